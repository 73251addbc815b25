"""The monitor on simulated fMCG."""

import pickle

import numpy as np
import pandas as pd
import pytest

from studykit import InputError, Monitor, Plan, analyze
from studykit.signals.fetal import find_fetal_beats
from studykit.simulation.fmcg import simulate_fmcg
from studykit.simulation.formats import write_fif
from tests.monitor.watching import beats_of, f1_pct, tally, times_of, watch
from tests.signals.fetal.records import challenge_record, edf_leads

FS_HZ = 312.5
SMALL = {"channels": 30, "fs_hz": FS_HZ, "duration_s": 60, "snr_db": 24}


@pytest.fixture(scope="module")
def made():
    return simulate_fmcg(**SMALL, seed=3)


@pytest.mark.parametrize("given", [True, False])
def test_a_turning_fetus_is_followed_on_151_channels(given):
    made = simulate_fmcg(channels=151, fs_hz=FS_HZ, duration_s=70, movement=True, seed=1)
    readings = watch(made.samples, FS_HZ, maternal_channels=made.maternal_channels[: 5 * given])
    assert f1_pct(made.beat_times_s, times_of(readings), 10, 68) >= 98.5
    assert max(beat.reported_at_s - beat.time_s for beat in beats_of(readings)) <= 1.5
    assert readings[30].channel != readings[-1].channel
    hers_bpm = 60 / np.diff(made.maternal_times_s[-8:]).mean()
    assert readings[-1].maternal_bpm == pytest.approx(hers_bpm, abs=5)


def test_block_size_and_later_samples_change_no_reading(made):
    whole = watch(made.samples, FS_HZ)
    cut = watch(made.samples[:, :9000], FS_HZ, block=37)
    assert len(beats_of(cut)) > 40
    assert cut == whole[: len(cut)]


def test_volts_with_offset_drift_and_mains_give_the_same_beats(made):
    clock_s = np.arange(made.samples.shape[1]) / FS_HZ
    raw = 1e9 * made.samples + 0.2 + 1e-3 * clock_s + 2e-3 * np.sin(2 * np.pi * 60 * clock_s)
    assert f1_pct(made.beat_times_s, times_of(watch(raw, FS_HZ)), 10, 58) >= 98.5


def test_the_papers_method_works_on_a_clear_signal():
    made = simulate_fmcg(**SMALL | {"channels": 151, "snr_db": 36})
    plan = Plan(monitor={"method": "paper"})
    readings = watch(made.samples, FS_HZ, maternal_channels=made.maternal_channels, plan=plan)
    assert f1_pct(made.beat_times_s, times_of(readings), 10, 58) >= 95


def test_a_lost_fetus_gives_no_signal_and_never_the_mothers_rate(made):
    alone = simulate_fmcg(**SMALL, seed=3, fetus=False)
    change = round(30 * FS_HZ)
    readings = watch(np.hstack([made.samples[:, :change], alone.samples[:, change:]]), FS_HZ)
    assert all(reading.fetal_bpm for reading in readings if 10 < reading.time_s < 30)
    assert not any(reading.fetal_bpm for reading in readings if reading.time_s > 33)
    assert readings[-1].alarm == "signal_loss"
    assert readings[-1].maternal_bpm


@pytest.mark.parametrize(("rr_s", "alarm"), [(0.62, "low_rate"), (0.31, "high_rate")])
def test_only_a_sustained_rate_raises_its_alarm(rr_s, alarm):
    times_s = np.cumsum(np.interp(np.arange(200), [50, 60], [0.42, rr_s]))
    readings = watch(simulate_fmcg(**SMALL, beat_times_s=times_s[times_s < 60]).samples, FS_HZ)
    assert not any(reading.alarm for reading in readings if reading.time_s < 31)
    assert readings[-1].alarm == alarm


def test_a_real_faint_fetus_is_followed_and_no_other_rate_is_shown(shared_data):
    path = shared_data / "nifecgdb/ecgca900.edf"
    (abdomen, fs_hz), (chest, _) = (edf_leads(path, name) for name in ("Abdomen", "Thorax"))
    abdomen, chest = abdomen[:, :45_000], chest[:, :45_000]
    readings = watch(np.vstack([chest, abdomen]), fs_hz, maternal_channels=range(len(chest)))
    assert 80 < readings[-1].maternal_bpm < 100
    assert all(reading.fetal_bpm > 140 for reading in readings if reading.fetal_bpm)
    offline = find_fetal_beats(abdomen, fs_hz, Plan().beats, maternal=chest)
    hits, true, found = tally(offline.times_s, times_of(readings), 10, 43.5)
    assert hits == found >= 0.9 * true


def test_an_artefact_does_not_put_the_mother_in_the_place_of_the_fetus(shared_data):
    # The labelled fetus holds 152 to 169 bpm after 40 s, and the mother about 140.
    record = challenge_record(shared_data, "a02")
    readings = [each for each in watch(record.samples, record.fs_hz) if each.time_s > 40]
    rates_bpm = [reading.fetal_bpm for reading in readings if reading.fetal_bpm]
    assert len(rates_bpm) > len(readings) / 2
    assert min(rates_bpm) > 150


def test_gaps_of_any_length_give_no_wrong_beat(made):
    samples = made.samples[:, : round(50 * FS_HZ)].copy()
    for start_s, end_s in ((8, 8.3), (12, 14.5), (16, 16.1), (20, 26), (27, 31)):
        samples[:, round(start_s * FS_HZ) : round(end_s * FS_HZ)] = np.nan
    found_s = times_of(watch(samples, FS_HZ))
    hits, _, found = tally(made.beat_times_s, found_s, 0, 50)
    assert hits == found
    assert f1_pct(made.beat_times_s, found_s, 40, 48) == 100


def test_memory_stops_growing(made):
    monitor, sizes = Monitor(FS_HZ, 30), []
    for _ in range(4):
        monitor.feed(made.samples[:, :7000])
        sizes.append(len(pickle.dumps(monitor)))
    assert sizes[-1] < 1.05 * sizes[1]


def test_a_transposed_block_is_refused():
    with pytest.raises(InputError, match=r"shape \(30, samples\)"):
        Monitor(FS_HZ, 30).feed(np.zeros((100, 30)))


def test_a_replays_log_is_accepted_by_analyze(studykit, made, tmp_path):
    write_fif(tmp_path / "visit.fif", made)
    run = studykit("monitor", tmp_path / "visit.fif", "--speed", 0, "--out", tmp_path / "log.csv")
    assert run.returncode == 0, run.stderr
    assert "\x1b" not in run.stdout
    assert "fetal 1" in run.stdout.splitlines()[-1]
    assert {"time_s", "hr_bpm", "reported_at_s"} <= set(pd.read_csv(tmp_path / "log.csv"))
    (tmp_path / "cohort.csv").write_text("subject,pma_weeks,file,kind\nA,32,log.csv,beats\n")
    row = analyze(tmp_path / "cohort.csv", tmp_path / "out", reports="none").measures.iloc[0]
    assert row["mean_rr_ms"] == pytest.approx(1000 * np.diff(made.beat_times_s).mean(), abs=3)
