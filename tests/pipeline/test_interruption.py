"""Whatever stops a run, the next one finishes the job and gives the same tables."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from studykit import OutputError, analyze
from tests.pipeline.cohorts import contents, interval_cohort, saved

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
RECORDINGS = 10


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """The cohort, its plan, and what an undisturbed run writes."""
    folder = tmp_path_factory.mktemp("cohort")
    rows = interval_cohort(folder, subjects=RECORDINGS, visits=1, intervals=2500)
    cohort, plan = saved(folder, rows)
    results = analyze(cohort, folder / "results", plan=plan, reports="none", jobs=1)
    return cohort, plan, contents(results.folder)


def started(job, out, *options):
    """A run that has finished its first recording."""
    cohort, plan, _ = job
    arguments = ["analyze", cohort, "--plan", plan, "--out", out, "--reports", "none", *options]
    run = subprocess.Popen(
        [sys.executable, "-m", "studykit", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell starts background jobs deaf to Ctrl-C, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not any(out.glob(".studykit/cache/*.verdict.json")):
        assert run.poll() is None, run.communicate()[1]
        time.sleep(0.005)
    return run


def finished(job, out):
    cohort, plan, expected = job
    results = analyze(cohort, out, plan=plan, reports="none", jobs=1)
    assert contents(out) == expected
    return results


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_stopped_run_is_resumed_and_leaves_no_worker(job, tmp_path, stop):
    run = started(job, tmp_path, "--jobs", "2")
    workers = psutil.Process(run.pid).children(recursive=True)
    (os.killpg if stop == signal.SIGINT else os.kill)(run.pid, stop)
    _, messages = run.communicate(timeout=120)  # the pipe closes when the last worker has gone
    assert workers
    if stop == signal.SIGINT:
        assert run.returncode == 130
        assert "Run the same command again" in messages
        assert "Traceback" not in messages
    assert not (tmp_path / "run.json").exists()
    assert 0 < finished(job, tmp_path).reused < RECORDINGS


def test_a_worker_that_dies_costs_no_recording(job, tmp_path):
    run = started(job, tmp_path, "--jobs", "2")
    children = psutil.Process(run.pid).children()
    next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
    _, messages = run.communicate(timeout=300)
    assert run.returncode == 0, messages
    assert contents(tmp_path) == job[2]


@pytest.mark.parametrize("full_at", [".beats.csv", "measures.csv", "run.json"])
def test_a_full_disk_is_named_and_spoils_nothing(job, tmp_path, monkeypatch, full_at):
    replace = Path.replace

    def no_space(path, target):
        if str(target).endswith(full_at):
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(OutputError, match="No space left"):
        patch.setattr(Path, "replace", no_space)
        finished(job, tmp_path)
    assert contents(tmp_path) == {}
    finished(job, tmp_path)
