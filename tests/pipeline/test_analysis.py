"""A cohort to a results folder: what is written, reused and left behind."""

import json

import numpy as np
import pandas as pd
import pytest

from studykit import InputError, analyze
from tests.pipeline.cohorts import FEW_MODELS, TABLES_ONLY, contents, interval_cohort, saved


def run(folder, rows, plan=TABLES_ONLY, out="results", **options):
    cohort, plan = saved(folder, rows, plan)
    return analyze(cohort, folder / out, plan=plan, **{"reports": "none", "jobs": 1} | options)


def test_every_blank_has_one_reason_and_every_reason_a_blank(tmp_path):
    rows = interval_cohort(tmp_path, subjects=3)
    np.savetxt(tmp_path / rows.file[0], [400, 410, 405, 399, 402])
    np.savetxt(tmp_path / rows.file[1], np.full(300, 400))
    (tmp_path / rows.file[2]).write_text("not a recording")
    rows.loc[3, "exclude"] = "consent withdrawn"
    results = run(tmp_path, rows)
    names = json.loads((results.folder / "run.json").read_text())["measures"]
    blank = results.measures.set_index("recording")[names].isna().stack()
    missing = results.table("missing")
    assert sorted(blank[blank].index) == sorted(
        zip(missing.recording, missing.measure, strict=True)
    )
    assert missing.reason.notna().all()
    assert not missing.reason.str.contains("no finite value").any()
    assert results.measures.status.to_list() == ["ok", "ok", "failed", "excluded", "ok", "ok"]
    assert results.measures.reason[3] == "consent withdrawn"


def test_only_what_changed_is_processed_again(tmp_path):
    rows = interval_cohort(tmp_path)
    assert run(tmp_path, rows[:-1]).reused == 0
    assert run(tmp_path, rows).reused == 7
    assert run(tmp_path, rows, FEW_MODELS).reused == 8
    assert run(tmp_path, rows, TABLES_ONLY + "[beats]\nmains_hz = 50").reused == 8
    np.savetxt(tmp_path / rows.file[0], np.loadtxt(tmp_path / rows.file[0]) + 1, fmt="%.3f")
    assert run(tmp_path, rows).reused == 7
    assert run(tmp_path, rows.assign(start_s=[10] + [None] * 7)).reused == 7
    assert run(tmp_path, rows, TABLES_ONLY + "[variability]\nmin_iqr_ms = 5").reused == 0


def test_a_damaged_cache_is_noticed(tmp_path):
    rows = interval_cohort(tmp_path, subjects=1)
    first = contents(run(tmp_path, rows).folder)
    next((tmp_path / "results/.studykit/cache").glob("*.beats.csv")).write_text("time_s\n1\n")
    again = run(tmp_path, rows)
    assert again.reused == 1
    assert contents(again.folder) == first


def test_jobs_row_order_and_reruns_change_no_byte(tmp_path):
    rows = interval_cohort(tmp_path, subjects=11)
    first = contents(run(tmp_path, rows, FEW_MODELS).folder)
    assert len(first["models.csv"].splitlines()) == 5
    assert len(first["scores.csv"].splitlines()) == 23
    assert contents(run(tmp_path, rows, FEW_MODELS).folder) == first
    shuffled = run(tmp_path, rows.sample(frac=1, random_state=0), FEW_MODELS, "other", jobs=2)
    del first["run.json"]  # it holds the cohort file's checksum
    assert contents(shuffled.folder, but=["run.json"]) == first


def test_a_blank_in_an_unused_column_changes_no_result(tmp_path):
    rows = interval_cohort(tmp_path).assign(weight_g=np.arange(8) * 100.0 + 900)
    whole = contents(run(tmp_path, rows, FEW_MODELS).folder, but=["run.json", "measures.csv"])
    rows.loc[2, "weight_g"] = np.nan
    holed = contents(run(tmp_path, rows, FEW_MODELS).folder, but=["run.json", "measures.csv"])
    assert holed == whole


def test_nothing_of_a_withdrawn_subject_stays_behind(tmp_path):
    rows = interval_cohort(tmp_path, subjects=2, visits=1)
    folder = run(tmp_path, rows, reports="all").folder
    assert (folder / "patients/S1.html").exists()
    cached = len(list((folder / ".studykit/cache").iterdir()))
    run(tmp_path, rows[:1])
    assert not [path for path in folder.rglob("*") if "S1" in path.name]
    assert not (folder / "report.html").exists()
    assert len(list((folder / ".studykit/cache").iterdir())) == cached / 2


def test_a_beat_table_gives_the_same_measures_again(tmp_path):
    rows = interval_cohort(tmp_path, subjects=1, visits=1, intervals=600)
    rr_ms = np.loadtxt(tmp_path / rows.file[0])
    rr_ms[[0, 200, -1]] = 900
    np.savetxt(tmp_path / rows.file[0], rr_ms, fmt="%.3f")
    first = run(tmp_path, rows)
    (table,) = (first.folder / "beats").iterdir()
    assert (pd.read_csv(table).flag == "outlier").sum() == 3
    second = run(tmp_path, rows.assign(file=table, kind="beats"), out="second")
    numbers = first.measures.select_dtypes("number")
    pd.testing.assert_frame_equal(second.measures[numbers.columns], numbers)


@pytest.mark.parametrize(
    ("plan", "options", "message"),
    [
        ('measures = ["hf_dB"]', {}, "Did you mean hf_db"),
        ('[models]\ncovariates = ["sex"]', {}, "sex"),
        ("", {"reports": "some"}, "all, study or none"),
        ("", {"jobs": 0}, "1 or more"),
        ("", {"reference": "absent.json"}, "absent.json"),
    ],
)
def test_wrong_input_is_refused_before_anything_is_written(tmp_path, plan, options, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, interval_cohort(tmp_path, subjects=1), plan, **options)
    assert not (tmp_path / "results").exists()
