"""How much of a study a person checked and corrected, in words."""

from __future__ import annotations

import pandas as pd

from studykit.reports.wording import count, number, with_unit


def review_summary(measures: pd.DataFrame) -> str:
    """Of the usable recordings. Empty for ready measures, and for a folder from release 0.1."""
    usable = measures[measures["status"] == "ok"]
    if not {"corrected_pct", "review_checked", "n_beats"} <= set(usable) or usable.empty:
        return ""
    checked = int(usable["review_checked"].sum())
    changed = (usable["corrected_pct"] * usable["n_beats"] / 100).fillna(0).round()
    if checked:
        share = with_unit(number(100 * checked / len(usable), 0), "%")
        text = (
            f"A person checked {checked:,} of {count(len(usable), 'usable recording')} ({share})."
        )
    else:
        text = "No recording was marked as checked by a person."
    if changed.any():
        beats = usable["n_beats"].sum()
        text += (
            f" Corrections added, deleted, rejected, skipped or accepted {changed.sum():,.0f} of"
            f" {count(beats, 'beat')} ({corrected_share(100 * changed.sum() / beats)}), in"
            f" {count(int((changed > 0).sum()), 'recording')}, before any wave or measure was"
            " computed."
        )
    elif usable["n_beats"].any():
        text += " No beat was corrected in studykit."
    return text


def corrected_share(corrected_pct: float) -> str:
    """One beat in a day's recording must not read as none."""
    return "under 0.01%" if corrected_pct < 0.01 else with_unit(number(corrected_pct, 2), "%")
