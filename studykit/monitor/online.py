"""The monitor: raw blocks in, readings out."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from studykit.arrays import Floats
from studykit.errors import InputError
from studykit.monitor import rhythm
from studykit.monitor.alarms import Alarms
from studykit.monitor.finding import Finding
from studykit.monitor.frontend import FrontEnd
from studykit.monitor.history import History
from studykit.monitor.matched import MatchedMethod
from studykit.monitor.paper import PaperMethod
from studykit.monitor.results import Beat, Reading
from studykit.plan import Plan

LATEST_S = 1.5  # a beat that cannot be reported by then is not reported
STALE_S = 2.5  # with no beat for so long there is no rate; the slowest rate needs 1.2 s and a wait
LOWEST_FS_HZ = 100.0
LOWPASS_HZ = {"matched": 80.0, "paper": 40.0}
OVERSAMPLING = 2.5  # leaves the filter room to fall before half the sampling rate


class Monitor:
    """Fetal heart rate from raw samples as they arrive, in any unit.

    Parameters
    ----------
    fs_hz
        The sampling rate, 100 Hz or more.
    channels
        The number of rows in each block.
    maternal_channels
        The rows, from 0, that see mainly the mother. Without them she is found.
    plan
        Only its `monitor` section is read.

    Examples
    --------
    Two simulated leads, with a mother at 80 bpm and a fetus at 140:

    >>> import numpy as np
    >>> from studykit import Monitor
    >>> clock_s = np.arange(0, 10, 1 / 500)
    >>> mother = np.exp(-((clock_s % (60 / 80) - 0.2) / 0.015) ** 2)
    >>> fetus = np.exp(-((clock_s % (60 / 140) - 0.2) / 0.007) ** 2)
    >>> noise = np.random.default_rng(0).normal(0, 0.01, (2, clock_s.size))
    >>> monitor = Monitor(500, 2, maternal_channels=[0])
    >>> latest = monitor.feed(np.array([mother, 0.5 * mother + 0.2 * fetus]) + noise)[-1]
    >>> round(latest.fetal_bpm), round(latest.maternal_bpm)
    (140, 80)
    """

    def __init__(
        self,
        fs_hz: float,
        channels: int,
        *,
        maternal_channels: Sequence[int] = (),
        plan: Plan | None = None,
    ) -> None:
        settings = (plan or Plan()).monitor
        _check(fs_hz, channels, maternal_channels, settings.lowpass_hz or 0)
        lowpass_hz = settings.lowpass_hz or min(LOWPASS_HZ[settings.method], fs_hz / OVERSAMPLING)
        references = tuple(dict.fromkeys(map(int, maternal_channels)))
        self._channels = channels
        self._method = (
            PaperMethod(references, channels, settings)
            if settings.method == "paper"
            else MatchedMethod(references)
        )
        band_hz = (settings.highpass_hz, lowpass_hz)
        self._front = FrontEnd(fs_hz, channels, self._method.frame_s, band_hz)
        self._history = History(self._front.frame_samples)
        self._alarms = Alarms(settings)
        self._last: float | None = None

    def feed(self, block: ArrayLike) -> tuple[Reading, ...]:
        """Take the next samples.

        Parameters
        ----------
        block
            (channels, samples), of any length, with NaN for what is missing.

        Returns
        -------
        tuple of Reading
            One for each frame that the block completes: two a second by default. The readings
            are the same however the signal is divided into blocks.

        Examples
        --------
        >>> import numpy as np
        >>> from studykit import Monitor
        >>> readings = Monitor(500, 2).feed(np.zeros((2, 500)))
        >>> [(reading.time_s, reading.fetal_bpm) for reading in readings]
        [(0.5, None), (1.0, None)]
        """
        samples = np.asarray(block)
        if samples.ndim != 2 or len(samples) != self._channels or samples.dtype.kind not in "fiu":
            raise InputError(
                f"A block must be real numbers of shape ({self._channels}, samples), "
                f"but this is {samples.dtype} of shape {samples.shape}."
            )
        return tuple(self._read(frame) for frame in self._front.frames(samples))

    def _read(self, frame: Floats) -> Reading:
        view = self._history.add(frame)
        found = self._method.step(view) if view else Finding()
        now_s = self._front.now_s
        beats = self._new_beats(found)
        fetal_bpm = self._rate_bpm(found.fetal) if self._is_fresh(self._last) else None
        return Reading(
            time_s=now_s,
            beats=beats,
            fetal_bpm=fetal_bpm,
            maternal_bpm=self._rate_bpm(found.maternal),
            snr_db=float(20 * np.log10(found.snr)) if fetal_bpm else None,
            channel=found.channel if fetal_bpm else None,
            maternal_channels=found.references,
            alarm=self._alarms.update(now_s, fetal_bpm),
        )

    def _is_fresh(self, position: float | None) -> bool:
        return position is not None and self._front.now_s - self._front.time_s(position) < STALE_S

    def _bpm(self, interval: float) -> float:
        return float(60 / (self._front.time_s(interval) - self._front.time_s(0)))

    def _rate_bpm(self, beats: Floats) -> float | None:
        if beats.size < 3 or not self._is_fresh(beats[-1]):
            return None
        return self._bpm(rhythm.recent_period(beats))

    def _new_beats(self, found: Finding) -> tuple[Beat, ...]:
        now_s, beats = self._front.now_s, []
        for index, position in enumerate(found.fetal.tolist()):
            time_s = self._front.time_s(position)
            is_new = self._last is None or position - self._last >= rhythm.SHORTEST
            if not (is_new and index >= 2 and found.trusted[index] and now_s - time_s <= LATEST_S):
                continue
            before = found.fetal[index - 1]
            usual = rhythm.recent_period(found.fetal[:index])
            whole = found.trusted[index - 1] and position - before < rhythm.GAP * usual
            follows = self._last is None or (whole and before == self._last)
            hr_bpm = self._bpm(position - before) if whole else None
            beats.append(Beat(time_s, hr_bpm, now_s, "ok" if follows else "after_gap"))
            self._last = position
        return tuple(beats)


def _check(fs_hz: float, channels: int, references: Sequence[int], lowpass_hz: float) -> None:
    least_hz = max(LOWEST_FS_HZ, OVERSAMPLING * lowpass_hz)
    if not least_hz <= fs_hz < np.inf:
        raise InputError(
            f"The sampling rate is {fs_hz:g} Hz, but the monitor needs at least {least_hz:g} Hz."
        )
    if not isinstance(channels, Integral) or channels < 1:
        raise InputError(f"channels is {channels!r}, but must be their number, 1 or more.")
    for row in references:
        if not isinstance(row, Integral) or not 0 <= row < channels:
            raise InputError(
                f"maternal_channels holds {row!r}, but the rows are 0 to {channels - 1}."
            )
    if len(set(references)) == channels:
        raise InputError("Every channel is a maternal reference, so none is left for the fetus.")
