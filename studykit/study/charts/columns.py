"""The columns of the tables of charts and outcomes."""

_CURVES = "measure group pma_weeks"
CHART_COLUMNS = {
    "charts": "measure group status reason caution source n subjects outliers min_weeks max_weeks "
    "form equation correlation covariates",
    "centiles": _CURVES,
    "chart_curves": _CURVES,
    "scores": "recording subject pma_weeks measure value z centile conditional_z group "
    "chart_group in_reference outlier expected expected_low expected_high conditional_expected "
    "conditional_low conditional_high reason conditional_reason adjusted_value case_group",
    "calibration": "measure group centile side n beyond expected_pct observed_pct ci_low ci_high",
    "cases": "measure group subjects mean_z ci_low ci_high p p_adjusted below_pct above_pct n "
    "unscored chart_group reason caution",
    "outcomes": "measure subjects events odds_ratio ci_low ci_high p p_adjusted auc auc_low "
    "auc_high reason caution method transform sd age_degree events_left_out others_left_out",
    "outcome_curves": "measure false_positive_pct sensitivity_pct",
}
