"""A whole recording: cut it into stretches, find the hearts of each, and join them."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from studykit.arrays import Floats
from studykit.settings.beats import BeatSettings
from studykit.signals.beats import Beats
from studykit.signals.beats.preparation import MAX_ROWS, RATE_HZ, count, prepare
from studykit.signals.beats.spatial import clusters
from studykit.signals.fetal import verdict
from studykit.signals.fetal.fiducial import timed
from studykit.signals.fetal.joining import Part, joined
from studykit.signals.fetal.routes import fetal_rows
from studykit.signals.fetal.stretch import Stretch, find_hearts
from studykit.signals.fetal.traces import View

# Long enough to learn a faint beat, and short enough for the best channels to stay the best.
STRETCH_S = 60.0
MARGIN_S = 3.0  # on either side, for the filters and the tracker to settle
MIN_DURATION_S = 4.0  # fewer maternal beats give no template
MIN_FS_HZ = 100.0  # a fetal QRS has its power up to about 50 Hz


def find_fetal_beats(
    samples: Floats,
    fs_hz: float,
    settings: BeatSettings,
    *,
    maternal: Floats | None = None,
    reference: Floats | None = None,
    positions_m: Floats | None = None,
    magnetic: bool = False,
) -> Beats:
    """Find, time and flag the fetal beats of (channels, samples), which is NaN in gaps.

    `maternal` are leads that show the mother's heart, and `reference` sensors that see only the
    ambient field. An abdominal ECG always shows the mother; a `magnetic` recording need not.
    """
    samples = np.atleast_2d(samples)
    duration_s = samples.shape[1] / fs_hz
    if fs_hz < MIN_FS_HZ:
        return verdict.nothing(
            f"a sampling rate of {fs_hz:g} Hz is too low to time fetal beats; check fs_hz"
        )
    if duration_s < MIN_DURATION_S:
        return verdict.nothing(
            f"the recording lasts {duration_s:.2g} s, and fetal beats need {MIN_DURATION_S:g} s"
        )

    def examine(own_s: tuple[float, float], hint_s: Floats) -> Part:
        first = _on_both_grids(own_s[0] - MARGIN_S, fs_hz)
        span = np.s_[:, first : round((own_s[1] + MARGIN_S) * fs_hz)]
        start, own = count(first / fs_hz), (count(own_s[0]), count(own_s[1]))
        ambient = None if reference is None else np.atleast_2d(reference)[span]
        prepared = prepare(samples[span], fs_hz, settings, ambient)
        if prepared is None:
            return Part(start, own, np.ones(own[1] - start, bool), fault=verdict.NO_SIGNAL)
        leads = None
        if maternal is not None:
            leads = prepare(np.atleast_2d(maternal)[span], fs_hz, settings, ambient)
        groups = clusters(prepared.loadings, positions_m)
        subspaces = tuple(
            prepared.loadings[group].astype(np.float32)
            for group in groups
            if len(samples) > MAX_ROWS
        )
        hint = hint_s * RATE_HZ - start
        stretch = Stretch(prepared, leads, subspaces, settings, magnetic)
        hearts = find_hearts(stretch, hint[(hint >= 0) & (hint < prepared.wide.shape[1])])
        part = Part(
            start,
            own,
            gap=np.asarray(prepared.missing.all(axis=0)),
            maternal=hearts.maternal_positions,
            method=hearts.method,
            fault=hearts.fault,
            twin=hearts.twin,
        )
        found = hearts.fetus
        if found is None or hearts.fault:
            return replace(part, fetus=found.heart if found and found.plausible else None)
        heart, errors_ms = timed(found.band, found.heart)
        rows = fetal_rows(prepared, hearts.route, hearts.maternal_positions, found)
        view = View(rows.wide, rows.missing, rows.loadings, heart)
        trusted = verdict.trusted_beats(heart, errors_ms, hearts.maternal_positions)
        return replace(part, fetus=heart, errors_ms=errors_ms, trusted=trusted, view=view)

    edges_s = np.linspace(0, duration_s, max(1, round(duration_s / STRETCH_S)) + 1)
    return joined(_parts(examine, list(pairwise(edges_s.tolist()))), settings)


def _on_both_grids(near_s: float, fs_hz: float) -> int:
    """A sample, up to two seconds earlier, that is also one at the working rate."""
    latest = max(0, round(near_s * fs_hz))
    options = np.arange(latest, max(-1, latest - round(2 * fs_hz)), -1)
    working = options * RATE_HZ / fs_hz
    return int(options[np.abs(working - np.rint(working)).round(6).argmin()])


def _parts(
    examine: Callable[[tuple[float, float], Floats], Part], spans_s: list[tuple[float, float]]
) -> list[Part]:
    """Forwards, each stretch with the beats of the one before; then back over those that failed."""
    parts: list[Part] = []
    for span_s in spans_s:
        parts.append(examine(span_s, parts[-1].clear_times_s if parts else np.empty(0)))
    for index in reversed(range(len(parts) - 1)):
        if parts[index].view is None and parts[index + 1].view is not None:
            parts[index] = examine(spans_s[index], parts[index + 1].clear_times_s)
    return parts
