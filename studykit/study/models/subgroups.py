"""The main model within each level of a column, and the test that the levels differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from studykit.arrays import Floats, Strings
from studykit.errors import NotComputable
from studykit.settings.models import ModelSettings
from studykit.study.columns import Rows
from studykit.study.models.design import encode
from studykit.study.models.regression import (
    MIN_SUBJECTS,
    ROWS_PER_TERM,
    SPARE_ROWS,
    Regression,
    regress,
)


def subgroup_rows(
    main: Regression,
    by: Strings,
    covariates: Mapping[str, Floats | Strings],
    settings: ModelSettings,
) -> Iterator[Rows]:
    """Every term is crossed with the levels in one model, so a subject may appear in several."""
    visits, (codes, levels) = main.terms.visits, pd.factorize(by, sort=True)
    needed, fitted = ROWS_PER_TERM * main.span.rank + SPARE_ROWS, {}
    for code, level in enumerate(levels):
        own = visits[codes == code]
        counts = {"level": level, "n": len(own), "subjects": own.subjects}
        if own.subjects >= MIN_SUBJECTS and len(own) >= needed:
            fitted[code] = counts
        else:
            reason = f"A level needs {MIN_SUBJECTS} subjects and {needed} recordings."
            yield counts | {"reason": reason}
    if not fitted:
        return
    kept = np.isin(codes, list(fitted))
    others = {name: values[kept] for name, values in covariates.items() if name != settings.by}
    terms = replace(
        main.terms,
        visits=visits[kept],
        cluster=main.terms.cluster[kept],
        covariates=encode(others, int(kept.sum())),
        strata=codes[kept],
    )
    try:
        model = regress(terms, main.y[kept], main.method, settings)
    except NotComputable as error:
        yield from (counts | {"reason": str(error)} for counts in fitted.values())
        return
    tests = {}
    rows = {term: np.kron(np.eye(len(fitted)), row) for term, row in terms.reported.items()}
    for term, each in rows.items():
        known = each[np.isfinite(model.estimate(each).estimate)]
        tests[term] = model.joint_p(known[1:] - known[0]) if len(known) > 1 else np.nan
    for position, counts in enumerate(fitted.values()):
        found = model.estimate(np.array([each[position] for each in rows.values()]))
        yield {
            **counts,
            **found.columns,
            "term": np.array(list(rows)),
            "interaction_p": np.array(list(tests.values())),
            "scale": model.fit.scale,
            "reason": np.where(np.isnan(found.se), "This level's data do not determine it.", ""),
        }
