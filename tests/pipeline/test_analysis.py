"""A cohort to a results folder: what is written, reused and left behind."""

import json

import numpy as np
import pandas as pd
import pytest

from studykit import InputError, Plan, analyze
from studykit.pipeline import cache
from studykit.pipeline.model_counts import entered_models
from studykit.simulation.ecg import simulate_ecg
from studykit.simulation.formats import write_edf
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
    cached = len(list(folder.glob(".studykit/cache/*.*")))
    run(tmp_path, rows[:1])
    assert not [path for path in folder.rglob("*") if "S1" in path.name]
    assert not [path for path in folder.rglob("*.csv") if "S1" in path.read_text()]
    assert not (folder / "report.html").exists()
    assert len(list(folder.glob(".studykit/cache/*.*"))) == cached / 2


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


def test_the_summary_counts_what_entered_the_models(tmp_path):
    rng = np.random.default_rng(0)
    lines = [
        f"s{n},{rng.uniform(25, 38)},{rng.normal(9)},{rng.normal(9)},{rng.normal(9)}".split(",")
        for n in range(30)
    ]
    for column, blanks in ((1, range(4)), (2, range(3, 6)), (3, [6, 7, 8]), (4, [6])):
        for at in blanks:
            lines[at][column] = ""
    (tmp_path / "c.csv").write_text("subject,pma_weeks,kg,a,b\n" + "\n".join(map(",".join, lines)))
    plan = Plan(models={"covariates": ["kg"]}, charts={"measures": []})
    results = analyze(tmp_path / "c.csv", tmp_path / "out", plan=plan, reports="none", jobs=1)
    said = [line.split(":")[0] for line in entered_models(results.folder, results.measures)]
    assert said == [
        "21 to 23 of the 30 entered each of the 2 models. Left out",
        "4 with no age",
        "2 with no value of the covariate kg",
        "1 with no value of any modelled measure",
        "blanks in 1 of 2 measures (see missing.csv); most in a, 2, usually",
    ]


def test_a_file_that_says_it_is_simulated_marks_all_that_comes_of_it(tmp_path):
    write_edf(tmp_path / "a.edf", simulate_ecg(duration_s=20, seed=0))
    rows = pd.DataFrame([{"subject": "a", "pma_weeks": 30, "file": "a.edf", "kind": "ecg"}])
    folder = run(tmp_path, rows).folder
    again = run(tmp_path, pd.read_csv(folder / "measures.csv"), out="again").folder
    for each in (folder, again):
        assert json.loads((each / "run.json").read_text())["simulated"] is True


def test_a_recording_past_the_limit_is_not_hashed(tmp_path, monkeypatch):
    write_edf(tmp_path / "a.edf", simulate_ecg(duration_s=2, seed=0))
    with (tmp_path / "a.edf").open("r+b") as file:
        header = file.read(256)
        start, records = int(header[184:192]), int(header[236:244])
        record_bytes, days = (file.seek(0, 2) - start) // records, 32
        records = round(days * 86_400 / float(header[244:252]))
        file.truncate(start + records * record_bytes)  # a sparse file, which takes no space
        file.seek(236)
        file.write(f"{records:<8}".encode())
    monkeypatch.setattr(cache, "checksum", lambda path: pytest.fail("hashed"))
    rows = pd.DataFrame([{"subject": "a", "pma_weeks": 30, "file": "a.edf", "kind": "ecg"}])
    assert "the limit is" in run(tmp_path, rows).measures["reason"][0]


def test_a_users_column_keeps_a_name_that_a_later_measure_took(tmp_path):
    rows = interval_cohort(tmp_path, subjects=6)
    own = [*range(120, 131), np.nan]
    rows = rows.assign(baseline_hr_bpm=own, quiet_pct=50, **{"Movement pct": 7, "corrected_pct": 3})
    plan = 'measures = ["sdnn_ms", "baseline_hr_bpm"]\n[models]\nmeasures = ["baseline_hr_bpm"]\n'
    results = run(tmp_path, rows, plan)
    table = results.table("measures")
    np.testing.assert_array_equal(table["baseline_hr_bpm"], own)
    assert results.table("model_summary")["n"].to_list() == [11]
    assert results.table("missing")["reason"].to_list() == ["blank in the cohort table"]
    others = table[["quiet_pct", "Movement pct", "cohort_corrected_pct"]].drop_duplicates()
    assert others.to_numpy().tolist() == [[50, 7, 3]]
    assert sum("takes the place of studykit's" in note for note in results.notes) == 2

    record = json.loads((run(tmp_path, rows).folder / "run.json").read_text())
    assert "accelerations_per_h" in record["measures"]
    assert "quiet_pct" not in record["measures"]
