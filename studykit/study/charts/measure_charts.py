"""One measure's charts, fitted or read, with the scores of every recording."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.settings.charts import ChartSettings
from studykit.study.charts import equations
from studykit.study.charts.calibration import calibration
from studykit.study.charts.chart import Chart
from studykit.study.charts.fitting import fit_chart
from studykit.study.charts.reference import StoredChart
from studykit.study.charts.scoring import Scores, blank_scores, put, score, score_left_out
from studykit.study.columns import Rows, Sheets
from studykit.study.visits import Visits, count

CURVE_POINTS = 61
MAX_WEEKS = 1000  # ages further apart are not in weeks, and would fill centiles.csv
WIDE_GAP_WEEKS = 4.0
MANY_OUTLIERS = 0.05
PILE_UP = 0.1
MISCALIBRATED = 1.5  # times the expected share, and clearly so


@dataclass(frozen=True, eq=False)
class ChartTask:
    """`chart_groups` names, for each group of the cohort, the group whose chart applies. With
    `stored` charts nothing is fitted."""

    measure: str
    values: Floats
    visits: Visits
    chosen: Bools
    chart_groups: tuple[str, ...]
    stored: Mapping[str, StoredChart] | None
    log: bool
    settings: ChartSettings


def centile_columns(centile: float) -> tuple[str, str, str]:
    return f"p{centile:g}", f"p{centile:g}_low", f"p{centile:g}_high"


def chart_measure(task: ChartTask) -> tuple[dict[str, list[Rows]], list[StoredChart]]:
    """Rows for each of the chart tables, and the charts. No chart gives a reason, not an error."""
    visits, y = task.visits, task.values
    sheets, charts = Sheets({"measure": task.measure}), []
    scores = blank_scores(len(y))
    scores["chart_group"] = np.array(task.chart_groups, object)[visits.arm]
    scores["in_reference"], scores["outlier"] = np.zeros((2, len(y)), bool)
    source = "cohort" if task.stored is None else "reference"
    for group in dict.fromkeys(task.chart_groups):
        rows = visits.usable & (scores["chart_group"] == group)
        member = rows & task.chosen & np.isfinite(y)
        named = {"group": group, "source": source}
        try:
            if task.stored is None:
                stored = _fitted(task, group, rows, member, scores)
            else:
                stored = _stored(task, task.stored, group, rows, scores)
        except NotComputable as error:
            scores["reason"][rows] = f"There is no chart. {error}"
            counted = visits[member & (task.stored is None)]
            sizes = {"n": len(counted), "subjects": counted.subjects, "outliers": 0}
            texts = dict.fromkeys(("caution", "form", "equation", "correlation"), "")
            sheets.add("charts", named | sizes | texts, status="not_fitted", reason=str(error))
            continue
        judged = member if task.stored is None else rows
        shares = list(calibration(scores["centile"][judged], visits.person[judged], task.settings))
        for share in shares:
            sheets.add("calibration", share, group=group)
        if task.stored is None:
            caution = " ".join(_cautions(stored, visits.age[member], y[member], shares, task))
            stored = stored.model_copy(update={"caution": caution})
        charts.append(stored)
        _describe(stored, named, task.settings, sheets)
    scores["reason"][np.isnan(y)] = "The recording has no value of this measure."
    scores["reason"][~visits.usable] = "The recording was excluded or failed."
    scores["reason"][np.isnan(visits.age)] = "The recording has no age."
    sheets.add("scores", visits.identity | scores, value=y)
    return dict(sheets.parts), charts


def _fitted(task: ChartTask, group: str, rows: Bools, member: Bools, scores: Scores) -> StoredChart:
    visits, y, settings = task.visits, task.values, task.settings
    _require_subjects(visits[member].subjects, settings, "")
    if np.ptp(visits.age[member]) > MAX_WEEKS:
        raise NotComputable(f"The ages span more than {MAX_WEEKS} weeks. Are they in weeks?")
    kept = member.copy()
    chart, kept[member] = fit_chart(
        visits.person[member],
        visits.age[member],
        y[member],
        log=task.log,
        outlier_z=settings.outlier_z,
    )
    _require_subjects(chart.subjects, settings, " once the outliers are set aside")
    rows = _within_ages(chart, visits, rows, scores)
    found = score_left_out(
        chart, visits[rows], y[rows], member[rows], kept[rows], task.log, settings
    )
    put(scores, rows, found)
    scores["in_reference"] |= member
    scores["outlier"] |= member & ~kept
    return StoredChart.of(chart, task.measure, group, "")


def _require_subjects(subjects: int, settings: ChartSettings, when: str) -> None:
    if subjects < settings.min_subjects:
        raise NotComputable(
            f"A chart needs {settings.min_subjects} reference subjects, "
            f"but there are values from {subjects}{when}."
        )


def _stored(
    task: ChartTask, stored: Mapping[str, StoredChart], group: str, rows: Bools, scores: Scores
) -> StoredChart:
    if group not in stored:
        only = f", only for {', '.join(stored)}" if stored else ""
        raise NotComputable(f"The reference has none of this measure for the group {group}{only}.")
    chart = stored[group].chart()
    rows = _within_ages(chart, task.visits, rows, scores)
    put(scores, rows, score(chart, task.visits[rows], task.values[rows], task.settings))
    return stored[group]


def _within_ages(chart: Chart, visits: Visits, rows: Bools, scores: Scores) -> Bools:
    inside = (chart.min_weeks <= visits.age) & (visits.age <= chart.max_weeks)
    scores["reason"][rows & ~inside] = (
        f"The age is outside the reference's range, {chart.min_weeks:.4g} to "
        f"{chart.max_weeks:.4g} weeks."
    )
    return rows & inside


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
    )
    weeks = np.arange(np.ceil(chart.min_weeks), np.floor(chart.max_weeks) + 1)
    ages = np.concatenate([np.linspace(chart.min_weeks, chart.max_weeks, CURVE_POINTS), weeks])
    columns, prediction = {"pma_weeks": ages}, chart.predictive(ages)
    for centile in settings.centiles:
        curves = prediction.value(centile), *chart.band(ages, centile, settings.confidence)
        columns |= zip(centile_columns(centile), curves, strict=True)
    for table, part in (("chart_curves", np.s_[:CURVE_POINTS]), ("centiles", np.s_[CURVE_POINTS:])):
        sheets.add(table, {name: all_[part] for name, all_ in columns.items()}, group=stored.group)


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
        if (tied := (y == value).sum()) > max(PILE_UP * len(y), 2):
            yield f"{tied} of {len(y)} values are tied at the {end}, so centiles near it are rough."
    for share in shares[:1] + shares[-1:]:
        if share["ci_low"] > MISCALIBRATED * share["expected_pct"]:
            yield (
                f"{share['observed_pct']:.0f}% of the reference lies {share['side']} centile "
                f"{share['centile']:g}, where {share['expected_pct']:g}% should."
            )
