"""A chart in words, and as equations from which a reader can work out a z-score."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence

import numpy as np

from studykit.arrays import Floats
from studykit.study.charts import fractional
from studykit.study.charts.chart import Chart
from studykit.study.charts.prediction import wallace
from studykit.study.charts.transforms import Transform

SD_FORMS = ("constant SD", "SD log-linear in age", "SD log-quadratic in age")


def form(chart: Chart) -> str:
    transform = chart.transform
    if transform.power == 1:
        scale = "No transformation"
    elif transform.end is not None:
        odds = f"Box-Cox transformation of the odds with power {transform.power:g}"
        scale = odds if transform.power else "Logit transformation"
    elif transform.power:
        scale = f"Box-Cox transformation with power {transform.power:g}"
    else:
        scale = "Shifted log transformation" if transform.origin else "Log transformation"
    powers = ", ".join(f"{power:g}" for power in chart.powers)
    straight = chart.powers == fractional.LINE
    mean = "mean linear in age" if straight else f"fractional-polynomial mean ({powers})"
    if chart.covariates:
        mean += f", shifted by {', '.join(covariate.name for covariate in chart.covariates)}"
    parts = [scale, mean, SD_FORMS[len(chart.log_sd) - 1]]
    if chart.tail_df:
        parts.append(f"heavy tails ({chart.tail_df:g} degrees of freedom)")
    parts += [f"a share of values at {chart.bounds[mass.upper]:g}" for mass in chart.masses]
    return "; ".join(parts)


def equation(chart: Chart) -> str:
    """One assignment a line, each using only `value`, `age`, covariates and the lines above."""
    shifts = {f"c{number}": text for number, text in enumerate(_shifts(chart), 1)}
    terms = ["", *(_term(*factor) for factor in fractional.factors(chart.powers)), *shifts]
    first, *rest = chart.mean_error.T
    errors = [f"{abs(first[0]):.4g}^2" if not first[1:].any() else f"({_sum(first, terms)})^2"]
    errors += [f"({_sum(column, terms)})^2" for column in rest]
    size = abs(chart.mean).max() / abs(chart.mean_error[0, 0])
    lines = [
        f"x = {_minus('age', chart.origin_weeks)} / {chart.unit_weeks:g}",
        *(f"{name} = {text}" for name, text in shifts.items()),
        f"y = {_transformed(chart.transform)}",
        # Enough digits that rounding stays far below the mean's own standard error.
        f"mean = {_sum(chart.mean, terms, max(6, len(f'{size:.0f}') + 3))}",
        f"sd = exp({_sum(chart.log_sd, ['', 'x', 'x^2'])})",
        f"se = sqrt({' + '.join(errors)})",
    ]
    residual = "(y - mean)"
    if df := chart.tail_df:
        lines += ["u = (y - mean) / sd", f"w = sign(u) * sqrt({df:g} * ln(1 + u^2 / {df:g}))"]
        residual = "w * sd"
    lines += [
        f"t = {residual} / sqrt(sd^2 + se^2)",
        f"{'inner' if chart.masses else 'z'} = sign(t) * {wallace(chart.df):.4f} * "
        f"sqrt({chart.df:.4g} * ln(1 + t^2 / {chart.df:.4g}))",
    ]
    return "\n".join([*lines, *_masses(chart, ["", "x", *shifts])])


def _shifts(chart: Chart) -> Iterator[str]:
    for covariate in chart.covariates:
        if not covariate.levels:
            yield f"{_minus(covariate.name, covariate.typical)} / {covariate.unit:g}"
        for level in covariate.levels[1:]:
            yield f"1 if {covariate.name} == {json.dumps(level, ensure_ascii=False)} else 0"


def _masses(chart: Chart, terms: Sequence[str]) -> Iterator[str]:
    """`pnorm`, `qnorm` and `dnorm` are the normal distribution's functions, named as in R."""
    names = ["at_high" if mass.upper else "at_low" for mass in chart.masses]
    for name, mass in zip(names, chart.masses, strict=True):
        among = "(1 - at_low)" if mass.upper and "at_low" in names else "1"
        yield f"{name} = {among} / (1 + exp({_sum(np.negative(mass.log_odds), terms)}))"
    if names:
        start = "at_low + " * ("at_low" in names)
        yield f"z = qnorm({start}(1 - {' - '.join(names)}) * pnorm(inner))"
    for name, mass in zip(names, chart.masses, strict=True):
        mean = f"{'' if mass.upper else '-'}dnorm(qnorm({name})) / {name}"
        yield f"z = {mean} if value == {chart.bounds[mass.upper]:.15g} else z"


def correlation(chart: Chart) -> str:
    if not chart.follow_ups:
        return ""
    fading = f" * exp(-{chart.decay:.3g} * weeks apart)" if chart.decay else ""
    return f"r = {chart.correlation:.3g}{fading}"


def _transformed(transform: Transform) -> str:
    if transform.power == 1:
        return "value"
    if transform.end is not None:
        odds = f"{_minus('value', transform.origin)} / ({transform.end:.15g} - value)"
        if not transform.power:
            return f"ln({odds})"
        return f"(({odds})^({transform.power:g}) - 1) / ({transform.power:g})"
    if transform.sign > 0:
        distance = _minus("value", transform.origin)
    else:
        distance = f"({transform.origin:.15g} - value)" if transform.origin else "(-value)"
    sign = "-" if transform.sign < 0 else ""
    if not transform.power:
        return f"{sign}ln({distance.strip('()')})"
    power = f"{transform.power:g}" if transform.power > 0 else f"({transform.power:g})"
    return f"{sign}(({distance} / {transform.unit:g})^{power} - 1) / {power}"


def _minus(name: str, number: float) -> str:
    return f"({name} {'-' if number > 0 else '+'} {abs(number):.15g})" if number else name


def _term(power: float, logs: int) -> str:
    base = {0: "", 1: "x"}.get(power, f"x^{power:g}" if power > 0 else f"x^({power:g})")  # type: ignore[call-overload]
    log = {0: "", 1: "ln(x)"}.get(logs, f"ln(x)^{logs}")
    return " * ".join(filter(None, (base, log)))


def _sum(coefficients: Floats, terms: Sequence[str], digits: int = 5) -> str:
    parts = [
        f"{'-' if number < 0 else '+'} {abs(number):.{digits}g}{term and ' * '}{term}"
        for number, term in zip(coefficients, terms, strict=False)
        if number
    ]
    text = " ".join(parts) or "+ 0"
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
