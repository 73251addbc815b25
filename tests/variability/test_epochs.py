import numpy as np
import pandas as pd
import pytest

from studykit.measures import in_family
from studykit.variability.epochs import METHODS
from tests.variability.series import measure, wandering

ALL = set(in_family(*METHODS))


def test_real_series_equal_an_independent_calculation(shared_data):
    folder = shared_data / "variability"
    for name, expected in pd.read_csv(folder / "expected.csv", index_col=0).iterrows():
        numbers = np.loadtxt(folder / f"{name}.txt")
        rr_ms = numbers if expected["kind"] == "rr" else 1000 * np.diff(numbers)
        found = measure(rr_ms, stationarity_p=0.05)
        assert found.outlier.sum() == expected["far_outliers"]
        for column, value in expected.drop(["kind", "far_outliers"]).items():
            tolerance = 0.05 if column.endswith("_db") else 1e-4
            assert found.measured.get(column) == pytest.approx(value, abs=tolerance), (name, column)


@pytest.mark.parametrize("count", [0, 1, 2, 5, 11, 12, 49, 50, 150, 191, 192, 349, 1499, 1500])
def test_every_measure_is_a_finite_value_or_a_reason(count):
    measured = measure(wandering(1500)[:count]).measured
    assert ALL - measured.values.keys() == measured.missing.keys()
    assert np.isfinite(list(measured.values.values())).all()
    assert all(measured.missing.values())


def test_fewer_than_12_intervals_give_only_the_mean():
    measured = measure(wandering(11)).measured
    assert ALL & measured.values.keys() == {"mean_rr_ms", "mean_hr_bpm"}
    assert measured.missing["sdnn_ms"] == "needs 12 usable intervals, but has 11"


def test_a_constant_series_has_no_variation_and_no_complexity():
    measured = measure(np.full(1000, 433.3)).measured
    for name in ("sdnn_ms", "rmssd_ms", "pnn5_pct", "stv_ms", "ltv_ms"):
        assert measured.values[name] == 0
    for name in in_family("spectral", "entropy", "fractal", "length"):
        assert measured.missing[name] == "the intervals do not vary"


@pytest.mark.parametrize("place", [0, 600])
@pytest.mark.parametrize("odd_ms", [100, 2000])
def test_an_outlier_at_either_end_changes_nothing_else(place, odd_ms):
    rr_ms = wandering(600)
    clean, found = measure(rr_ms), measure(np.insert(rr_ms, place, odd_ms))
    assert np.flatnonzero(found.outlier).tolist() == [place + 1]
    assert found.measured.missing == clean.measured.missing
    assert clean.measured.missing.keys() <= {"lt_tau_hf_s", "lt_tau_lf_s"}  # it has no delay
    for name in ALL - clean.measured.missing.keys():
        assert found.measured.values[name] == pytest.approx(clean.measured.values[name], rel=1e-6)


def test_the_fences_are_3_iqr_below_and_6_above():
    body = np.repeat([400.0, 410.0], 100)
    found = measure(np.concatenate([body, [370, 369.9, 470, 470.1]]))
    assert found.outlier[-4:].tolist() == [False, True, False, True]


def test_a_steady_series_in_4_ms_steps_keeps_its_intervals_and_gets_a_caution():
    rr_ms = 4 * np.round(np.random.default_rng(0).normal(400, 1.5, 800) / 4)
    assert np.subtract(*np.quantile(rr_ms, [0.75, 0.25])) == 0
    found = measure(rr_ms)
    assert not found.outlier.any()
    assert any("steps of 4 ms" in note for note in found.measured.notes)


def test_a_measure_is_the_median_over_equal_epochs():
    parts = [wandering(1000, seed) + 30 * seed for seed in range(3)]
    whole = measure(np.concatenate(parts), lt_delays="alignment")
    for name in ALL:
        alone = [measure(part, lt_delays="alignment").measured.values[name] for part in parts]
        assert whole.measured.values[name] == pytest.approx(np.median(alone), rel=1e-6)
    assert whole.per_beat["mse_1"][1500] == pytest.approx(measure(parts[1]).measured.get("mse_1"))


@pytest.mark.parametrize("flagged", [True, False])
def test_a_long_gap_is_not_bridged(flagged):
    """Ten minutes of straight line would dominate the slow fluctuations and the ratios."""
    rr_ms = wandering(1200)
    broken = np.insert(rr_ms, 600, 600_000)
    whole, found = measure(rr_ms), measure(broken, broken < 1000 if flagged else None)
    for name, tolerance in {"dfa_alpha2": 0.1, "lt_lf_hf": 0.05, "lf_db": 1, "stv_ms": 0.7}.items():
        assert found.measured.get(name) == pytest.approx(whole.measured.get(name), abs=tolerance)


def test_a_series_full_of_holes_is_not_interpolated():
    measured = measure(wandering(1000), np.arange(1000) % 10 > 3).measured
    assert "interpolated" in measured.missing["dfa_alpha1"]
    assert "interpolated" in measured.missing["lt_lf_hf"]
    assert "rmssd_ms" in measured.values
