"""A real Dask scheduler with two worker processes, all on 127.0.0.1."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from studykit import analyze
from tests.pipeline.cohorts import contents, interval_cohort, saved

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address and the workers' processes."""
    processes, log = [], (tmp_path / "dask.log").open("w")

    def start(role, *arguments):
        command = [sys.executable, "-m", "tests.loopback", f"distributed.cli.dask_{role}"]
        command += [*LOOPBACK, *arguments]
        processes.append(
            subprocess.Popen(command, stdout=log, stderr=log, cwd=Path(__file__).parents[2])
        )
        return processes[-1]

    try:
        announcement = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", announcement)
        while not (announcement.exists() and announcement.read_text().endswith("}")):
            assert scheduler.poll() is None, (tmp_path / "dask.log").read_text()
            time.sleep(0.05)
        address = json.loads(announcement.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        options = ("--nthreads", "1", "--no-nanny", "--local-directory", tmp_path / "scratch")
        workers = [start("worker", address, *options) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, workers
    finally:
        for process in processes:
            process.kill()
            process.wait()
        log.close()


@pytest.mark.pdf
def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, cluster):
    address, workers = cluster
    cohort, plan = saved(tmp_path, interval_cohort(tmp_path, subjects=2, visits=5))
    stages = []

    def kill_midway(stage, done, total):
        stages.append(stage)
        if (stage, done) == ("Recordings", 2):
            workers[0].kill()

    remote = analyze(cohort, tmp_path / "there", plan=plan, scheduler=address, progress=kill_midway)
    local = analyze(cohort, tmp_path / "here", plan=plan, reports="none", jobs=1)
    assert workers[0].poll() is not None
    assert remote.problems == ()
    written = contents(remote.folder)
    assert contents(local.folder).items() <= written.items()
    assert {"report.pdf", "patients/S0.pdf", "patients/S1.html"} <= written.keys()
