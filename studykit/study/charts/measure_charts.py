"""One measure's charts, fitted or read, with the scores of every recording."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from studykit.arrays import Bools, Floats, Strings
from studykit.errors import NotComputable
from studykit.settings.charts import ChartSettings
from studykit.study.charts import equations
from studykit.study.charts.bounds import bounds_of
from studykit.study.charts.calibration import calibration
from studykit.study.charts.cases import compare_cases, uncharted_cases
from studykit.study.charts.chart import Chart
from studykit.study.charts.covariates import encode, in_words, learn, typical_values
from studykit.study.charts.curves import curves
from studykit.study.charts.fitting import fit_chart
from studykit.study.charts.reference import StoredChart
from studykit.study.charts.sample import Recipe, Sample
from studykit.study.charts.scoring import Scores, blank_scores, put, score, score_left_out
from studykit.study.columns import Rows, Sheets
from studykit.study.visits import Visits, count

MAX_WEEKS = 1000  # ages further apart are not in weeks, and would fill centiles.csv
WIDE_GAP_WEEKS = 4.0
MANY_OUTLIERS = 0.05
PILE_UP = 0.1
MISCALIBRATED = 1.5  # times the expected share, and clearly so


@dataclass(frozen=True, eq=False)
class ChartTask:
    """`chart_groups` names, for each group of the cohort, the group whose chart applies. With
    `stored` charts nothing is fitted. `case_groups` names the cases that each row is one of, or
    is "". `columns` are the covariates."""

    measure: str
    values: Floats
    visits: Visits
    chosen: Bools
    case_groups: Strings
    columns: pd.DataFrame
    chart_groups: tuple[str, ...]
    stored: Mapping[str, StoredChart] | None
    log: bool
    settings: ChartSettings


def chart_measure(task: ChartTask) -> tuple[dict[str, list[Rows]], list[StoredChart]]:
    """Rows for each of the chart tables, and the charts. No chart gives a reason, not an error."""
    visits, y = task.visits, task.values
    sheets, charts = Sheets({"measure": task.measure}), []
    scores = blank_scores(len(y))
    scores["chart_group"] = np.array(task.chart_groups, object)[visits.arm]
    scores["in_reference"], scores["outlier"] = np.zeros((2, len(y)), bool)
    scores["adjusted_value"] = np.full(len(y), np.nan)
    source = "cohort" if task.stored is None else "reference"
    for group in dict.fromkeys(task.chart_groups):
        rows = visits.usable & (scores["chart_group"] == group)
        member = rows & task.chosen & np.isfinite(y)
        named = {"group": group, "source": source}
        cases = np.where(rows & np.isfinite(y), task.case_groups, "")
        try:
            if task.stored is None:
                stored, sample = _fitted(task, group, rows, member, scores)
            else:
                stored, sample = _stored(task, task.stored, group, rows, scores)
        except NotComputable as error:
            scores["reason"][rows] = reason = f"There is no chart. {error}"
            counted = visits[member & (task.stored is None)]
            sizes = {"n": len(counted), "subjects": counted.subjects, "outliers": 0}
            texts = dict.fromkeys(("caution", "form", "equation", "correlation", "covariates"), "")
            sheets.add("charts", named | sizes | texts, status="not_fitted", reason=str(error))
            for row in uncharted_cases(cases, reason):
                sheets.add("cases", row, chart_group=group)
            continue
        judged = member & scores["in_reference"] if task.stored is None else rows
        ranges = scores["first_centile"][judged], scores["last_centile"][judged]
        shares = list(calibration(*ranges, visits.person[judged], task.settings))
        for share in shares:
            sheets.add("calibration", share, group=group)
        if task.stored is None:
            caution = " ".join(_cautions(stored, visits.age[judged], y[judged], shares, task))
            stored = stored.model_copy(update={"caution": caution})
        charts.append(stored)
        _describe(stored, named, task.settings, sheets)
        for row in compare_cases(stored.chart(), sample, cases, scores, task.settings):
            sheets.add("cases", row, chart_group=group)
    scores["reason"][np.isnan(y)] = "The recording has no value of this measure."
    scores["reason"][~visits.usable] = "The recording was excluded or failed."
    scores["reason"][np.isnan(visits.age)] = "The recording has no age."
    sheets.add("scores", visits.identity | scores, value=y, case_group=task.case_groups)
    return dict(sheets.parts), charts


def _fitted(
    task: ChartTask, group: str, rows: Bools, member: Bools, scores: Scores
) -> tuple[StoredChart, Sample]:
    visits, settings = task.visits, task.settings
    _require_subjects(visits[member].subjects, settings, "")
    if np.ptp(visits.age[member]) > MAX_WEEKS:
        raise NotComputable(f"The ages span more than {MAX_WEEKS} weeks. Are they in weeks?")
    covariates = learn(task.columns[member], visits.person[member], settings.categorical)
    shifts, reasons = encode(covariates, task.columns)
    sample, member = Sample.of(visits, task.values, shifts), member & (reasons == "")
    _require_subjects(sample[member].subjects, settings, " with every covariate")
    recipe = Recipe(
        log=task.log,
        outlier_z=settings.outlier_z,
        bounds=bounds_of(task.measure, sample.y[member], settings.bounds),
        covariates=covariates,
    )
    kept = member.copy()
    chart, kept[member] = fit_chart(sample[member], recipe)
    _require_subjects(chart.subjects, settings, " once the outliers are set aside")
    _, rows = _covered(chart, task, rows, scores)
    found = score_left_out(chart, sample[rows], member[rows], kept[rows], recipe, settings)
    put(scores, rows, found)
    scores["in_reference"] |= member
    scores["outlier"] |= member & ~kept
    return StoredChart.of(chart, task.measure, group, ""), sample


def _require_subjects(subjects: int, settings: ChartSettings, when: str) -> None:
    if subjects < settings.min_subjects:
        raise NotComputable(
            f"A chart needs {settings.min_subjects} reference subjects, "
            f"but there are values from {subjects}{when}."
        )


def _stored(
    task: ChartTask, stored: Mapping[str, StoredChart], group: str, rows: Bools, scores: Scores
) -> tuple[StoredChart, Sample]:
    if group not in stored:
        only = f", only for {', '.join(stored)}" if stored else ""
        raise NotComputable(f"The reference has none of this measure for the group {group}{only}.")
    chart = stored[group].chart()
    sample, rows = _covered(chart, task, rows, scores)
    put(scores, rows, score(chart, sample[rows], task.settings))
    return stored[group], sample


def _covered(chart: Chart, task: ChartTask, rows: Bools, scores: Scores) -> tuple[Sample, Bools]:
    """All recordings, and those of `rows` at whose age and covariates the chart holds. The others
    of `rows` get their reason."""
    shifts, reasons = encode(chart.covariates, task.columns)
    sample = Sample.of(task.visits, task.values, shifts)
    known = rows & (reasons == "")
    if chart.covariates:
        scores["adjusted_value"][known] = chart.typical(sample.y[known], shifts[known])
    reasons[(sample.age < chart.min_weeks) | (sample.age > chart.max_weeks)] = (
        f"The age is outside the reference's range, {chart.min_weeks:.4g} to "
        f"{chart.max_weeks:.4g} weeks."
    )
    scores["reason"][rows] = reasons[rows]
    return sample, rows & (reasons == "")


def _describe(stored: StoredChart, named: Rows, settings: ChartSettings, sheets: Sheets) -> None:
    chart = stored.chart()
    sheets.add(
        "charts",
        stored.model_dump(
            include={"caution", "n", "subjects", "outliers", "min_weeks", "max_weeks"}
        ),
        **named,
        status="ok",
        reason="",
        form=equations.form(chart),
        equation=equations.equation(chart),
        correlation=equations.correlation(chart),
        covariates=in_words(typical_values(chart.covariates)),
    )
    for table, columns in zip(("chart_curves", "centiles"), curves(chart, settings), strict=True):
        sheets.add(table, columns, group=stored.group)


def _cautions(
    chart: StoredChart, age: Floats, y: Floats, shares: list[Rows], task: ChartTask
) -> Iterator[str]:
    if chart.subjects < task.settings.caution_subjects:
        yield f"It rests on {chart.subjects} subjects only, so the outer centiles are uncertain."
    ages = np.unique(age)
    if (gaps := np.diff(ages)).max() > WIDE_GAP_WEEKS:
        start, end = ages[gaps.argmax() :][:2]
        yield f"The reference has no recording between {start:.0f} and {end:.0f} weeks."
    if chart.outliers > max(MANY_OUTLIERS * len(y), 2):
        yield (
            f"{count(chart.outliers, 'recording')} of {len(y)} lay far from the rest and were set "
            "aside: the reference may mix two populations."
        )
    for end, value in (("lowest", y.min()), ("highest", y.max())):
        if value not in chart.bounds and (tied := (y == value).sum()) > max(PILE_UP * len(y), 2):
            yield f"{tied} of {len(y)} values are tied at the {end}, so centiles near it are rough."
    for share in shares[:1] + shares[-1:]:
        if share["ci_low"] > MISCALIBRATED * share["expected_pct"]:
            yield (
                f"{share['observed_pct']:.0f}% of the reference lies {share['side']} centile "
                f"{share['centile']:g}, where {share['expected_pct']:g}% should."
            )
