from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from studykit.settings.intervals import IntervalSettings
from studykit.signals.waves import BOUNDARIES, summarise
from tests.signals.waves import ludb
from tests.signals.waves.drawn import MEANS_MS, TARGETS_MS, draw, lengths_ms


@pytest.mark.parametrize(
    ("p", "qrs", "t"),
    [("upright", "qRs", "upright"), ("inverted", "rS", "biphasic"), ("biphasic", "RS", "skewed")],
)
def test_both_methods_find_the_drawn_intervals(p, qrs, t):
    drawn = draw(p=p, qrs=qrs, t=t)
    measured, true_ms = drawn.measured(), lengths_ms(drawn.boundaries_s)
    for name, target_ms in TARGETS_MS.items():
        for column in (f"{name}_ms", f"{name}_avg_ms"):
            assert measured.get(column) == pytest.approx(true_ms[name].mean(), abs=target_ms), (
                column
            )


def test_single_beats_are_measured_and_not_copied_from_the_template():
    drawn = draw(snr_db=30)
    found, true_ms = drawn.waves().per_beat, lengths_ms(drawn.boundaries_s)
    for name in ("p", "qrs", "pr", "qt"):
        known = np.isfinite(found[f"{name}_ms"])
        assert np.corrcoef(found[f"{name}_ms"][known], true_ms[name][known])[0, 1] > 0.8, name


def test_the_spread_of_identical_beats_is_reported_as_noise():
    measured = draw(variation=0, beats=300).measured()
    for name in ("pr", "qrs", "qt"):
        noise_ms, sd_ms = (measured.get(f"{name}_{part}_ms") for part in ("noise", "sd"))
        assert noise_ms == pytest.approx(sd_ms, rel=0.4), name


@pytest.mark.parametrize(("wave", "blank"), [("p", "p pq pr"), ("t", "st t qt qtc")])
def test_an_absent_wave_is_blank_with_its_reason(wave, blank):
    measured = draw(**{wave: "absent"}).measured()
    assert np.isfinite(measured.get("qrs_ms"))
    for name in blank.split():
        for column in (f"{name}_ms", f"{name}_avg_ms"):
            assert f"{wave.upper()} wave" in measured.missing[column]


@pytest.mark.parametrize(("notch_hz", "quality"), [(50, 2.7), (60, 4), (50, 30)])
def test_a_devices_notch_is_undone(notch_hz, quality):
    drawn = draw(qrs="RS", means_ms=MEANS_MS | {"qrs": 36}, variation=0)
    notched = signal.lfilter(*signal.iirnotch(notch_hz, quality, drawn.fs_hz), drawn.traces)
    waves = replace(drawn, traces=notched).waves()
    assert waves.averaged.notch.frequency_hz == pytest.approx(notch_hz, abs=1)
    assert waves.averaged.notch.quality == pytest.approx(quality, rel=0.25)
    assert drawn.waves().averaged.notch is None
    measured = summarise([waves], IntervalSettings())
    for name in ("qrs_ms", "qrs_avg_ms"):
        assert measured.get(name) == pytest.approx(36, abs=3)
    assert measured.get("pr_ms") == pytest.approx(103, abs=4)


def test_boundaries_are_in_order_and_a_cut_beat_keeps_its_row():
    drawn = draw(snr_db=10)
    cut = replace(drawn, traces=drawn.traces[:, : round((drawn.times_s[-1] + 0.06) * drawn.fs_hz)])
    found = cut.waves().per_beat
    marks_s = np.column_stack([found[f"{name}_s"] for name in BOUNDARIES])
    assert len(marks_s) == len(drawn.times_s)
    assert np.isnan(marks_s[-1, -1])
    assert not (np.diff(marks_s, axis=1) < 0).any()


def test_fewer_than_fifty_beats_give_only_the_averaged_beat():
    measured = draw(beats=40).measured()
    assert "50" in measured.missing["qrs_ms"]
    assert np.isfinite(measured.get("qrs_avg_ms"))


@pytest.mark.parametrize(("formula", "power"), [("bazett", 1 / 2), ("fridericia", 1 / 3)])
def test_qtc_follows_its_formula(formula, power):
    drawn = draw()
    found = drawn.waves(qtc=formula).per_beat
    expected_ms = found["qt_ms"][1:] / np.diff(drawn.times_s) ** power
    np.testing.assert_allclose(found["qtc_ms"][1:], expected_ms)


def test_intervals_agree_with_cardiologists(shared_data):
    table = ludb.compared(shared_data / "ludb", seed=1)
    errors_ms = (table["single"] - table["truth"]).abs().groupby(table["interval"]).mean()
    # They put the QRS onset some ms before anything shows in this one lead.
    assert (errors_ms[["p", "pr", "qrs", "qt"]] <= [7, 6, 7.5, 11]).all(), errors_ms
