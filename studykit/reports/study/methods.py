"""What templates/methods.html needs to describe the analysis that ran, and its provenance."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

from studykit.measures import describe
from studykit.plan import Plan, sections
from studykit.reports.blocks import Block, Cell, Section, Table
from studykit.reports.corrections import review_summary
from studykit.reports.patient.verdict import KINDS, ROUTES
from studykit.reports.results import ResultsFolder, text_of, value_of
from studykit.reports.study.effects import Model
from studykit.reports.study.references import Bibliography
from studykit.reports.wording import count, listed, ordinal, sentence

REFITS = {
    "mixed": "as a robust mixed model",
    "ordinary": "without down-weighting",
    "scale": "on the other of the log and the original scale",
    "curve": "with a spline in age",
}
PACKAGES = {
    "numpy": "NumPy",
    "scipy": "SciPy",
    "pandas": "pandas",
    "scikit-learn": "scikit-learn",
    "statsmodels": "statsmodels",
    "pingouin": "Pingouin",
}


def methods_content(results: ResultsFolder, models: Mapping[str, Model]) -> dict[str, Any]:
    table, usable = results.table("measures"), results.table("measures", status="ok")
    computed, versions = results.run["computed"], results.run["packages"]
    kinds = table["kind"].value_counts() if computed else {}
    methods = usable["method"][usable["kind"].isin(("fmcg", "fecg"))] if computed else []
    routes = Counter(method.partition("+")[0] for method in methods)
    measured = [name for name in results.run["measures"] if usable[name].notna().any()]
    fitted = results.table("charts", status="ok")
    plan = results.plan
    return {
        "plan": plan,
        "computed": computed,
        "columns": set(table.columns),
        "review": review_summary(table) if computed else "",
        "kinds": [kind for kind in KINDS if kind in kinds],
        "held": listed(count(kinds[kind], name) for kind, name in KINDS.items() if kind in kinds),
        "routes": listed(f"{ROUTES.get(name, name)} in {n}" for name, n in routes.most_common()),
        "measured": measured if computed else [],
        "families": {describe(name).family for name in measured if computed},
        "models": len(models),
        "grouped": any(model.differences for model in models.values()),
        **_what_was_modelled(results, models),
        "baseline": results.groups[0],
        "logged": listed(
            describe(name).label.removesuffix(", linear") + " (ms²)" * name.endswith("_ms2")
            for name, model in models.items()
            if model.summary["transform"] == "log"
        ),
        "charts": set(fitted["source"]),
        "centiles": listed(map(ordinal, plan.charts.centiles)),
        "conditions": [*map(_plain, plan.agreement.conditions)]
        if len(results.table("agreement", status="ok"))
        else [],
        "versions": versions,
        "libraries": listed(f"{PACKAGES[n]} {versions[n]}" for n in PACKAGES if n in versions),
        "listed": listed,
        "bibliography": Bibliography(),
    }


def _what_was_modelled(results: ResultsFolder, models: Mapping[str, Model]) -> dict[str, Any]:
    """A results folder of an earlier release lacks the newer tables and columns."""
    summaries = [model.summary for model in models.values()]
    effects = {name for row in summaries for name in text_of(row, "random_effects").split(" + ")}
    second_opinions = results.table("model_checks")["check"] if results.has("model_checks") else []
    return {
        "repeated": any(row["n"] > row["subjects"] for row in summaries),
        "random_effects": effects,
        "separate": any(model.own_slopes for model in models.values()),
        "contrasts": any(model.contrasts for model in models.values()),
        "subgroups": results.has("subgroups") and results.table("subgroups")["p"].notna().any(),
        "at_bounds": listed(
            describe(row["measure"]).label for row in summaries if row.get("method") == "mean"
        ),
        "impossible": len(results.table("impossible")) if results.has("impossible") else 0,
        "mixed_check": len(results.table("model_mixed")) > 0,
        "curvature_check": any(row["curvature_p"] >= 0 for row in summaries),
        "visits_check": any(value_of(row, "visits_p") >= 0 for row in summaries),
        "refits": listed(words for name, words in REFITS.items() if name in set(second_opinions)),
        "conditional": results.table("scores")["conditional_z"].notna().any(),
    }


def provenance_section(results: ResultsFolder) -> Section:
    ran, default = results.plan.model_dump(mode="json"), Plan().model_dump(mode="json")
    changed = {"measures": ran["measures"]} if ran["measures"] is not None else {}
    for name in sections():
        changed |= {f"[{name}] {k}": v for k, v in ran[name].items() if v != default[name][k]}
    rows: list[str | list[str | Cell]] = ["Inputs, with their SHA-256"]
    for role in ("cohort", "reference"):
        rows += [[*entry] for entry in results.run["inputs"].get(role, {}).items()]
    if changed:
        rows.append("Keys of the plan that differ from the defaults")
        rows += [[key, json.dumps(value, ensure_ascii=False)] for key, value in changed.items()]
    note = "" if changed else "Every key of the plan had its default. "
    note += "run.json holds the whole plan, every version and the checksum of each recording."
    blocks: list[Block] = [*map(sentence, results.run["notes"]), Table("", (), rows, "ww", note)]
    return Section("provenance", "This run", blocks)


def _plain(value: object) -> str:
    if isinstance(value, tuple):
        return " or ".join(map(_plain, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
