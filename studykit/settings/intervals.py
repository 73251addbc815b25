"""The `[intervals]` section."""

from itertools import pairwise
from typing import Literal

from pydantic import Field, field_validator

from studykit.settings.section import Section


class IntervalSettings(Section):
    """Wave boundaries and cardiac time intervals."""

    min_consecutive_beats: int = Field(default=50, ge=8)
    """Single-beat figures need a run of this many clear beats, and as many measured ones."""
    min_detected_pct: float = Field(default=50.0, ge=0, le=100)
    """A wave measured on a smaller share of the clear beats is given for the averaged beat only."""
    traces: int = Field(default=8, ge=1, le=8)
    """The most traces to combine, clearest first. Three or more are advised."""
    averaging: Literal["aligned", "plain"] = "aligned"
    """How the averaged beat is made. "aligned" brings each beat's waves into step first. "plain"
    lines up the QRS complexes only, as the paper does, which widens waves that vary."""
    max_qrs_se_ms: float = Field(default=4.0, gt=0)
    """The QRS duration is blank if its standard error on the averaged beat is larger."""
    max_p_se_ms: float = Field(default=8.0, gt=0)
    """The same for the P wave, the PQ segment and the PR interval."""
    max_t_se_ms: float = Field(default=15.0, gt=0)
    """The same for the ST segment, the T wave and the QT interval."""
    qtc: Literal["bazett", "fridericia"] = "bazett"
    """The correction of QT for the heart rate: by the square or the cube root of RR."""
    age_bins_weeks: tuple[int, ...] = Field(default=(22, 26, 30, 34, 38), min_length=2)
    """The edges of the age bins of the interval tables. A bin includes its lower edge only, so
    22 and 26 give the completed weeks 22 to 25."""

    @field_validator("age_bins_weeks")
    @classmethod
    def _edges_rise(cls, edges: tuple[int, ...]) -> tuple[int, ...]:
        if any(low >= high for low, high in pairwise(edges)):
            raise ValueError(f"the edges must rise, but are {list(edges)}")
        return edges
