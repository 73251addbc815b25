"""A heart rate trace at a fixed rate: a cardiotocogram, or a bedside monitor's trend."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.channel_lists import select_channels
from studykit.readers.limits import TRACE_RANGE_HZ
from studykit.readers.paths import blaming
from studykit.readers.recording import RateTrace, Request
from studykit.readers.recordings.detection import open_file
from studykit.readers.recordings.signal_file import Role, SignalFile
from studykit.readers.recordings.time_column import unit_s
from studykit.readers.recordings.variables import STEP_VALUES
from studykit.readers.sampling import is_trace_rate, rate_of, with_rates
from studykit.readers.selection import roles_of
from studykit.readers.sources import blank_spans, stretch_of
from studykit.readers.wording import listed

THINNED_HZ = 4.0  # a cardiotocograph's rate
MEDIAN_RANGE_BPM = (30.0, 300.0)
# An idle transducer shows a rate now and then. One with more than this share of the signal that
# the best one has is on a heart.
_IDLE_SHARE = 0.05
_PREFERENCES = (Role.FETAL_RATE, Role.HEART_RATE, Role.PULSE_RATE, Role.UNKNOWN)


def read_rate_trace(request: Request) -> RateTrace:
    """The requested stretch of the fetus's or infant's rate, as the device stored it."""
    with blaming(request.path):
        file, given = with_rates(open_file(request.path), request, is_trace_rate)
        pick, notes = _choose(file, request)
        channel = file.channels[pick]
        fs_hz, rate_notes = rate_of(channel, request, given)
        if fs_hz < TRACE_RANGE_HZ[0]:
            raise RecordingError(f"at {fs_hz:g} Hz it has less than one value an hour.")
        start_s, end_s, stretch_notes = stretch_of(request, channel.length, fs_hz)
        start, stop = round(start_s * fs_hz), round(end_s * fs_hz)
        every = int(fs_hz / THINNED_HZ) if fs_hz > TRACE_RANGE_HZ[1] else 1
        rate_bpm = _values(file, pick, start, stop, every)
        if every > 1:
            notes.append(f"the trace is thinned from {fs_hz:g} to {fs_hz / every:g} Hz")
        if unit := unit_s(channel.unit):  # a trace of intervals
            np.divide(60 / unit, rate_bpm, out=rate_bpm, where=rate_bpm > 0)
        if not _is_rate(rate_bpm):
            raise RecordingError(
                f"the values of {channel.name} are not a heart rate in beats a minute: their median"
                f" is {np.median(rate_bpm[rate_bpm > 0]):.4g}. Are kind and channels right?"
            )
        blank_spans(rate_bpm, request, start / fs_hz, fs_hz / every)
        return RateTrace(
            rate_bpm=rate_bpm,
            fs_hz=fs_hz / every,
            start_s=start / fs_hz,
            notes=(*file.notes, *notes, *rate_notes, *stretch_notes),
            channel=channel.name,
            form=file.form,
        )


def _choose(file: SignalFile, request: Request) -> tuple[int, list[str]]:
    names, roles = [channel.name for channel in file.channels], roles_of(file.channels)
    if request.channels:
        picks = select_channels(request.channels, names)
        if len(picks) > 1:
            named = listed(names[at] for at in picks)
            raise RecordingError(f"a heart rate trace is one channel, but channels names {named}.")
        mothers = roles[picks[0]] is Role.MATERNAL_RATE
        return picks[0], [f"{names[picks[0]]} is labelled as the mother's rate"] * mothers
    if file.doubt:
        raise RecordingError(file.doubt)
    options = ([at for at, role in enumerate(roles) if role is wanted] for wanted in _PREFERENCES)
    picks = next(filter(None, options), [])
    if not picks:
        raise RecordingError(
            f"it has no heart rate of a fetus or infant among {listed(names, 12)}. Name that"
            " channel in channels, or if this is a waveform set kind to ecg, fecg or fmcg."
        )
    if len(picks) > 1:
        shares = np.array([_signal_share(file, at) for at in picks])
        picks = [picks[at] for at in np.flatnonzero(shares >= _IDLE_SHARE * shares.max())]
        if len(picks) > 1 and shares.any():
            raise RecordingError(
                f"the heart rate may be in any of {listed(names[at] for at in picks)}. Name one in"
                " channels; twins need a row each."
            )
    pulse = roles[picks[0]] is Role.PULSE_RATE
    return picks[0], [f"{names[picks[0]]} is a pulse rate, which is smoother than an ECG's"] * pulse


def _signal_share(file: SignalFile, pick: int) -> float:
    length = file.channels[pick].length
    values = _values(file, pick, 0, length, 1 + length // STEP_VALUES)
    return float(np.mean(values > 0)) if _is_rate(values) else 0.0


def _is_rate(values: Floats) -> bool:
    """A trace with no signal at all is still one."""
    present = values[values > 0]
    return not len(present) or bool(
        MEDIAN_RANGE_BPM[0] <= np.median(present) <= MEDIAN_RANGE_BPM[1]
    )


def _values(file: SignalFile, pick: int, start: int, stop: int, every: int) -> Floats:
    step = every * max(1, STEP_VALUES // (every * len(file.channels)))
    parts = [
        file.read([pick], first, min(stop, first + step))[0, ::every].astype(float)
        for first in range(start, stop, step)
    ]
    values = np.concatenate(parts)
    return np.where(np.isinf(values), np.nan, values)
