"""Counting reasons, which often differ only in their numbers."""

from __future__ import annotations

import re

import pandas as pd

from studykit.reports.wording import sentence

_NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)(?!\w)")


def tally(rows: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    """Each reason with its rows, commonest first. A number that varies is given as a range."""
    reasons = rows[column].fillna("no reason given").astype(str)
    patterns = {reason: _NUMBER.sub("#", reason) for reason in reasons.unique()}
    found = [
        (sentence(_merged(list(reasons[alike.index].unique()))), alike)
        for _, alike in rows.groupby(reasons.map(patterns), sort=True)
    ]
    return sorted(found, key=lambda entry: -len(entry[1]))


def _merged(reasons: list[str]) -> str:
    parts = []
    for place, variants in enumerate(zip(*map(_NUMBER.split, reasons), strict=False)):
        if place % 2 and len(set(variants)) > 1:
            parts.append(f"{min(variants, key=float)}–{max(variants, key=float)}")
        else:
            parts.append(variants[0])
    return "".join(parts)
