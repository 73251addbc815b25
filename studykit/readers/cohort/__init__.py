"""The cohort table: one row per recording, or per set of ready measures."""

from studykit.readers.cohort.assembly import Cohort, read_cohort

__all__ = ["Cohort", "read_cohort"]
