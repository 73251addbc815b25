"""Robust models, group comparison, centile charts and agreement, on plain data frames."""

from studykit.study.agreement import Agreement
from studykit.study.api import assess_agreement, fit_charts, fit_models, score
from studykit.study.charts.cohort_charts import Charts
from studykit.study.models.cohort_models import Models

__all__ = ["Agreement", "Charts", "Models", "assess_agreement", "fit_charts", "fit_models", "score"]
