"""Which of the checks' second opinions change a conclusion, once p is adjusted across measures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from studykit.settings.models import ModelSettings
from studykit.study.models.analysis import SEPARATE
from studykit.study.models.checks import CONTRAST, OWN_SLOPE
from studykit.study.models.design import AGE, EARLY, LATE
from studykit.study.multiplicity import adjusted

# A p that only steps over the threshold changes no conclusion: its z must move this far as well.
MOVED_Z = 0.75
# A clear effect that moves further has another size. An uncertain one must move twice as far.
MOVED_SE = 1.5


def with_verdicts(
    checks: pd.DataFrame, terms: pd.DataFrame, contrasts: pd.DataFrame, settings: ModelSettings
) -> pd.DataFrame:
    """Fill `p_adjusted` and `changes`. A check's p is adjusted in place of the measure's own."""
    if checks.empty:
        return checks
    families = {
        key: dict(zip(rows["measure"], rows["p"], strict=True))
        for table, by in ((terms, ["model", "term"]), (contrasts, ["group", "pma_weeks"]))
        for key, rows in table.dropna(subset="p").groupby(by)
    }

    def adjust(row: Mapping[Any, Any], p: float) -> float:
        names = ("group", "pma_weeks") if row["term"] == CONTRAST else ("model", "term")
        family = families.get((row[names[0]], row[names[1]]), {})
        others = [value for measure, value in family.items() if measure != row["measure"]]
        return adjusted(np.array([p, *others]), settings.adjustment)[0] if p >= 0 else np.nan

    rows, alpha = checks.to_dict("records"), 1 - settings.confidence
    checks = checks.assign(p_adjusted=[adjust(row, row["p"]) for row in rows])
    clear = checks["p_adjusted"] < alpha
    was_clear = np.array([adjust(row, row["main_p"]) for row in rows]) < alpha
    z, main_z = checks["estimate"] / checks["se"], checks["main_estimate"] / checks["main_se"]
    turned = ((clear != was_clear) | (clear & (z * main_z < 0))) & ((z - main_z).abs() > MOVED_Z)
    # Sizes on two scales cannot be compared, nor can a curve's mean slope be with a line's.
    term, check = checks["term"], checks["check"]
    like = (check != "curve") | ~term.isin((AGE, OWN_SLOPE))
    shift = (checks["estimate"] - checks["main_estimate"]).abs() / checks["main_se"]
    resized = (check != "scale") & (shift > np.where(clear | was_clear, MOVED_SE, 2 * MOVED_SE))
    # Where the data cannot choose, a claim must hold both ways; the want of one is left in peace.
    decided = checks["trust"] == "check"
    changes = like & ((turned & (decided | was_clear)) | (resized & decided))
    # The halves of a curve are less precise than its line, which alone changes nothing.
    halves = term.isin((EARLY, LATE))
    changes = changes.mask(halves, resized & decided & (check == "curve"))
    # A finding states contrasts and each group's slope only where the slopes differ.
    interaction = term.str.startswith(f"{AGE}:")
    apart = (interaction & was_clear).groupby([checks["measure"], check]).transform("any")
    stated = interaction | halves | ((checks["model"] == SEPARATE) == apart)
    # Down-weighting in one group casts doubt on what is said of groups, not on the common trend.
    stated &= (check != "ordinary") | checks["group"].notna()
    return checks.assign(changes=changes & stated)


def with_cautions(summary: pd.DataFrame, checks: pd.DataFrame) -> pd.DataFrame:
    changed = checks[checks["changes"].astype(bool)].drop_duplicates(["measure", "check"])
    texts = {
        "mixed": "A mixed model",
        "ordinary": "A fit that down-weights nothing",
        "scale": "The other scale",
        "curve": "A curve",
    }
    cautions = summary.set_index("measure")["caution"].fillna("").to_dict()
    for measure, check in zip(changed["measure"], changed["check"], strict=True):
        cautions[measure] += f" {texts[check]} changes a conclusion (see model_checks.csv)."
    filled = [cautions[measure].strip() or None for measure in summary["measure"]]
    return summary.assign(caution=pd.array(filled, "str"))
