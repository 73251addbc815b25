"""The plan's models, charts, outcomes and agreement, from measures.csv."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from studykit.errors import InputError, OutputError
from studykit.measures import MEASURES, in_family
from studykit.pipeline.model_inputs import log_measures, model_notes, without_impossible
from studykit.pipeline.statistics_reference import cautioned, provenance, read_reference
from studykit.pipeline.workers import Died, Workers
from studykit.plan import Plan, suggestion
from studykit.settings.charts import ChartSettings
from studykit.settings.outcomes import OutcomeSettings
from studykit.study.agreement import agreement_table, check_agreement
from studykit.study.charts import cohort_charts, roles
from studykit.study.charts.reference import parse_reference
from studykit.study.models import cohort_models
from studykit.study.outcomes import cohort_outcomes
from studykit.study.visits import arrange, count, holds

# Starting workers and importing statsmodels in each costs seconds, which less work never repays.
PARALLEL_WORK = 40_000
MEASURE_OVERHEAD_ROWS = 300  # what a measure costs before its first row
NEVER_NEGATIVE = in_family("entropy", "length")  # most have no unit in their name to say so
NO_ARRHYTHMIA = ("no", "none", "false", "0")  # in a table of ready measures with its own column


@dataclass(frozen=True, eq=False)
class Statistics:
    """`tables` are named as their files; `reference` is the content of reference.json."""

    tables: dict[str, pd.DataFrame]
    reference: dict[str, Any] | None
    notes: tuple[str, ...]


def check_statistics(
    cohort_table: pd.DataFrame, available: Sequence[str], plan: Plan, reference_path: Path | None
) -> None:
    """Refuse, before any work, all that the plan or the reference gets wrong."""
    # The columns that measures.csv will add may be named too.
    coming = [name for name in available if name not in cohort_table]
    table = cohort_table.reindex(columns=[*cohort_table.columns, *coming])
    checks: list[Callable[[], object]] = [
        lambda: _check_names(plan, available),
        lambda: arrange(cohort_table, plan.models.baseline_group),
        lambda: cohort_models.check_models(table, plan.models),
        lambda: cohort_outcomes.check_outcomes(table, _outcome_settings(plan, ())),
        lambda: check_agreement(table, plan.agreement),
    ]
    if reference_path is None:
        checks.append(lambda: roles.reference_rows(cohort_table, plan.charts))
        checks.append(lambda: cohort_charts.check_charts(table, plan.charts))
    else:
        checks.append(lambda: _check_reference(reference_path, table, available, plan))
    problems: list[str] = []
    for check in checks:
        try:
            check()
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))


def _check_names(plan: Plan, available: Sequence[str]) -> None:
    measures = {
        "models.measures": plan.models.measures,
        "charts.measures": plan.charts.measures,
        "agreement.measures": plan.agreement.measures,
        "outcomes.measures": plan.outcomes.measures,
    }
    scales = {
        "models.log": plan.models.log,
        "charts.log": plan.charts.log,
        "charts.bounds": tuple(plan.charts.bounds),
        "outcomes.log": plan.outcomes.log,
    }
    # A catalogued measure that the table lacks is let pass, so that one plan serves many tables,
    # unless nothing would be left to analyse.
    problems = [
        f'{key} names the measure "{name}", which this cohort does not have.'
        f"{suggestion(name, available)}"
        for key, names in (measures | scales).items()
        for name in names or ()
        if name not in available
        and (name not in MEASURES or (key in measures and set(names or ()).isdisjoint(available)))
    ]
    if problems:
        raise InputError(*problems)


def _check_reference(path: Path, table: pd.DataFrame, available: Sequence[str], plan: Plan) -> None:
    reference = parse_reference(read_reference(path), str(path))
    charted = reference.measures
    if set(charted).isdisjoint(available):
        raise InputError(
            f"The cohort has none of the measures that {path} charts: {', '.join(charted)}."
        )
    wanted = (plan.charts.measures, plan.measures, available)
    cohort_charts.check_covariates(table, reference, next(n for n in wanted if n is not None))


def run_statistics(
    table: pd.DataFrame,
    measures: Sequence[str],
    plan: Plan,
    *,
    computed: bool,
    reference_path: Path | None,
    workers: Workers,
    simulated: bool,
) -> Statistics:
    """`computed` is False for a table of ready measures."""

    def chosen(names: Sequence[str] | None) -> list[str]:
        return [name for name in (measures if names is None else names) if name in table]

    table, impossible = without_impossible(table)
    log = log_measures(measures, plan)
    content = read_reference(reference_path) if reference_path else None
    reference = None if content is None else parse_reference(content, str(reference_path))
    modelled, charted = chosen(plan.models.measures), chosen(plan.charts.measures)
    if reference and plan.charts.measures is None:
        charted = [name for name in charted if name in reference.measures]
    work = (len(table) + MEASURE_OVERHEAD_ROWS) * max(len(modelled), len(charted))
    shared = work > PARALLEL_WORK or workers.started

    def run(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        results = workers.map(function, tasks, stage="") if shared else None
        if any(isinstance(result, Died) for result in results or ()):
            raise OutputError(f"The statistics stopped: {Died.reason}. Try --jobs 1.")
        return results or [function(task) for task in tasks]

    fitted = cohort_models.model_table(
        table, modelled, plan.models.model_copy(update={"log": log}), run
    )
    charts = cohort_charts.chart_table(
        table,
        charted,
        _chart_settings(plan, log, table),
        reference=reference,
        barred=_arrhythmic(table),
        baseline=plan.models.baseline_group,
        adjustment=plan.models.adjustment,
        run=run,
    )
    outcomes = cohort_outcomes.outcome_table(
        table, chosen(plan.outcomes.measures), _outcome_settings(plan, log)
    )
    agreement = agreement_table(table, chosen(plan.agreement.measures), plan.agreement)
    tables = {name: getattr(fitted, field) for name, field in cohort_models.TABLES.items()}
    tables |= {name: getattr(charts, field) for name, field in cohort_charts.TABLES.items()}
    tables |= {name: getattr(outcomes, field) for name, field in cohort_outcomes.TABLES.items()}
    tables |= {"agreement": agreement.summary, "agreement_pairs": agreement.pairs}
    tables["impossible"] = impossible
    notes = [*_shortfalls(tables), *model_notes(tables)]
    if plan.models.cluster and (len(charts.cases) or len(outcomes.summary)):
        notes.append(
            f"cases.csv and outcomes.csv do not allow for {plan.models.cluster}: they take "
            "subjects to be independent, so their intervals may be too narrow."
        )
    if reference is None:
        notes += _compared_with(charts, plan.charts)
        made = provenance(plan, computed=computed, simulated=simulated)
        content = charts.reference and charts.reference | made
    else:
        notes += [cohort_charts.SIMULATED] if reference.simulated else []
        if computed:
            tables["charts"], cautions = cautioned(tables["charts"], reference, plan)
            notes += cautions
    return Statistics(tables, content, tuple(notes))


def _chart_settings(plan: Plan, log: Sequence[str], table: pd.DataFrame) -> ChartSettings:
    """`[charts]`, with what it leaves open taken from `[models]` and the catalogue."""
    own = plan.charts
    unitless = [name for name in NEVER_NEGATIVE if name in table and not (table[name] < 0).any()]
    return own.model_copy(
        update={
            "log": log if own.log is None else own.log,
            "categorical": (*own.categorical, *plan.models.categorical),
            "bounds": dict.fromkeys(unitless, (0.0, None)) | own.bounds,
        }
    )


def _outcome_settings(plan: Plan, log: Sequence[str]) -> OutcomeSettings:
    """`[outcomes]`, with what it leaves open taken from `[models]`."""
    own = plan.outcomes
    modelled = tuple(name for name in plan.models.covariates if name != own.column)
    return own.model_copy(
        update={
            "covariates": modelled if own.covariates is None else own.covariates,
            "categorical": (*own.categorical, *plan.models.categorical),
            "log": log if own.log is None else own.log,
        }
    )


def _compared_with(charts: cohort_charts.Charts, settings: ChartSettings) -> Iterator[str]:
    fitted = list(dict.fromkeys(charts.summary["group"][charts.summary["status"] == "ok"]))
    if not fitted:
        return
    whom = ", or ".join(roles.population(group, settings) for group in fitted)
    if all(roles.is_selected(group, settings) for group in fitted):
        rest = " cases.csv tells how the others lie." * (not charts.cases.empty)
        yield f"Patients are compared with {whom}.{rest}"
    else:
        own = "their own group: " * (len(fitted) > 1)
        yield (
            f"Patients are compared with {own}{whom}, healthy or not. To choose the reference, set "
            "reference_rows under [charts]."
        )


def _arrhythmic(table: pd.DataFrame) -> list[str]:
    if "arrhythmia" not in table:
        return []
    found = table["arrhythmia"].notna() & ~holds(table["arrhythmia"], NO_ARRHYTHMIA)
    return table.loc[found, "recording"].to_list()


def _shortfalls(tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    nouns = {
        "model_summary": "model",
        "charts": "chart",
        "outcomes": "odds ratio",
        "agreement": "agreement",
    }
    for name, noun in nouns.items():
        summary = tables[name]
        failed = summary["p"].isna() if name == "outcomes" else summary["status"] == "not_fitted"
        reasons = summary.loc[failed, "reason"]
        if len(reasons):
            usual = "" if reasons.nunique() == 1 else "The commonest reason: "
            yield (
                f"{len(reasons)} of {count(len(summary), noun)} could not be made "
                f"(see {name}.csv). {usual}{reasons.mode().iloc[0]}"
            )
