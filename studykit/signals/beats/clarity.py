"""The signal-to-noise ratio that is reported for a recording."""

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.alignment import windows
from studykit.signals.beats.complexes import TEMPLATE_BEATS


def cycle_snr_db(wide: Floats, mask: Bools, centres: Ints) -> Floats:
    """Per lead, the power of the median cycle over that of what a typical beat adds to it."""
    half = round(np.median(np.diff(centres)) / 2)
    centres = centres[:: 1 + len(centres) // TEMPLATE_BEATS]
    ratios = np.full(len(wide), np.finfo(float).eps)
    for lead, (trace, bad) in enumerate(zip(wide, mask, strict=True)):
        whole = ~windows(bad, centres, half, half).any(axis=1)
        if whole.sum() < 2:
            continue
        cycles = windows(trace, centres[whole], half, half).astype(float)
        cycles -= cycles.mean(axis=1, keepdims=True)
        template = np.median(cycles, axis=0)
        noise = np.median((cycles - template).var(axis=1)) + np.finfo(float).eps * cycles.var()
        ratios[lead] += whole.mean() * template.var() / max(noise, np.finfo(float).tiny)
    return 10 * np.log10(ratios)
