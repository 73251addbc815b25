"""The public names: their docstrings, and the functions that work on what is in memory."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest

import studykit
from studykit.simulation.ecg import simulate_ecg

CALLED = [
    name
    for name in studykit.__all__
    if inspect.isfunction(getattr(studykit, name)) or name in ("Monitor", "Plan")
]


@pytest.mark.parametrize("name", CALLED)
def test_the_docstring_names_each_parameter_and_its_example_runs(name, tmp_path, monkeypatch):
    thing = getattr(studykit, name)
    described = inspect.getdoc(thing).partition("Parameters\n---")[2].partition("Examples\n---")[0]
    assert [p for p in inspect.signature(thing).parameters if p not in described] == []
    monkeypatch.chdir(tmp_path)
    public = {each: getattr(studykit, each) for each in studykit.__all__}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), public, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


@pytest.fixture(scope="module")
def ecg():
    return simulate_ecg(duration_s=40, fs_hz=500, seed=1)


def test_an_array_gives_what_its_file_gives(ecg, tmp_path):
    np.save(tmp_path / "a.npy", ecg.samples)
    (tmp_path / "c.csv").write_text(
        "subject,recording,pma_weeks,file,kind,fs_hz\na,a,32,a.npy,ecg,500"
    )
    results = studykit.analyze(tmp_path / "c.csv", tmp_path / "out", reports="none", jobs=1)
    found = studykit.process_signal(ecg.samples, 500, kind="ecg")
    assert found.beats["time_s"].to_numpy() == pytest.approx(ecg.beat_times_s, abs=0.01)
    assert list(found.beats) == list(results.table("beats/a"))
    pd.testing.assert_frame_equal(found.measures, results.measures[list(found.measures)])
    assert list(found.missing["reason"]) == list(results.table("missing")["reason"])


def test_a_raw_gives_its_ecg_channel_without_its_bad_stretch(ecg):
    import mne

    samples = np.vstack([np.random.default_rng(0).normal(size=20_000), ecg.samples[0]])
    info = mne.create_info(["Fz", "ECG"], 500, ["eeg", "ecg"])
    raw = mne.io.RawArray(samples, info, verbose=False)
    raw.set_annotations(mne.Annotations(10, 5, "BAD_handling"))
    times_s = studykit.process_signal(raw, kind="ecg").beats.query("flag == 'ok'")["time_s"]
    assert not times_s.between(10, 15).any()
    assert np.abs(times_s.to_numpy()[:, None] - ecg.beat_times_s).min(axis=1).max() < 0.01
    assert len(times_s) > 0.8 * len(ecg.beat_times_s)


def test_noise_is_excluded_with_a_reason():
    noise = np.random.default_rng(0).normal(size=10_000)
    found = studykit.process_signal(noise, 500, kind="ecg")
    assert found.measures["status"].item() == "excluded"
    assert found.missing["reason"].str.contains(found.measures["reason"].item(), regex=False).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: studykit.process_signal(np.zeros(5000), kind="ecg"), "fs_hz"),
        (lambda: studykit.process_signal(np.zeros(5000), 500, kind="rr"), "fmcg, fecg, ecg"),
        (lambda: studykit.process_signal("a.edf", 500, kind="ecg"), "real numbers"),
        (lambda: studykit.process_beats([0.41, 0.42, 0.40]), "cumulative sum"),
        (lambda: studykit.process_beats([0, 0.4, np.nan]), "must rise"),
        (lambda: studykit.process_beats(np.arange(0, 9000, 400)), "in seconds"),
        (lambda: studykit.process_beats([]), "two or more"),
    ],
)
def test_wrong_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(studykit.InputError, match=cause):
        call()
