"""One recording that is already in memory, to data frames. No file is read or written."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from studykit.errors import InputError, RecordingError
from studykit.measures import MEASURES
from studykit.pipeline.measure_table import IDENTITY, chosen_measures, measure_table, missing_table
from studykit.plan import Plan
from studykit.processing.recording import Processed, process_series, process_source
from studykit.processing.request import checked_request
from studykit.readers.cohort import Cohort
from studykit.readers.plan_file import load_plan
from studykit.readers.recording import BeatSeries, Request
from studykit.readers.sources import source_of_array, source_of_raw
from studykit.signals.beats import OK

if TYPE_CHECKING:
    from mne.io import BaseRaw

SIGNAL_KINDS = ("fmcg", "fecg", "ecg")
MEDIAN_INTERVAL_S = (0.15, 3.0)  # outside it, the times are in another unit


@dataclass(frozen=True, eq=False)
class RecordingTables:
    """`measures` is one row of measures.csv, and `missing` gives the reason for each blank."""

    beats: pd.DataFrame
    measures: pd.DataFrame
    missing: pd.DataFrame


def process_signal(
    signal: ArrayLike | BaseRaw,
    fs_hz: float | None = None,
    *,
    kind: Literal["fmcg", "fecg", "ecg"],
    channels: str | None = None,
    maternal_channels: str | None = None,
    fetal: bool = False,
    plan: Plan | str | Path | None = None,
) -> RecordingTables:
    """Find the beats in an array or an MNE Raw, and measure them.

    Parameters
    ----------
    signal : array or mne.io.Raw
        One channel, or (channels, samples), in any unit. NaN is a gap. A Raw's bad channels and
        `BAD` annotations are left out.
    fs_hz : float, optional
        The sampling rate. An array needs it, and a Raw has its own.
    kind : {"fmcg", "fecg", "ecg"}
        A fetal magnetocardiogram, an abdominal ECG, or an ECG of one heart.
    channels, maternal_channels : str, optional
        As in a cohort file: names, patterns, or numbers from 1, such as "1-4".
    fetal : bool
        Whether an `ecg` is a fetus's, as from a scalp lead. It sets the rhythm screen's limits.
    plan : Plan, path or name, optional
        By default `Plan()`.

    Returns
    -------
    RecordingTables
        The data frames `beats`, `measures` and `missing`. A signal with no usable heart raises
        nothing: the `status` in its measures is "excluded", with a `reason`.

    Examples
    --------
    A simulated ECG at 150 bpm:

    >>> import numpy as np, studykit
    >>> t = np.arange(0, 60, 1 / 500)
    >>> ecg = np.exp(-(((t % 0.4 - 0.2) / 0.01) ** 2))
    >>> ecg += np.random.default_rng(0).normal(0, 0.02, len(t))
    >>> found = studykit.process_signal(ecg, 500, kind="ecg")
    >>> len(found.beats), round(found.measures["mean_hr_bpm"].item())
    (150, 150)
    """
    if kind not in SIGNAL_KINDS:
        raise InputError(f'kind is "{kind}", but it must be one of {", ".join(SIGNAL_KINDS)}.')
    chosen = plan if isinstance(plan, Plan) else load_plan(plan)
    request = checked_request("signal", kind, fs_hz, channels, maternal_channels)
    try:
        if hasattr(signal, "ch_names"):
            source = source_of_raw(signal, request)
        else:
            source = source_of_array(_numbers(signal, "signal"), request)
        return _tables(process_source(source, kind, chosen, fetal=fetal), request, chosen)
    except RecordingError as error:
        raise InputError(str(error)) from error


def process_beats(
    times_s: ArrayLike, *, fetal: bool = False, plan: Plan | str | Path | None = None
) -> RecordingTables:
    """Measure a series of beat times.

    Parameters
    ----------
    times_s : array
        The time of each beat in seconds, rising.
    fetal : bool
        Whether the heart is a fetus's. It sets the rhythm screen's limits.
    plan : Plan, path or name, optional
        By default `Plan()`.

    Returns
    -------
    RecordingTables
        The data frames `beats`, `measures` and `missing`.

    Examples
    --------
    Simulated intervals that alternate between 400 and 406 ms:

    >>> import numpy as np, studykit
    >>> found = studykit.process_beats(np.cumsum([0.400, 0.406] * 50))
    >>> round(found.measures["rmssd_ms"].item(), 1)
    6.0
    >>> found.missing.set_index("measure")["reason"]["hf_db"]
    'needs 192 usable intervals, but has 99'
    """
    times = _numbers(times_s, "times_s").astype(float)
    if times.ndim != 1 or len(times) < 2:
        raise InputError(f"times_s has the shape {times.shape}, but must list two or more beats.")
    steps_s = np.diff(times)
    if len(wrong := np.flatnonzero(~(np.isfinite(steps_s) & (steps_s > 0)))):
        at = wrong[0] + 1
        raise InputError(
            f"times_s[{at}] is {times[at]:g} after {times[at - 1]:g}, but beat times must rise. "
            "For intervals, give their cumulative sum."
        )
    if not MEDIAN_INTERVAL_S[0] <= (usual_s := np.median(steps_s)) <= MEDIAN_INTERVAL_S[1]:
        raise InputError(f"The median step of times_s is {usual_s:g}. Are the times in seconds?")
    chosen = plan if isinstance(plan, Plan) else load_plan(plan)
    series = BeatSeries(times, np.full(len(times), OK, object))
    processed = process_series(series, "beats", chosen, fetal=fetal)
    return _tables(processed, Request(Path("beats"), "beats"), chosen)


def _numbers(values: object, name: str) -> np.ndarray:
    try:
        array = np.ma.filled(values, np.nan) if np.ma.isMA(values) else np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, but holds {array.dtype}.")
    return array


def _tables(processed: Processed, request: Request, plan: Plan) -> RecordingTables:
    name = request.path.name
    row = {"recording": name, "subject": name, "group": "all", "pma_weeks": np.nan, "exclude": None}
    cohort, verdicts = (
        Cohort(pd.DataFrame([row]), {name: request}, (), ()),
        {name: processed.verdict},
    )
    table = measure_table(cohort, verdicts)
    table["reason"] = pd.Series([processed.verdict.reason], dtype="str")  # an age is not missed
    measures = chosen_measures(cohort, plan, verdicts)
    missing = missing_table(table, measures, verdicts).drop(columns="recording")
    unwanted = [*IDENTITY, *(name for name in MEASURES if name not in measures)]
    return RecordingTables(processed.beats, table.drop(columns=unwanted), missing)
