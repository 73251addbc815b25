"""On a simulated recording, and a simulated video that is really encoded."""

import json

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

from studykit import InputError, Plan, process
from studykit.cli.breathing import breathing
from studykit.pipeline.breathing import run_breathing
from studykit.readers.recording import Request
from studykit.simulation.fmcg import simulate_fmcg
from studykit.simulation.formats import write_fif
from tests.signals.breathing.scoring import right_pct
from tests.simulation.ultrasound_video import gate, pulse_times, slow_at, write_video

PULSES_S = pulse_times(np.random.default_rng(0), 80)


@pytest.fixture(scope="module")
def made():
    return simulate_fmcg(duration_s=75, channels=30, fs_hz=312.5, breathing=[[20, 60, 0.9]], seed=2)


@pytest.fixture
def fif(made, tmp_path):
    stimulus = gate(PULSES_S, np.arange(made.samples.shape[1]) / made.fs_hz)
    write_fif(tmp_path / "visit.fif", made, stimulus=stimulus)
    return tmp_path / "visit.fif"


@pytest.mark.pdf
def test_a_video_is_aligned_traced_and_reported(studykit, made, fif, tmp_path):
    write_video(tmp_path / "scan.mp4", made, PULSES_S, start_s=7.3, duration_s=62)
    out = tmp_path / "out"
    run = studykit("breathing", fif, "--video", tmp_path / "scan.mp4", "--out", out)
    assert run.returncode == 0, run.stderr
    alignment = json.loads((out / "breathing.json").read_text())["alignment"]
    assert alignment["offset_s"] == pytest.approx(7.3, abs=1 / 30)
    traced = pd.read_csv(out / "displacement.csv").dropna()
    assert traced["filtered"].corr(pd.Series(slow_at(made.thorax, traced["time_s"]))) >= 0.85
    best = pd.read_csv(out / "coherence.csv").nlargest(1, "coherence").iloc[0]
    assert best["coherence"] > 0.9
    assert best["frequency_hz"] == pytest.approx(0.9, abs=0.36)
    text = " ".join(page.extract_text() for page in PdfReader(out / "report.pdf").pages)
    for words in ("data are simulated", "Stockwell", "Coherence by sensor", "cardiac fields"):
        assert words in text


@pytest.mark.pdf
def test_a_table_stands_in_for_the_video_and_no_positions_are_needed(made, tmp_path):
    np.savez(tmp_path / "visit.npz", samples=made.samples, fs_hz=made.fs_hz)
    times_s = np.arange(0, 75, 0.04)
    trace = pd.DataFrame({"time_s": times_s, "displacement": slow_at(made.thorax, times_s)})
    trace.to_csv(tmp_path / "trace.csv", index=False)
    request, out = Request(tmp_path / "visit.npz", "fmcg", start_s=5), tmp_path / "out"
    outcome = run_breathing(request, out, Plan(), video=tmp_path / "trace.csv", attenuate=True)
    assert outcome.problems == []
    for name in ("episodes.csv", "ultrasound_episodes.csv"):
        assert right_pct(pd.read_csv(out / name)[["start_s", "end_s", "rate_hz"]], made) >= 90
    assert "no maps" in (out / "report.html").read_text()
    with np.load(out / "attenuated.npz") as saved:
        assert saved["samples"].shape == (30, made.samples.shape[1] - round(5 * made.fs_hz))


@pytest.mark.parametrize(
    ("options", "pulses_s", "cause"),
    [
        ({"sound": False}, PULSES_S, "no sound track"),
        ({}, pulse_times(np.random.default_rng(9), 80), "cannot be aligned.*different sessions"),
        ({"thorax": False}, PULSES_S, "cannot be traced"),
    ],
)
def test_a_useless_video_is_refused_with_the_cause(made, fif, tmp_path, options, pulses_s, cause):
    write_video(tmp_path / "scan.avi", made, pulses_s, duration_s=32, fps=10, **options)
    with pytest.raises(InputError, match=cause):
        run_breathing(Request(fif, "fmcg"), tmp_path / "out", Plan(), video=tmp_path / "scan.avi")
    assert not (tmp_path / "out").exists()


def test_the_main_job_gains_the_breathing_measures_and_flags(fif, tmp_path):
    results = process(fif, tmp_path / "out", kind="fmcg")
    row = results.measures.iloc[0]
    assert row["fbm_pct"] == pytest.approx(100 * 40 / 75, abs=8)
    assert row["fbm_rate_hz"] == pytest.approx(0.9, abs=0.1)
    flags = results.table("beats/visit").set_index("time_s")["breathing"]
    assert (flags[25.0:55.0] == 1).all()
    assert (flags[3.0:15.0] == 0).all()
    assert "data are simulated" in (tmp_path / "out/quality.html").read_text()


def test_the_output_folder_is_checked_before_the_recording_is_opened(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/thesis.txt").write_text("mine")
    with pytest.raises(InputError, match="did not make"):
        run_breathing(Request(tmp_path / "absent.fif", "fmcg"), tmp_path / "out", Plan())


def test_a_region_reaches_the_tracing_as_typed(fif, tmp_path, monkeypatch):
    def refuse(video, source, settings, region):
        raise InputError(f"traced in {region}")

    monkeypatch.setattr("studykit.pipeline.breathing.read_ultrasound", refuse)
    out, video = tmp_path / "out", tmp_path / "scan.mp4"
    for options, message in (
        ({"video": video, "region": "100, 80,400,300"}, r"traced in \(100, 80, 400, 300\)"),
        ({"video": video, "region": "400,80,100,300"}, "Give left,top,right,bottom"),
        ({"region": "100,80,400,300"}, "needs --video"),
    ):
        with pytest.raises(InputError, match=message):
            breathing(fif, out=out, **options)
