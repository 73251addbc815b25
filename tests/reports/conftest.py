"""Results folders that the tests of the reports share. Copy one before changing it."""

import numpy as np
import pandas as pd
import pytest

from studykit.simulation.ecg import simulate_ecg
from tests.reports.studies import MARKUP, analysed, two_groups
from tests.variability.series import wandering


@pytest.fixture(scope="session")
def tables(tmp_path_factory):
    """Ready measures. F00 ends far above the chart, and one subject has an odd name."""
    table = two_groups()
    table.loc[2, ["pma_weeks", "hf_db"]] = 35, 50
    table["subject"] = table["subject"].replace("F01", MARKUP)
    return analysed(tmp_path_factory.mktemp("tables"), table)


@pytest.fixture(scope="session")
def signals(tmp_path_factory):
    """Too few subjects for a chart: ECGs, interval series, noise and a file that is absent."""
    folder = tmp_path_factory.mktemp("signals")
    rows = []
    for weeks in (30, 34):
        ecg = simulate_ecg(pma_weeks=weeks, duration_s=160, fs_hz=500, seed=weeks)
        np.save(folder / f"ecg{weeks}.npy", ecg.samples[0])
        rows.append(("baby", "neonatal", weeks, f"ecg{weeks}.npy", "ecg", 500))
        np.savetxt(folder / f"rr{weeks}.txt", wandering(400, seed=weeks), fmt="%.3f")
        rows.append((f"fetus{weeks}", "fetal", weeks, f"rr{weeks}.txt", "rr", None))
    np.save(folder / "noise.npy", np.random.default_rng(0).normal(size=10_000))
    rows.append(("unlucky", "neonatal", 31, "noise.npy", "ecg", 500))
    rows.append(("unlucky", "neonatal", 33, "absent.edf", "ecg", None))
    table = pd.DataFrame(rows, columns=["subject", "group", "pma_weeks", "file", "kind", "fs_hz"])
    plan = """
        [variability]
        bands = "van-laar"
        [beats]
        highpass_hz = 0.7
        [intervals]
        qtc = "fridericia"
        [models]
        measures = ["lf_db"]
        [charts]
        measures = ["lf_db", "qrs_ms"]
    """
    return analysed(folder, table, plan)
