"""Beats that a file lists: as intervals, as times, as a beat table or as WFDB annotations."""

from studykit.readers.series.reading import annotated_files, evident_series_kind, read_series

__all__ = ["annotated_files", "evident_series_kind", "read_series"]
