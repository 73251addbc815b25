import numpy as np
import pytest

from studykit import analyze
from studykit.settings.rhythm import RhythmSettings
from studykit.variability.rhythm import screen_rhythm
from tests.pipeline.cohorts import FEW_MODELS, interval_cohort, saved
from tests.variability.series import wandering


def screened(rr_ms, fetal=True):
    times_s = np.cumsum(rr_ms) / 1000
    return screen_rhythm(times_s, np.ones(len(times_s), bool), RhythmSettings(), fetal=fetal)


def with_ectopic_beats(rr_ms):
    rr_ms[10:-10:20] -= 120
    rr_ms[11:-9:20] += 120
    return rr_ms


def test_ectopic_beats_and_pauses_are_counted():
    rr_ms = with_ectopic_beats(wandering(600, seed=1))
    rr_ms[[100, 300]] *= 2
    rhythm = screened(rr_ms)
    assert (rhythm.figures["ectopic_beats"], rhythm.figures["pauses"]) == (29, 2)
    assert "ectopic" in rhythm.arrhythmia


@pytest.mark.parametrize(
    ("rr_ms", "finding"),
    [
        (np.full(600, 260.0), "tachycardia"),
        (np.full(600, 800.0), "bradycardia"),
        (np.random.default_rng(0).uniform(320, 560, 600), "irregular"),
    ],
)
def test_a_sustained_abnormal_rhythm_is_named(rr_ms, finding):
    assert finding in screened(rr_ms).arrhythmia


def test_a_preterm_infants_brief_bradycardia_is_no_arrhythmia():
    dip_ms = 500 * np.exp(-(((np.arange(900) - 400) / 8) ** 2))
    assert screened(wandering(900, seed=2) + dip_ms, fetal=False).arrhythmia is None


def test_an_arrhythmia_keeps_its_measures_and_stays_out_of_the_reference(tmp_path):
    rows = interval_cohort(tmp_path, subjects=13, visits=2)
    np.savetxt(tmp_path / rows.file[4], with_ectopic_beats(np.loadtxt(tmp_path / rows.file[4])))
    cohort, plan = saved(tmp_path, rows, FEW_MODELS)
    results = analyze(cohort, tmp_path / "out", plan=plan, reports="none", jobs=1)
    (row,) = results.measures.dropna(subset="arrhythmia").itertuples()
    scores = results.table("scores").set_index("recording")
    assert (row.status, row.subject) == ("ok", "S2")
    assert list(scores.index[~scores["in_reference"]]) == [row.recording]
    assert np.isfinite(scores.loc[row.recording, "z"])


def test_the_real_fetal_arrhythmia_is_found(shared_data, tmp_path):
    cohort = tmp_path / "cohort.csv"
    file = shared_data / "nifeadb/ARR_07.hea"
    cohort.write_text(f"subject,pma_weeks,file,kind,end_s\nA,30,{file},fecg,120\n")
    row = analyze(cohort, tmp_path / "out", reports="none", jobs=1).measures.iloc[0]
    assert row["status"] == "ok"
    assert isinstance(row["arrhythmia"], str)


@pytest.mark.parametrize(("error_ms", "expected"), [(0.3, 20), (2.5, 0)])
def test_an_early_beat_counts_only_where_the_signal_is_clear(error_ms, expected):
    times_s = 0.42 * np.arange(500)
    times_s[50:450:20] -= 0.13
    errors_ms = np.full(500, error_ms)
    errors_ms[50:450:20] = 2.9  # a beat of another shape fits the template badly
    found = screen_rhythm(
        times_s, np.ones(500, bool), RhythmSettings(), fetal=False, timing_error_ms=errors_ms
    )
    assert found.figures["ectopic_beats"] == expected
    assert bool(found.arrhythmia) == bool(expected)


def test_beats_that_a_file_labels_ectopic_are_counted_however_late_they_come():
    labelled = np.arange(500) % 25 == 10
    found = screen_rhythm(
        0.42 * np.arange(500),
        np.ones(500, bool),
        RhythmSettings(),
        fetal=False,
        labelled_ectopic=labelled,
    )
    assert found.figures["ectopic_beats"] == 20
