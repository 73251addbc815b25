"""A wave that ends too early to be a fetus's T wave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from studykit.signals.waves.results import SPANS, Waves

# Four SD below the mean of 188 fetuses, 269 ms with an SD of 22 (Chivers 2022). There is no upper
# limit, since a long QT is what some studies look for.
SHORTEST_FETAL_QT_MS = 269 - 4 * 22
TOO_EARLY = "the wave after the QRS ends too early to be a fetal T wave"
_T_BOUNDARIES = ("t_onset", "t_end")


def without_early_t(waves: Waves) -> Waves:
    """Blank all that rests on the T wave, if it gives a QT interval that no fetus has."""
    lengths_ms = [estimate.length_ms for estimate in waves.estimates.get("qt", ())]
    if not lengths_ms or np.median(lengths_ms) >= SHORTEST_FETAL_QT_MS:
        return waves
    intervals = [name for name, span in SPANS.items() if span[1] in _T_BOUNDARIES]
    columns = [*(f"{name}_ms" for name in intervals), *(f"{name}_s" for name in _T_BOUNDARIES)]
    if averaged := waves.averaged:
        kept = {
            name: ms for name, ms in averaged.boundaries_ms.items() if name not in _T_BOUNDARIES
        }
        averaged = replace(averaged, boundaries_ms=kept)
    return replace(
        waves,
        per_beat=waves.per_beat | {name: np.nan * waves.per_beat[name] for name in columns},
        averaged=averaged,
        absent=waves.absent | {"t": TOO_EARLY},
        unclear=waves.unclear | {"t": TOO_EARLY},
        estimates={name: one for name, one in waves.estimates.items() if name not in intervals},
    )
