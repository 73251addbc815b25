"""Beats that a file lists: as intervals, as times, as a beat table or as WFDB annotations."""

from studykit.readers.series.annotations import annotated_files
from studykit.readers.series.reading import evident_series_kind, read_series

__all__ = ["annotated_files", "evident_series_kind", "read_series"]
