"""Robust models, group comparison, centile charts, outcomes and agreement, on plain data frames."""

from studykit.study.agreement import Agreement
from studykit.study.api import assess_agreement, assess_outcome, fit_charts, fit_models, score
from studykit.study.charts.cohort_charts import Charts
from studykit.study.models.cohort_models import Models
from studykit.study.outcomes.cohort_outcomes import Outcomes

__all__ = [
    "Agreement",
    "Charts",
    "Models",
    "Outcomes",
    "assess_agreement",
    "assess_outcome",
    "fit_charts",
    "fit_models",
    "score",
]
