"""A stored reference keeps the settings with which its measures were made."""

import json
from pathlib import Path

import pandas as pd

from studykit.pipeline.statistics_reference import cautioned, provenance, with_reference_settings
from studykit.plan import Plan
from studykit.study.charts.reference import parse_reference

FIRST = Path(__file__).parent / "stored" / "1" / "results" / "reference.json"
CHARTS = pd.DataFrame(
    {"measure": ["mean_rr_ms", "hf_db", "qrs_ms"], "status": "ok", "caution": None}
)


def test_a_reference_of_the_first_release_restores_its_band_powers_and_delays():
    settings = with_reference_settings(Plan(), FIRST).variability
    assert (settings.stationarity_p, settings.lt_delays) == (0.05, "alignment")


def test_the_users_own_key_wins_and_is_cautioned():
    plan = with_reference_settings(Plan(variability={"stationarity_p": 0}), FIRST)
    assert plan.variability.stationarity_p == 0
    _, cautions = cautioned(CHARTS, parse_reference(json.loads(FIRST.read_bytes()), ""), plan)
    assert cautions[0].endswith("other settings: variability.stationarity_p.")


def test_only_measures_corrected_since_the_reference_are_cautioned():
    content = json.loads(FIRST.read_bytes())
    plan = with_reference_settings(Plan(), FIRST)
    cautions = cautioned(CHARTS, parse_reference(content, ""), plan)[0]["caution"]
    assert pd.isna(cautions[0])
    assert "noise" in cautions[1]
    assert "waves" in cautions[2]
    content["settings"] = provenance(Plan(), computed=True, simulated=False)["settings"]
    assert cautioned(CHARTS, parse_reference(content, ""), Plan())[1] == []
