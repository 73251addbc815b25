"""The `[models]` section."""

from typing import Annotated, Literal

from pydantic import Field

from studykit.settings.section import Section

Adjustment = Literal["fdr_bh", "fdr_by", "holm", "bonferroni", "none"]
Method = Literal["mm", "mixed", "robust_mixed"]


class ModelSettings(Section):
    """Regression against age."""

    measures: tuple[str, ...] | None = None
    """The measures to model. By default those of the plan; `[]` fits none."""
    method: Method = "mm"
    """`mm` is robust regression on all visits pooled, `mixed` a linear mixed model, and
    `robust_mixed` the same with outliers down-weighted. For repeated visits `robust_mixed` is
    recommended: it stays right when discharge or recall depends on the values."""
    trend: Literal["line", "spline"] = "line"
    """The trend with age: a straight `line`, or a natural cubic `spline`."""
    at_weeks: tuple[Annotated[float, Field(ge=0)], ...] | None = None
    """The ages at which groups are compared in contrasts.csv. By default three across the ages
    that both groups cover."""
    cluster: str | None = None
    """A column that joins subjects who are alike, such as the mother of twins or the site. A
    subject for whom it is blank stands alone."""
    by: str | None = None
    """A column whose levels are modelled apart and compared in subgroups.csv, such as sex."""
    covariates: tuple[str, ...] = ()
    """Cohort columns or measures to adjust for. A column of text is categorical."""
    categorical: tuple[str, ...] = ()
    """Covariates and described columns whose numbers are labels, such as a site coded 1, 2, 3."""
    describe: tuple[str, ...] = ()
    """Further cohort columns for the baseline table."""
    log: tuple[str, ...] | None = None
    """The measures to model on a log scale. By default the skewed ones among those that studykit
    knows by name: SDNN, RMSSD, STV, LTV, linear band powers and their ratio."""
    baseline_group: str | None = None
    """The group that the others are compared with. By default `fetal`, else the first met."""
    reference_age_weeks: float = Field(default=30.0, ge=0)
    """The age at which the intercept is taken."""
    change_from_weeks: float | None = Field(default=None, ge=0)
    """The age from which the percent change is taken. By default the reference age."""
    change_over_weeks: float = Field(default=10.0, gt=0)
    """The time over which the percent change is taken."""
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    """The level of the models' confidence intervals."""
    adjustment: Adjustment = "fdr_bh"
    """How p is adjusted across measures: Benjamini-Hochberg, Benjamini-Yekutieli, Holm,
    Bonferroni or not at all."""
    s_tuning: float = Field(default=1.54764, ge=1, le=10)
    """The bisquare constant of the S-estimate. Change it together with `breakdown`, or the scale
    no longer estimates the SD of normal errors."""
    breakdown: float = Field(default=0.5, gt=0, le=0.5)
    """The share of bad recordings that the S-estimate withstands."""
    m_tuning: float = Field(default=4.685061, ge=2, le=100)
    """The bisquare constant of the M-step. The default is 95% efficient for normal errors."""
    low_weight: float = Field(default=0.25, ge=0, le=1)
    """A recording with a smaller weight is named as down-weighted. The default is a residual of
    3.3 robust SDs."""
    max_at_bound: float = Field(default=0.25, gt=0, le=1)
    """Where a larger share of a measure's values is at 0, or at 100 of a percentage, its mean is
    modelled and nothing is down-weighted: a robust fit would take the other values for outliers."""
    mixed_model: bool = True
    """Whether to check each `mm` model against mixed models."""
