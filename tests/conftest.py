"""Fixtures that every test folder shares."""

import subprocess
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from studykit.reports.document import NoPango, pango_command, to_pdf
from tests.loopback import confine

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

confine()


def pytest_collection_finish():
    threadpool_limits(1)  # the tests already run on every core


def pytest_runtest_setup(item):
    if item.get_closest_marker("pdf"):
        try:
            to_pdf("")
        except NoPango:
            pytest.skip(f"PDFs need Pango: {pango_command()}")


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the public recordings in ../shared/data are absent")
    return SHARED_DATA


@pytest.fixture(scope="session")
def studykit():
    """Run the command in its own process, as a user does."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "studykit", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=900, **options)

    return run
