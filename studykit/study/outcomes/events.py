"""Which subjects had the event."""

from __future__ import annotations

import numpy as np
import pandas as pd

from studykit.arrays import Floats
from studykit.errors import InputError
from studykit.settings.outcomes import OutcomeSettings
from studykit.study.visits import (
    holds,
    labels,
    numbers,
    require_columns,
    require_numbers,
    require_values,
)

# Counting these as "no event" would dilute every result.
NOT_KNOWN = ("na", "n/a", "#n/a", "nan", "null", "unknown", "not known", "missing", "?", "-", ".")
MOST_NAMED = 5


def subject_events(table: pd.DataFrame, settings: OutcomeSettings) -> Floats:
    """For each row, its subject's outcome: 1, 0 or NaN. Any one of a subject's rows may give it."""
    name = str(settings.column)
    require_columns(table, [name], "outcomes.column")
    if settings.event is not None:
        require_values(table, name, settings.events, "outcomes.event")
        event = holds(table[name], settings.events)
        known = event | (pd.notna(labels(table[name])) & ~holds(table[name], NOT_KNOWN))
    else:
        require_numbers(table, [name])
        values = numbers(table[name])
        known = np.isfinite(values)
        event = values > settings.above if settings.above is not None else values < settings.below  # type: ignore[operator]
    by_subject = pd.Series(np.where(known, event, np.nan)).groupby(labels(table["subject"]))
    if len(torn := by_subject.nunique().loc[lambda kinds: kinds > 1].index):
        names = ", ".join(torn[:MOST_NAMED]) + (", ..." if len(torn) > MOST_NAMED else "")
        raise InputError(
            f"An outcome belongs to a subject, but {name} gives the event in one row and not in "
            f"another for {names}. Give one outcome, in every row of the subject or in just one."
        )
    return by_subject.transform("max").to_numpy(float)
