"""Alleva's Table 1 (intervals by age) and Table 2 (single beats against the averaged beat)."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from studykit.arrays import Bools, Floats
from studykit.measures import INTERVALS, in_family
from studykit.readers.recording import SERIES_KINDS
from studykit.settings.intervals import IntervalSettings

Arrays = dict[str, Floats]

AGREEMENT_SDS = 1.96  # Bland and Altman's limits hold 95% of the differences
BIN_COLUMNS = ("group", "age_bin", "from_weeks", "to_weeks", "interval", "recordings", "analysed")
SUMMARY_COLUMNS = (
    *("measured", "subjects", "detection_pct", "beats_detected_pct"),
    *("mean_ms", "within_sd_ms", "noise_ms", "between_sd_ms"),
    *("averaged_measured", "averaged_mean_ms", "averaged_between_sd_ms"),
    "difference_pct",
)
AGREEMENT_COLUMNS = (
    *("group", "interval", "measured", "subjects", "mean_ms", "within_sd_ms", "averaged_mean_ms"),
    *("difference_pct", "bias_ms", "bias_ci_low_ms", "bias_ci_high_ms"),
    *("limit_low_ms", "limit_high_ms"),
)


def interval_tables(measures: pd.DataFrame, settings: IntervalSettings) -> dict[str, pd.DataFrame]:
    """Both tables by file name, or none if no recording has a cardiac time interval."""
    names = measures.columns.intersection(in_family("intervals"))
    if not measures[names].notna().any(axis=None):
        return {}
    columns = _by_interval(measures)
    by_age, agreement = [], []
    for group, rows in _eligible(measures).groupby("group", sort=True):
        own = {name: values.loc[rows.index] for name, values in columns.items()}
        if all(
            own[name][["single", "averaged"]].isna().all(axis=None) for name in own.keys() - {"rr"}
        ):
            continue
        by_age += [{"group": group} | row for row in _by_age(rows, own, settings)]
        for name, values in own.items():
            paired = values.dropna(subset=["single", "averaged"])
            if len(paired):
                paired = paired.assign(subject=rows["subject"])
                summary = _summary(_arrays(paired, paired["subject"]), np.ones(len(paired), bool))
                row = {"group": group, "interval": name} | summary
                agreement.append(row | _bland_altman(paired))
    return {
        "intervals_by_age": pd.DataFrame(by_age, columns=[*BIN_COLUMNS, *SUMMARY_COLUMNS]),
        "intervals_agreement": pd.DataFrame(agreement, columns=list(AGREEMENT_COLUMNS)),
    }


def _eligible(measures: pd.DataFrame) -> pd.DataFrame:
    """As in the paper, arrhythmias are left out. So are beats and rates, which have no waves."""
    rows = measures.reindex(
        columns=["subject", "group", "pma_weeks", "status", "kind", "arrhythmia"]
    )
    return rows[rows["arrhythmia"].isna() & ~rows["kind"].isin((*SERIES_KINDS, "fhr"))]


def _by_interval(measures: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each interval that the table holds, under common names; blank unless the status is ok."""
    ok = measures["status"] == "ok"

    def numbers(name: str) -> pd.Series:
        if name not in measures:
            return pd.Series(np.nan, measures.index)
        return pd.to_numeric(measures[name], errors="coerce").astype(float).where(ok)

    sources = {"rr": ("mean_rr_ms", "", "sdnn_ms", "", "")} | {
        name: tuple(
            f"{name}_{end}" for end in ("ms", "avg_ms", "sd_ms", "noise_ms", "detected_pct")
        )
        for name in INTERVALS
    }
    beats = numbers("n_beats") * numbers("usable_pct").fillna(100) / 100
    parts = "single", "averaged", "sd", "noise", "detected_pct"
    return {
        name: pd.DataFrame(dict(zip(parts, map(numbers, columns), strict=True))).assign(beats=beats)
        for name, columns in sources.items()
        if columns[0] in measures or columns[1] in measures
    }


def _by_age(
    rows: pd.DataFrame, columns: dict[str, pd.DataFrame], settings: IntervalSettings
) -> Iterator[dict]:
    """The plan's bins, any ages beyond them, and then all the recordings together."""
    weeks, edges = rows["pma_weeks"], settings.age_bins_weeks
    bins = [
        (f"under {edges[0]}", np.nan, edges[0], weeks < edges[0]),
        *(
            (
                f"{low}-{high - 1}" if high > low + 1 else str(low),
                low,
                high,
                weeks.ge(low) & weeks.lt(high),
            )
            for low, high in pairwise(edges)
        ),
        (f"{edges[-1]} and over", edges[-1], np.nan, weeks >= edges[-1]),
        ("all", np.nan, np.nan, pd.Series(True, rows.index)),
    ]
    arrays = {name: _arrays(values, rows["subject"]) for name, values in columns.items()}
    for label, low, high, inside in bins:
        if not inside.any() and np.isnan(low + high):
            continue
        analysed = int((rows["status"][inside] == "ok").sum())
        chosen = inside.to_numpy(bool)
        for name, values in arrays.items():
            counts = label, low, high, name, int(chosen.sum()), analysed
            summary = _summary(values, chosen)
            yield dict(zip(BIN_COLUMNS[1:], counts, strict=True)) | summary


def _arrays(values: pd.DataFrame, subjects: pd.Series) -> Arrays:
    """A table has dozens of cells, for each of which pandas would cost more than the sums do."""
    columns = {str(name): values[name].to_numpy(float) for name in values if name != "subject"}
    return columns | {"subject": pd.factorize(subjects)[0].astype(float)}


def _summary(everyone: Arrays, inside: Bools) -> dict[str, float]:
    values, recordings = {name: column[inside] for name, column in everyone.items()}, inside.sum()
    single, averaged = values["single"], values["averaged"]
    measured = {name: column[~np.isnan(single)] for name, column in values.items()}
    count = len(measured["single"])
    return {
        "measured": count,
        "subjects": len(set(measured["subject"])),
        "detection_pct": 100 * count / recordings if recordings else np.nan,
        "beats_detected_pct": _mean(values["detected_pct"]),
        "mean_ms": _mean(single),
        "within_sd_ms": _pooled(measured, "sd"),
        "noise_ms": _pooled(measured, "noise"),
        "between_sd_ms": _sd(single),
        "averaged_measured": int((~np.isnan(averaged)).sum()),
        "averaged_mean_ms": _mean(averaged),
        "averaged_between_sd_ms": _sd(averaged),
        "difference_pct": _mean(100 * (averaged - single) / np.where(averaged, averaged, np.nan)),
    }


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _sd(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.std(ddof=1)) if len(known) > 1 else np.nan


def _pooled(values: Arrays, column: str) -> float:
    """Variances weighted by their degrees of freedom, or equally if a count of beats is lacking."""
    known = ~np.isnan(values[column])
    if not known.any():
        return np.nan
    freedom = (values["beats"] * np.nan_to_num(values["detected_pct"], nan=100) / 100 - 1)[known]
    weights = freedom if (freedom > 0).all() else None
    return float(np.sqrt(np.average(values[column][known] ** 2, weights=weights)))


def _bland_altman(paired: pd.DataFrame) -> dict[str, float]:
    """Averaged beat minus single beats. The bias's interval leaves out one subject at a time."""
    from scipy.special import stdtrit

    difference = paired["averaged"] - paired["single"]
    bias, spread = difference.mean(), AGREEMENT_SDS * difference.std()
    subjects = difference.groupby(paired["subject"]).agg(["sum", "count"])
    margin = np.nan
    if (count := len(subjects)) > 1:
        without = (difference.sum() - subjects["sum"]) / (len(difference) - subjects["count"])
        margin = stdtrit(count - 1, 0.975) * np.sqrt((count - 1) * without.var(ddof=0))
    return {
        "bias_ms": bias,
        "bias_ci_low_ms": bias - margin,
        "bias_ci_high_ms": bias + margin,
        "limit_low_ms": bias - spread,
        "limit_high_ms": bias + spread,
    }
