"""What page one, the limits and the methods say of designs whose truth is known."""

import re

import numpy as np
import pandas as pd
import pytest

from studykit.reports import style
from studykit.reports.blocks import Section
from studykit.reports.document import to_html
from studykit.reports.study.chart_methods import chart_methods
from studykit.reports.study.effects import fitted_models
from studykit.reports.study.findings import findings
from studykit.reports.study.forest import forest_plot
from studykit.reports.study.limits import limits
from studykit.reports.study.methods import methods_content
from studykit.reports.study.trends import trends_section
from tests.reports.studies import analysed, opened, two_groups
from tests.reports.test_study import numbers
from tests.study.models import designs

MODELS_ONLY = "[charts]\nmeasures = []\n[models]\n"


def points(folder):
    """Each heading's points, by their lead."""
    results = opened(folder)
    models = list(fitted_models(results).values())
    return {
        block.name.removeprefix("findings-"): {p.lead: p.text for p in block.blocks[0].points}
        for block in findings(results, models, len(models))
        if isinstance(block, Section)
    }


def limit_texts(folder):
    results = opened(folder)
    return {point.lead: point.text for point in limits(results, fitted_models(results))}


def study(folder, design, keys="", **options):
    return analysed(folder, design(np.random.default_rng(1), **options), MODELS_ONLY + keys)


def test_a_clear_finding_gives_its_direction_and_the_models_numbers(tables):
    trend, gap = (points(tables)[part]["HF power"] for part in ("age", "groups"))
    assert re.match("rose by .* a week", trend)
    assert re.match("was .* lower .* in the neonatal than the fetal group", gap)
    model = opened(tables).table("models", measure="hf_db", model="common_slope").set_index("term")
    slope = model.loc["pma_weeks", ["estimate", "ci_low", "ci_high"]]
    lower = -model.loc["group[neonatal]", ["estimate", "ci_high", "ci_low"]]
    assert numbers(trend + gap) == pytest.approx([*slope, *lower], rel=0.012)


def test_a_result_that_is_not_significant_is_uncertain(tables):
    text = " ".join(points(tables)[part]["QRS complex"] for part in ("age", "groups"))
    assert text.count("uncertain") == text.count(" to ") == 2
    assert not re.search(r"\b(no|rose|fell|higher|lower)\b", text)


def test_lines_that_cross_give_contrasts_and_log_effects_are_in_percent(tmp_path):
    table = two_groups()
    weeks, fetal = table["pma_weeks"] - 30, table["group"] == "fetal"
    table["sdnn_ms"] = 20 * 1.1**weeks * np.exp(table["qrs_ms"] / 100)
    table["mean_rr_ms"] = 350 + 9 * weeks * fetal + table.pop("qrs_ms")
    found = points(
        analysed(tmp_path, table, MODELS_ONLY + 'at_weeks = [27, 35, 45]\nlog = ["sdnn_ms"]')
    )
    assert re.match(r"rose by [\d.]+% a week", found["age"]["SDNN"])
    assert numbers(found["age"]["SDNN"])[0] == pytest.approx(10, abs=0.3)
    assert numbers(found["age"]["Mean RR interval"])[::3] == pytest.approx([9, 0], abs=0.5)
    assert next(iter(found["groups"])) == "Mean RR interval"
    stated = numbers(found["groups"]["Mean RR interval"])
    assert (stated[::4], stated[3::4]) == (pytest.approx([27, -45], abs=2), [27, 35])


def test_the_largest_results_get_sentences_and_the_rest_are_named(tmp_path):
    table = two_groups()
    noise, weeks = table.pop("qrs_ms") - 55, table["pma_weeks"] - 30
    slopes = {"slow": 0.5, "fast": 4, "middling": 1, "falling": -0.7, "flat": 0, "brisk": 2}
    table = table.assign(**{name: noise + slope * weeks for name, slope in slopes.items()})
    found = points(analysed(tmp_path, table.drop(columns="hf_db"), MODELS_ONLY))["age"]
    assert list(found) == ["fast", "brisk", "middling", "Also fell:", "Also rose:", "Uncertain:"]
    assert list(found.values())[3:] == ["falling.", "slow.", "flat."]


def test_under_discharge_the_finding_gives_both_answers_and_the_key(tmp_path):
    folder = study(tmp_path, designs.discharge)
    assert list(points(folder)) == ["doubts"]
    pooled, mixed = points(folder)["doubts"]["y."].split("In a mixed model")
    assert numbers(pooled)[2] < designs.SLOPE
    slope = opened(folder).table("model_checks", check="mixed", term="pma_weeks").iloc[0]
    assert numbers(mixed)[:3] == pytest.approx(
        list(slope[["estimate", "ci_low", "ci_high"]]), abs=1e-3
    )
    assert 'Trust the mixed model (plan key: method = "robust_mixed")' in mixed
    assert "Visits depend on the values." in limit_texts(folder)


def test_equal_percent_growth_is_stated_on_both_scales(tmp_path):
    own, logged = points(study(tmp_path, designs.percent_growth))["doubts"]["y."].split("On a log")
    assert "a clear difference between the groups’ rates" in own
    assert "an uncertain difference between the groups’ rates" in logged
    assert float(re.search(r"was ([\d.]+)% lower", logged)[1]) == pytest.approx(40, abs=8)
    assert 'Trust the log scale (plan key: log = ["y"])' in logged


def test_with_no_common_ages_no_difference_is_stated(tmp_path):
    folder = study(tmp_path, designs.one_curve, second=(40, 49))
    found = points(folder)
    assert list(found["groups"]) == ["Not compared."]
    assert not re.search("differ|higher|lower", str(found))
    assert "No common ages." in limit_texts(folder)


def test_twins_are_a_limit_until_the_plan_names_their_mother(tmp_path):
    assert 'cluster = "mother"' in limit_texts(study(tmp_path, designs.twins))["Related subjects."]
    joined = study(tmp_path, designs.twins, 'cluster = "mother"')
    assert "Related subjects." not in limit_texts(joined)


def test_twins_stay_a_limit_of_an_outcome_analysis(tmp_path):
    table = designs.twins(np.random.default_rng(1))
    table["ill"] = pd.factorize(table["mother"])[0] % 2
    plan = MODELS_ONLY + 'cluster = "mother"\n[outcomes]\ncolumn = "ill"\nabove = 0.5\n'
    assert limit_texts(analysed(tmp_path, table, plan))["Related subjects."] == (
        "60 subjects share their mother with another, but the outcome analyses take them as "
        "independent, so intervals may be too narrow."
    )


def test_an_interaction_is_stated_with_each_levels_estimate(tmp_path):
    table = two_groups()
    boy = pd.factorize(table["subject"])[0] % 2 == 1
    table["sex"] = np.where(boy, "boys", "girls")
    table["hf_db"] += boy * (table["pma_weeks"] - 30)
    found = points(analysed(tmp_path, table, MODELS_ONLY + 'by = "sex"'))["subgroups"]
    assert numbers(found["HF power."])[:4:3] == pytest.approx([2, 1], abs=0.15)
    assert found["No clear interaction:"] == "QRS complex."


def test_no_number_of_the_forest_plot_reaches_its_axes(tables, monkeypatch):
    drawn = []
    monkeypatch.setitem(style.RC, "font.sans-serif", ["DejaVu Sans"])
    monkeypatch.setattr(style, "to_svg", drawn.append)
    with style.drawing():
        forest_plot(opened(tables), list(fitted_models(opened(tables)).values()))
        drawn[0].draw_without_rendering()
        sheet, *plots = drawn[0].axes
        boxes = [text.get_window_extent() for text in sheet.texts]
    assert len(boxes) == 6
    assert not any(box.overlaps(plot.bbox) for box in boxes for plot in plots)


def test_a_constant_measure_is_named_and_not_drawn(tmp_path):
    results = opened(analysed(tmp_path, two_groups().assign(lf_db=30.0), MODELS_ONLY))
    figure, remark, *_ = trends_section(results, fitted_models(results), []).blocks[0].blocks
    assert "HF power" in figure.svg
    assert "LF power" not in figure.svg
    assert remark == "Not drawn, having one value only: LF power."


@pytest.mark.parametrize(
    ("visits", "keys", "said", "unsaid"),
    [
        (1, "", "MM estimation", "mixed|correlated|Conditional|natural cubic"),
        (1, 'method = "mixed"', "least squares", "mixed model|jackknife|MM estimation"),
        (3, 'method = "robust_mixed"\ntrend = "spline"', "restricted maximum", "squared age"),
    ],
)
def test_the_methods_describe_only_what_ran(tmp_path, visits, keys, said, unsaid):
    table = designs.sound(np.random.default_rng(1), visits=visits)
    results = opened(analysed(tmp_path, table, f"[models]\n{keys}"))
    content = methods_content(results, fitted_models(results))
    methods = to_html(
        "methods.html",
        results.look,
        methods=content,
        chart_methods=chart_methods(results),
        simulated=True,
    )
    assert said in methods
    assert not re.findall(unsaid, methods)
