"""The `[reports]` section."""

from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from studykit.settings.section import Section

IMAGE_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".svg": "image/svg+xml",
}


class ReportSettings(Section):
    """The look of the reports."""

    title: str | None = Field(default=None, min_length=1, max_length=200)
    """The study's title, printed on every report. By default one that describes the analysis."""
    logo: Path | None = None
    """A PNG, JPEG or SVG file for the top of each report's first page, relative to the plan."""
    paper: Literal["A4", "Letter"] = "A4"
    """The paper size of the PDFs."""
    templates: Path | None = None
    """A folder, relative to the plan, whose files replace the templates of the same name."""
    main_measures: tuple[str, ...] | None = Field(default=None, min_length=1, max_length=16)
    """The measures that lead the reports, in order. By default all if there are at most 12, else
    the usual ones of each family."""

    @field_validator("logo", "templates")
    @classmethod
    def _located(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        if path is None:
            return None
        path = ((info.context or {}).get("folder", Path.cwd()) / path.expanduser()).resolve()
        if info.field_name == "templates":
            if not path.is_dir():
                raise ValueError(f"there is no folder {path}")
        elif path.suffix.lower() not in IMAGE_TYPES:
            raise ValueError("it should be a PNG, JPEG or SVG file")
        elif not path.is_file():
            raise ValueError(f"there is no file {path}")
        return path
