import json
from pathlib import Path

import pytest

from studykit.errors import InputError, OutputError
from studykit.files import write_file
from studykit.pipeline.folder import claimed


def run(out, files, job="analyze"):
    with claimed(out, job=job) as folder:
        for name, content in files.items():
            write_file(folder.staging / name, content)
        folder.publish()
    return folder.notes


def visible(out):
    paths = (path for path in out.rglob("*") if path.is_file() and ".studykit" not in path.parts)
    return {path.relative_to(out).as_posix(): path.read_text() for path in paths}


def test_stale_files_go_and_the_users_own_stay(tmp_path):
    run(tmp_path, {"beats/a.csv": "1", "patients/a.pdf": "1"})
    (tmp_path / "beats" / "mine.csv").write_text("mine")
    run(tmp_path, {"beats/b.csv": "2"})
    assert visible(tmp_path) == {"beats/b.csv": "2", "beats/mine.csv": "mine"}
    assert not (tmp_path / "patients").exists()


def test_a_file_that_the_user_edited_is_set_aside(tmp_path):
    run(tmp_path, {"beats/a.csv": "found"})
    (tmp_path / "beats" / "a.csv").write_text("corrected")
    (note,) = run(tmp_path, {"beats/a.csv": "found"})
    assert visible(tmp_path) == {"beats/a.csv": "found", "edited/1/beats/a.csv": "corrected"}
    assert "edited" in note


@pytest.mark.parametrize("moves", range(3))
def test_a_run_stopped_among_the_moves_is_finished_by_the_next(tmp_path, monkeypatch, moves):
    run(tmp_path, {"a": "1", "old": "1", "run.json": "1"})
    replace, moved = Path.replace, []

    def failing(path, target):
        if ".studykit" not in target.parts:
            if len(moved) == moves:
                raise OSError(28, "No space left on device")
            moved.append(target)
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(OutputError, match="No space"):
        patch.setattr(Path, "replace", failing)
        run(tmp_path, {"a": "2", "z": "2", "run.json": "2"})
    assert "run.json" not in visible(tmp_path)
    assert run(tmp_path, {"a": "3", "run.json": "3"}) == []
    assert visible(tmp_path) == {"a": "3", "run.json": "3"}


def test_a_folder_that_studykit_did_not_make_is_left_untouched(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(InputError, match="did not make"):
        run(tmp_path, {})
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]


def test_a_folder_that_holds_an_input_is_refused(tmp_path):
    run(tmp_path, {"measures.csv": "1"})
    inputs = [tmp_path / "beats" / ".." / "measures.csv"]
    with (
        pytest.raises(InputError, match="lies inside"),
        claimed(tmp_path, job="analyze", inputs=inputs),
    ):
        pass


def test_another_commands_folder_is_refused(tmp_path):
    run(tmp_path, {"measures.csv": "1"})
    with pytest.raises(InputError, match="studykit analyze"):
        run(tmp_path, {}, job="process")


def test_two_runs_cannot_share_a_folder(tmp_path):
    with claimed(tmp_path, job="analyze"), pytest.raises(InputError, match="Another studykit run"):
        run(tmp_path, {})
    run(tmp_path, {"a": "1"})


def test_a_ledger_cannot_reach_outside_its_folder(tmp_path):
    outside = tmp_path / "outside.txt"
    outside.write_text("mine")
    ledger = {"job": "analyze", "files": {"../outside.txt": [], str(outside): []}}
    write_file(tmp_path / "out" / ".studykit" / "ledger.json", json.dumps(ledger))
    run(tmp_path / "out", {})
    assert outside.read_text() == "mine"
