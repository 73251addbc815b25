"""reference.json as a file, and what it records of how its measures were made."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pandas as pd

from studykit.errors import InputError
from studykit.plan import Plan
from studykit.study.charts.reference import Reference

DEFINING_SECTIONS = ("variability", "intervals", "breathing")


def read_reference(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"The reference {path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"The reference {path} is not JSON. Give the reference.json of a results folder."
        ) from None


def provenance(table: pd.DataFrame, plan: Plan, computed: bool) -> dict[str, Any]:
    simulated = "source" in table and (table["source"] == "simulated").any()
    return {"simulated": bool(simulated), "settings": _definitions(plan) if computed else {}}


def settings_caution(reference: Reference, plan: Plan) -> str:
    """A value is comparable with a chart only if both were measured in the same way."""
    here = _definitions(plan)
    keys = [key for key, value in reference.settings.items() if here.get(key, value) != value]
    return f"The reference was measured with other settings: {', '.join(keys)}." if keys else ""


def _definitions(plan: Plan) -> dict[str, Any]:
    sections = plan.model_dump(mode="json", include=set(DEFINING_SECTIONS))
    return {f"{name}.{key}": value for name in sections for key, value in sections[name].items()}
