"""Statistics and reports are made once, and are never stale."""

import ast
import shutil
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import numpy as np
import pytest

import studykit
from studykit import InputError, analyze, report
from studykit.pipeline import analysis, cache, reporting, reuse
from studykit.pipeline.workers import Workers
from tests.pipeline.cohorts import FEW_MODELS, TABLES_ONLY, contents, interval_cohort, saved


@pytest.fixture
def made(monkeypatch):
    """What each run computed. A report is a few bytes here, which tell what it was made from."""
    steps, run_statistics = [], analysis.run_statistics

    def statistics(*arguments, **options):
        steps.append("statistics")
        return run_statistics(*arguments, **options)

    def write(task):
        steps.append(task.target.stem)
        whole = isinstance(task.source, Path)
        text = (
            (task.source / "measures.csv").read_text()
            if whole
            else task.source.visits.to_csv(index=False)
        )
        task.target.parent.mkdir(parents=True)
        task.target.with_suffix(task.target.suffix or ".html").write_text(text)

    monkeypatch.setattr(analysis, "run_statistics", statistics)
    monkeypatch.setattr(reporting, "_write", write)
    return steps


@pytest.fixture
def run(tmp_path, made):
    def again(rows, plan=TABLES_ONLY, out="results", **options):
        made.clear()
        cohort, plan = saved(tmp_path, rows, plan)
        return analyze(cohort, tmp_path / out, plan=plan, **{"jobs": 1} | options)

    return again


@pytest.fixture
def rows(tmp_path):
    (tmp_path / "drive").mkdir()
    rows = interval_cohort(tmp_path / "drive", subjects=2, visits=1, intervals=120)
    return rows.assign(file="drive/" + rows.file)


def everywhere(folder, text):
    files = (path for path in folder.rglob("*") if path.is_file())
    return [
        path
        for path in files
        if text in path.name
        or f'"{text}'.encode() in path.read_bytes()
        or f"{text},".encode() in path.read_bytes()
    ]


def test_nothing_is_made_or_touched_again(run, made, rows, monkeypatch):
    first = run(rows, FEW_MODELS)
    assert made == ["statistics", "report", "tables", "S0", "S1"]
    before, written = contents(first.folder), (first.folder / "report.html").stat().st_mtime_ns
    monkeypatch.setattr(Workers, "_started_pool", lambda *_: pytest.fail("workers were started"))
    for reports in ("all", "none"):
        again = run(rows, FEW_MODELS, reports=reports, jobs=2)
        assert (made, again.notes, contents(first.folder)) == ([], first.notes, before)
    assert (first.folder / "report.html").stat().st_mtime_ns == written


def test_a_change_remakes_what_depends_on_it(run, made, rows, tmp_path):
    run(rows)
    np.savetxt(tmp_path / rows.file[1], np.loadtxt(tmp_path / rows.file[1]) + 1)
    changed = contents(run(rows).folder)
    assert made == ["statistics", "report", "tables", "S1"]
    assert changed == contents(run(rows, out="fresh").folder)
    (tmp_path / "own").mkdir()
    for style in ("one", "other"):
        (tmp_path / "own/report.css").write_text(style)
        run(rows, TABLES_ONLY + '[reports]\ntemplates = "own"')
        assert made == ["report", "tables", "S0", "S1"]


@pytest.mark.parametrize(
    ("library", "recordings", "steps"),
    [("weasyprint", 2, 4), ("statsmodels", 2, 1), ("wfdb", 0, 0)],
)
def test_another_version_of_a_library(run, made, rows, monkeypatch, library, recordings, steps):
    run(rows)
    versions = reuse.versions
    for module in (reuse, cache):
        monkeypatch.setattr(
            module,
            "versions",
            lambda names: versions(names) | ({library: "99"} if library in names else {}),
        )
    assert (run(rows).reused, len(made)) == (recordings, steps)


def test_every_library_that_reads_a_recording_is_in_the_key():
    files = (Path(studykit.__file__).parent / "readers").rglob("*.py")
    nodes = [node for path in files for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
    # Videos are not cached, and psutil only measures memory.
    outside = {m.split(".")[0] for m in modules} - {
        *sys.stdlib_module_names,
        "studykit",
        "av",
        "skimage",
        "psutil",
    }
    owners = packages_distributions()
    names = {owners.get(module, [module])[0].lower().replace("_", "-") for module in outside}
    assert names <= {*reuse.COMPUTING, *reuse.READING}


def test_what_is_damaged_or_deleted_is_put_right(run, made, rows):
    folder = run(rows).folder
    before = contents(folder)
    next(folder.glob(".studykit/cache/*/models.csv")).write_text("damaged")
    next(folder.glob(".studykit/cache/*/patients/S0.html")).unlink()
    (folder / "patients/S1.html").unlink()
    run(rows)
    assert (made, contents(folder)) == (["statistics", "S0"], before)


def test_a_stopped_run_keeps_its_finished_reports_and_no_stale_one(run, made, rows, tmp_path):
    def stop(stage, done, total):
        if (stage, done) == ("Reports", 1):
            raise KeyboardInterrupt

    run(rows)
    with pytest.raises(KeyboardInterrupt):
        run(rows[:1], progress=stop)
    assert not everywhere(tmp_path / "results", "S1")
    run(rows[:1])
    assert made == ["tables"]


def test_a_report_that_failed_is_tried_again(run, made, rows, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(reporting, "_write", lambda task: 1 / 0)
        assert run(rows).problems
    assert (run(rows).problems, len(made)) == ((), 4)


@pytest.mark.parametrize("reported", [False, True])
def test_a_copy_without_its_hidden_part_loses_a_withdrawn_patient(run, rows, tmp_path, reported):
    copy = tmp_path / "copy"
    shutil.copytree(run(rows).folder, copy, ignore=shutil.ignore_patterns(".*"))
    if reported:
        report(copy, subject="S0", jobs=1)
    (copy / "patients/letter.txt").write_text("mine")
    run(rows[:1], out="copy", reports="none")
    fresh = contents(run(rows[:1], out="fresh", reports="none").folder)
    assert contents(copy) == fresh | {"patients/letter.txt": b"mine"}


def test_a_stored_folder_of_the_first_format_is_replaced_whole(run, rows, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored/1/results", tmp_path / "copy")
    assert contents(run(rows, out="copy").folder) == contents(run(rows, out="fresh").folder)


def test_a_table_edited_in_a_copy_is_set_aside(run, rows, tmp_path):
    shutil.copytree(run(rows).folder, tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    (tmp_path / "copy/models.csv").write_text("mine")
    run(rows, out="copy")
    assert (tmp_path / "copy/edited/1/models.csv").read_text() == "mine"


@pytest.mark.parametrize("absence", ["no folder", "an empty mount point", "one of two drives"])
def test_an_absent_drive_costs_nothing(run, made, rows, tmp_path, absence):
    if absence == "one of two drives":
        shutil.move(tmp_path / rows.file[0], tmp_path / "here.txt")
        rows.loc[0, "file"] = "here.txt"
    folder = run(rows).folder
    before = contents(folder)
    (tmp_path / "drive").rename(tmp_path / "away")
    if absence == "an empty mount point":
        (tmp_path / "drive").mkdir()
    with pytest.raises(InputError, match=r"out of reach in .*drive: .*S1"):
        run(rows)
    assert contents(folder) == before
    shutil.copytree(tmp_path / "away", tmp_path / "drive", dirs_exist_ok=True)
    assert (run(rows).reused, made) == (2, [])


def test_one_lost_file_fails_alone_and_keeps_its_place_in_the_cache(run, rows, tmp_path):
    run(rows)
    (tmp_path / rows.file[1]).rename(tmp_path / "away.txt")
    for _ in range(2):
        assert run(rows).measures["status"].to_list() == ["ok", "failed"]
    (tmp_path / "away.txt").rename(tmp_path / rows.file[1])
    assert run(rows).reused == 2
