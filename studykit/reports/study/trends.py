"""For each family of measures, the recordings against age and the fitted models."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from studykit.measures import FAMILIES, describe
from studykit.reports import style
from studykit.reports.blocks import Block, Figure, Section
from studykit.reports.results import UNGROUPED, ResultsFolder
from studykit.reports.study import curves, model_tables
from studykit.reports.study.effects import Model
from studykit.reports.wording import label, listed

ALL_DRAWN_UP_TO = 24  # measures; beyond this each family gets a row or two of panels
DELAYS = ("lt_tau_hf_s", "lt_tau_lf_s")
FITS = {"mm": "robust fits", "mixed": "mixed models", "robust_mixed": "robust mixed models"}
DENSE = 150  # recordings, from which full-size markers hide one another


def trends_section(
    results: ResultsFolder, models: Mapping[str, Model], main: Sequence[str]
) -> Section | None:
    planned = list(results.table("model_summary")["measure"])
    blocks: list[Block] = []
    for family, title in FAMILIES.items():
        names = [name for name in planned if describe(name).family == family]
        parts: list[Block] = list(_scatters(results, family, title, names, models, main))
        if constant := [name for name in names if results.analysed[name].nunique() == 1]:
            same = listed(describe(name).label for name in constant)
            parts.append(f"Not drawn, having one value only: {same}.")
        if fitted := [models[name] for name in names if name in models]:
            parts.append(model_tables.model_table(results, title, fitted))
        if curve := curves.family_curves(results, family):
            parts.append(curve)
        if parts:
            blocks.append(Section(f"family-{family}", title, parts))
    leading = [models[name] for name in main if name in models]
    across = [
        *model_tables.contrast_tables(results, leading),
        model_tables.own_trends(results, leading),
        model_tables.subgroup_table(results, leading),
        model_tables.effect_sizes(results, leading),
        model_tables.covariate_table(results, leading),
    ]
    if tables := [table for table in across if table.rows]:
        blocks.append(Section("main-measures", "More on the main measures", tables))
    return Section("trends", "Development with age", blocks) if blocks else None


def group_legend(results: ResultsFolder) -> list[tuple[str, Line2D]]:
    present = set(results.analysed["group"]) - {UNGROUPED}
    return [
        (group, pen.key) for group, pen in style.pens(results.groups).items() if group in present
    ]


def _scatters(
    results: ResultsFolder,
    family: str,
    title: str,
    names: Sequence[str],
    models: Mapping[str, Model],
    main: Sequence[str],
) -> Iterator[Figure]:
    known = [name for name in names if results.analysed[name].nunique() > 1]
    shown = known
    if len(results.table("model_summary")) > ALL_DRAWN_UP_TO:
        leading = [name for name in known if name in main]
        rest = [name for name in known if name not in main]
        room = len(known) if len(known) <= 4 else 3 * max(1, -(-len(leading) // 3))
        shown = sorted([*leading, *rest][:room], key=known.index)
    for number, chunk in enumerate(style.pages(shown)):
        caption = "Each point is a recording."
        if drawn := [models[name] for name in chunk if name in models]:
            plan = results.plan.models
            bands = f"{100 * plan.confidence:g}% confidence bands"
            caption += f" Lines are {FITS[plan.method]} with {bands}"
            caption += "." if plan.method == "mixed" else "; open markers were down-weighted."
        if own := [describe(model.measure).label for model in drawn if model.slopes_differ]:
            caption += f" Each group has its own slope for {listed(own)}, where they differ."
        if any(name in DELAYS for name in chunk):
            caption += " The dotted line is the mean delay."
        with style.drawing():
            canvas, axes = style.panels(len(chunk), legend=group_legend(results))
            for panel, name in zip(axes, chunk, strict=True):
                _scatter(panel, results, name, models.get(name))
            svg = style.to_svg(canvas)
        stem = f"trends-{family}" + f"-{number + 1}" * bool(number)
        yield Figure(stem, svg, f"{title} against age", caption)


def _scatter(axes: Axes, results: ResultsFolder, measure: str, model: Model | None) -> None:
    rows = results.analysed[["recording", "group", "pma_weeks", measure]].dropna()
    if results.has("impossible"):
        rows = rows[
            ~rows["recording"].isin(results.table("impossible", measure=measure)["recording"])
        ]
    if model and model.summary["transform"] == "log":
        rows = rows[rows[measure] > 0]
    which = {"measure": measure, "model": model.drawn if model else None}
    lines, weights = (results.table(name, **which) for name in ("model_lines", "model_weights"))
    light = rows["recording"].isin(weights["recording"][weights["downweighted"].astype(bool)])
    size = 2.0 if len(rows) > DENSE else 3.0
    for group, pen in style.pens(results.groups).items():
        own, line = rows["group"] == group, lines[lines["group"] == group]
        ages, low, high = line["pma_weeks"], line["ci_low"], line["ci_high"]
        if len(line) > 1:
            axes.fill_between(ages, low, high, color=pen.colour, alpha=0.16, linewidth=0)
            axes.plot(ages, line["fitted"], **pen.line, linewidth=1.3, zorder=3)
        elif len(line):
            axes.vlines(ages, low, high, color=pen.colour, alpha=0.3, linewidth=7)
            axes.plot(ages, line["fitted"], "_", color=pen.colour, ms=10, mew=1.3, zorder=3)
        for chosen, look in (
            (rows[own & ~light], {"markeredgewidth": 0, "alpha": 0.75}),
            (rows[own & light], {"markerfacecolor": "none"}),
        ):
            axes.plot(chosen["pma_weeks"], chosen[measure], **pen.points, **look, markersize=size)
    if measure in DELAYS:
        axes.axhline(rows[measure].mean(), color=style.INK, linewidth=0.7, linestyle=":")
    if model and model.summary["transform"] == "log":
        style.log_scale(axes, "y")
    style.label_axes(axes, style.AGE_LABEL, label(measure))
