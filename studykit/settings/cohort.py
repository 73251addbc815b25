"""The `[cohort]` section."""

from typing import Literal

from pydantic import Field, field_validator

from studykit.settings.section import Section


class CohortSettings(Section):
    """How the cohort table is read."""

    columns: dict[str, str] = Field(default_factory=dict)
    """A name for studykit and the header in your table that has it, such as
    `{ subject = "Mother no.", qrs_ms = "QRS" }`. An empty header says that no column has it."""
    age_unit: Literal["auto", "weeks", "weeks.days", "days"] = "auto"
    """What a plain number in the age column means: decimal `weeks`, `weeks.days` (32.4 is 32+4)
    or `days`. With `auto` it is weeks, and a column that looks otherwise gets a message."""
    check_ages: bool = True
    """Refuse ages that contradict each other, or that do not advance with a subject's dates.
    With `false` they get a message, and the age that is given is used."""
    date_order: Literal["auto", "day-first", "month-first"] = "auto"
    """How 01/02/2024 is read. With `auto` the other dates must settle it."""
    decimal_mark: Literal["auto", ".", ","] = "auto"
    """How 1,234 and 1.234 are read. With `auto` the other numbers must settle it."""
    missing: tuple[str | float, ...] = ()
    """Further spellings of a missing value, such as `[-999, "refused"]`."""
    sheet: str | None = None
    """The sheet of a workbook. By default the only visible one that holds a cohort."""
    hidden_rows: Literal["refuse", "use", "exclude"] = "refuse"
    """What becomes of a workbook's rows that are hidden or filtered out."""
    encoding: str | None = None
    """The encoding of a text file that is not Unicode, such as `cp1250`. By default it is
    guessed, with a message."""

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("it should name an encoding, such as cp1252 or utf-8") from None
        return encoding
