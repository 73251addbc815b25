"""What a template of the usual beat cannot find: beats of another shape, and their absence.

An ectopic beat takes the place of a usual one, or follows each at a fixed interval. An artefact
does neither: the heart beats on through it.
"""

import numpy as np
from scipy import ndimage, signal

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.beats.complexes import Leads
from studykit.signals.beats.heart import JUMP
from studykit.signals.beats.preparation import count
from studykit.signals.beats.sequence import Sequence, distance, evident

STEP = count(0.008)  # of the envelope
INTEGRATION = 13  # steps: as long as a wide complex
REFRACTORY = count(0.18)  # no beat follows another sooner
# In power, of the usual complex: the smallest beat, and the smallest in sustained bigeminy, where
# only size tells a beat from a T wave.
LEAST_SIZE, COUPLED_SIZE = 0.05, 0.4
ABOVE_WAVES = 3.0  # times the power of the usual P or T wave
LEVEL_BEATS, USUAL_BEATS = 15, 61  # the usual size follows breathing; the interval outlasts a salvo
QUIET = 0.1  # of the usual complex's slope energy: the most that P and T waves reach
COMPLEX = count(0.11)  # from its middle, a wide complex's slope energy has died away
OWN_WAVE = count(0.2)  # a smaller peak this near to a complex is that complex's T wave
ROOM = 1.3  # usual intervals: between beats that are closer, none is missing
COUPLING = count(0.025)  # bigeminy keeps its interval this closely
SHORTEST_PAIR = count(0.55)  # two beats in less would be a heart at over 218 bpm
COMPANY = count(4.0)  # an artefact this near makes any odd complex suspect
ABSENT = -5.0  # evidence against a beat that noise does not give
LONGEST_RUN = 8  # more odd complexes in a row are listed, but not trusted


def with_ectopy(leads: Leads, beats: Sequence, usual_shape: Bools) -> tuple[Sequence, Bools]:
    """Add the beats of another shape and drop those placed in a pause. Also marks those added.

    `usual_shape` marks the beats that are surely the heart's usual complex.
    """
    firm = beats.positions[usual_shape]
    if firm.size < 3:
        return beats, np.zeros(beats.positions.size, bool)
    power = _envelope(leads)
    level = ndimage.median_filter(_at(power, firm), LEVEL_BEATS, mode="reflect")
    peaks, size, least = _odd_complexes(power, firm, level)
    after = np.searchsorted(firm, peaks)
    since, until = peaks - firm[after - 1], firm[after] - peaks
    # The lower quartile is the sinus interval even where every third beat is ectopic.
    usual = ndimage.percentile_filter(np.diff(firm), 25, USUAL_BEATS, mode="reflect")[after - 1]
    fits = (since + until > ROOM * usual) & (size > least)
    fits |= _coupled(peaks, since) & (size > COUPLED_SIZE) & (since + until > SHORTEST_PAIR)
    fits[fits] = _alone(leads, firm, peaks[fits], after[fits])
    # The usual beat may still be there, half hidden beside the odd complex.
    glimpsed = beats.positions[~usual_shape & (beats.evidence > 0)]
    glimpsed = glimpsed[distance(glimpsed, peaks) > COMPLEX / 2]
    fits &= ~np.isin(after, np.searchsorted(firm, glimpsed))
    # A tall T wave of the usual beat is no artefact.
    artefacts = peaks[~fits & ~_coupled(peaks, since)]
    fits &= distance(peaks, artefacts) > COMPANY

    added = evident(peaks[fits])
    run = np.bincount(after[fits], minlength=firm.size)[after[fits]]
    # One that comes on time may be the usual beat under an artefact.
    on_time = (np.abs(since / usual - 1) < JUMP) & (np.abs(until / usual - 1) < JUMP)
    added.clear[:] = ~on_time[fits] & (run <= LONGEST_RUN)
    place = np.searchsorted(firm, beats.positions)
    replaced = np.isin(place, after[fits])
    empty = _at(power, beats.positions) < LEAST_SIZE * level[place.clip(0, firm.size - 1)]
    absent = empty & (beats.evidence < ABSENT)
    whole = beats.select(usual_shape | ~(replaced | absent)).merged(added)
    return whole, np.isin(whole.positions, added.positions)


def _envelope(leads: Leads) -> Floats:
    """The power in the QRS band, one value to a STEP."""
    power = (leads.weighted**2).sum(axis=0)
    power = power[: power.size // STEP * STEP].reshape(-1, STEP) @ np.ones(STEP, np.float32)
    return ndimage.convolve1d(power, np.hanning(INTEGRATION))


def _at(power: Floats, positions: Floats) -> Floats:
    return power.take((positions // STEP).astype(int), mode="clip")


def _odd_complexes(power: Floats, firm: Floats, level: Floats) -> tuple[Floats, Floats, float]:
    """Peaks between the usual beats, their size against those, and a size above P and T waves."""
    peaks = (signal.find_peaks(power, distance=COMPLEX // STEP)[0] + 0.5) * STEP
    peaks = peaks[(peaks > firm[0]) & (peaks < firm[-1]) & (distance(peaks, firm) > COMPLEX / 2)]
    after = np.searchsorted(firm, peaks)
    size = _at(power, peaks) / level[after]
    waves = np.zeros(firm.size)
    np.maximum.at(waves, after, size)
    least = max(ABOVE_WAVES * float(np.quantile(waves[1:], 0.25)), LEAST_SIZE)
    odd = (distance(peaks, firm) > REFRACTORY) & (size > min(least, COUPLED_SIZE))
    sizes = np.zeros(power.size)
    sizes[(peaks[odd] // STEP).astype(int)] = size[odd]
    odd &= size >= _at(ndimage.maximum_filter1d(sizes, 2 * OWN_WAVE // STEP + 1), peaks)
    return peaks[odd], size[odd], least


def _alone(leads: Leads, firm: Floats, peaks: Floats, after: Ints) -> Bools:
    """Whether the interval that holds each complex is quiet between its complexes."""
    energy = leads.low.energy
    alone = np.zeros(peaks.size, bool)
    for interval in np.unique(after):
        ends, own = firm[interval - 1 : interval + 1], after == interval
        between = np.arange(ends[0], ends[1], STEP)
        between = between[distance(between, np.sort(np.r_[ends, peaks[own]])) > COMPLEX]
        level = energy.take(ends.astype(int), mode="clip").mean()
        alone[own] = energy[between.astype(int)].max(initial=0) < QUIET * level
    return alone


def _coupled(peaks: Floats, since: Floats) -> Bools:
    """The complexes that come as long after a usual beat as four in a row of their kind do."""
    same = (np.abs(np.diff(since)) < COUPLING) & (np.diff(peaks) < COMPANY)
    if same.size < 3:
        return np.zeros(peaks.size, bool)
    same = ndimage.binary_opening(same, np.ones(3))
    return np.r_[same, False] | np.r_[False, same]
