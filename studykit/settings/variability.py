"""The `[variability]` section."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from studykit.settings.section import Section


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first number must be below the second")
    return pair


Band = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_rising)]
Box = Annotated[int, Field(ge=3, le=1000)]
Boxes = Annotated[tuple[Box, Box], AfterValidator(_rising)]

BAND_SETS = {
    "brazdeikis": ((0.05, 0.25), (0.25, 1.0)),
    "david": ((0.08, 0.2), (0.4, 1.7)),
    "van-laar": ((0.04, 0.15), (0.4, 1.5)),
    "task-force": ((0.04, 0.15), (0.15, 0.4)),
}


class VariabilitySettings(Section):
    """Cleaning of the beat series, and the variability measures."""

    state: Literal["all", "quiet", "active"] = "all"
    """The heart rate pattern whose beats the measures use. No epoch crosses a change of state."""
    epoch_beats: int = Field(default=1000, ge=100, le=10_000)
    """A series is cut into equal epochs of about this many intervals. A measure is the median
    over the epochs."""
    outlier_fences_iqr: tuple[PositiveFloat, PositiveFloat] = (3.0, 6.0)
    """An interval is a far outlier this many IQR below Q1, or above Q3, of its epoch."""
    min_iqr_ms: NonNegativeFloat = 4.0
    """The least IQR for those fences, so that a very steady or coarsely timed series is kept."""
    max_gap_s: PositiveFloat = 5.0
    """No segment, box or window is used that crosses a longer stretch without beats."""
    min_intervals: int = Field(default=12, ge=3)
    """The fewest intervals that give a variability measure."""
    max_timing_effect_pct: NonNegativeFloat = 15.0
    """A measure is blank if the error in the beats' times, or the holes that untrusted beats
    leave, have changed it by more than this, in amplitude. 15% is 1.2 dB, 0.14 in entropy and 0.08
    in α1. 0 gives every measure."""
    pnn_threshold_ms: PositiveFloat = 5.0
    """pNN5 counts the differences between neighbours that exceed this."""
    stv_epoch_s: float = Field(default=3.75, ge=1, le=30)
    """The averaging time for short- and long-term variation."""
    prsa_scale_beats: int = Field(default=2, ge=1, le=100)
    """AC and DC compare this many intervals from an anchor on with as many before it."""
    prsa_max_change_pct: PositiveFloat = 5.0
    """An interval that changes by more than this is no anchor for AC or DC."""
    bands: Literal["brazdeikis", "david", "van-laar", "task-force"] = "brazdeikis"
    """Published LF and HF bands, in Hz. brazdeikis: 0.05-0.25 and 0.25-1.0. david: 0.08-0.2 and
    0.4-1.7. van-laar: 0.04-0.15 and 0.4-1.5. task-force (adults): 0.04-0.15 and 0.15-0.4."""
    lf_band_hz: Band | None = None
    """Your own LF band, as `[low, high]`. By default that of `bands`."""
    hf_band_hz: Band | None = None
    """Your own HF band, as `[low, high]`. By default that of `bands`."""
    segment_beats: int = Field(default=192, ge=32, le=5000)
    """Kept intervals in one spectral segment."""
    segment_step_beats: PositiveInt = 96
    """The step from one segment to the next."""
    detrend_degree: int = Field(default=3, ge=0, le=6)
    """The degree of the polynomial in time that is removed from each segment."""
    stationarity_p: float = Field(default=0.0, ge=0, lt=1)
    """Band powers use the segments whose halves pass a Kolmogorov-Smirnov test with at least
    this p. 0 uses every segment; Brazdeikis and Padhye used 0.05."""
    db_reference_ms2: PositiveFloat = 0.02
    """The power of 0 dB."""
    entropy_dimension: int = Field(default=2, ge=1, le=5)
    """The template length m of sample entropy."""
    entropy_tolerance_sd: PositiveFloat = 0.2
    """The tolerance r, in SD of the original series, the same at every scale."""
    dfa_grid_ms: float = Field(default=400.0, ge=50, le=2000)
    """The spacing of the grid for DFA."""
    dfa_short_boxes: Boxes = (4, 24)
    """The smallest and largest box for α1, in grid points."""
    dfa_long_boxes: Boxes = (50, 100)
    """The smallest and largest box for α2, in grid points."""
    lt_rate_hz: float = Field(default=10.0, ge=2, le=100)
    """The rate to which the heart rate is interpolated for the length transform."""
    lt_cutoffs_hz: Band = (0.05, 0.2)
    """The top of the VLF component and the bottom of the HF component."""
    lt_filter_order: int = Field(default=5, ge=1, le=10)
    """The order of those two Butterworth filters."""
    lt_zero_phase: bool = False
    """Filter forwards and backwards instead of causally. This changes the ratios severalfold."""
    lt_window_s: float = Field(default=4.0, ge=0.5, le=60)
    """The window over which absolute steps are summed."""
    lt_max_delay_s: float = Field(default=20.0, ge=1, le=120)
    """The longest delay tried."""
    lt_delays: Literal["tested", "alignment"] = "tested"
    """The delays that are reported. tested: from zero-phase components, and blank where chance
    would do as well. alignment: those at which the ratios are taken, untested."""

    @property
    def bands_hz(self) -> dict[str, tuple[float, float]]:
        lf, hf = BAND_SETS[self.bands]
        return {"lf": self.lf_band_hz or lf, "hf": self.hf_band_hz or hf}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.segment_beats > self.epoch_beats:
            raise ValueError("segment_beats must not exceed epoch_beats")
        if 2 * self.lt_cutoffs_hz[1] >= self.lt_rate_hz:
            raise ValueError("lt_cutoffs_hz must lie below half of lt_rate_hz")
        return self
