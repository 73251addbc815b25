import os
import time

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from studykit.pipeline.workers import Died, Workers


def test_a_task_that_kills_its_process_fails_alone():
    def square(number):
        if number == 2:
            os._exit(1)
        return number**2

    with Workers(2) as workers:
        assert workers.map(square, range(8), stage="") == [0, 1, Died(), 9, 16, 25, 36, 49]


def test_a_process_that_dies_once_costs_no_result(tmp_path):
    def once(number):
        if number == 1 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return number

    with Workers(2) as workers:
        assert workers.map(once, range(5), stage="") == list(range(5))
    assert (tmp_path / "died").exists()


def test_no_more_workers_start_than_memory_allows():
    with Workers(2) as workers:
        assert (
            len(set(workers.map(lambda _: os.getpid(), range(40), stage="", memory_bytes=2**60)))
            == 1
        )
        assert workers._pool_size == 1


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_task_has_one_thread(jobs):
    def threads(_):
        return {pool["num_threads"] for pool in threadpool_info()}

    import numpy  # noqa: F401

    with threadpool_limits(2), Workers(jobs) as workers:
        assert workers.map(threads, range(2), stage="") == [{1}, {1}]


def test_a_worker_that_has_grown_by_a_reports_libraries_is_kept():
    def grow(megabytes):
        vars(os).setdefault("ballast", []).append(b"x" * (megabytes << 20))
        time.sleep(1.1 if megabytes else 0)  # the pool looks at a worker's size once a second
        return os.getpid()

    with Workers(2) as workers:
        assert len({workers.apart(grow, megabytes) for megabytes in (0, 350, 0)}) == 1
