"""How many recordings entered the models, and why the others did not."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from studykit.pipeline.folder import earlier_run
from studykit.readers.wording import listed
from studykit.tables import read_table

MOST_NAMED = 3


def entered_models(folder: Path, measures: pd.DataFrame) -> list[str]:
    """A sentence, and then one for each cause. Nothing where no model was asked for."""
    path = folder / "model_summary.csv"
    if not path.is_file() or (summary := read_table(path)).empty:
        return []
    rows = measures[measures["status"] == "ok"]
    analysed, causes = len(rows), []

    def leave_out(lacking: pd.Series, why: str) -> pd.DataFrame:
        if lacking.any():
            names = listed(rows.loc[lacking, "recording"], MOST_NAMED)
            causes.append(f"{lacking.sum():,} with {why}: {names}")
        return rows[~lacking]

    rows = leave_out(rows["pma_weeks"].isna(), "no age")
    settings = earlier_run(folder)["plan"]["models"]
    for name in settings["covariates"]:
        rows = leave_out(rows[name].isna(), f"no value of the covariate {name}")
    fitted = summary[summary["status"] == "ok"].groupby("measure", sort=False)["n"].max()
    if fitted.empty:
        return [f"None of the {analysed:,} entered a model: none could be fitted.", *causes]
    rows = leave_out(rows[fitted.index].isna().all(axis=1), "no value of any modelled measure")
    least, most = int(fitted.min()), int(fitted.max())
    entered = f"{most:,}" if least == most else f"{least:,} to {most:,}"
    given = rows[fitted.index].count()
    if len(blank := given[given < len(rows)].sort_values(kind="stable")):
        missing = read_table(folder / "missing.csv")
        own = missing["recording"].isin(rows["recording"]) & (missing["measure"] == blank.index[0])
        reason = "".join(missing.loc[own, "reason"].mode()[:1]).rstrip(".")
        causes.append(
            f"blanks in {len(blank):,} of {len(fitted):,} measures (see missing.csv); most in"
            f" {blank.index[0]}, {len(rows) - blank.iloc[0]:,}, usually: {reason}"
        )
    if len(fewer := fitted[fitted < given]):
        cautions = summary.loc[summary["measure"] == fewer.index[0], "caution"].dropna()
        causes.append(
            f"values that a model cannot use, in {listed(fewer.index, MOST_NAMED)} (see"
            f" model_summary.csv). {''.join(cautions[:1])}".strip()
        )
    each = "the model" if len(fitted) == 1 else f"each of the {len(fitted):,} models"
    return [f"{entered} of the {analysed:,} entered {each}.{' Left out:' * bool(causes)}", *causes]
