"""Fixtures that every test folder shares."""

import subprocess
import sys

import pytest
from threadpoolctl import threadpool_limits

from studykit.reports.document import NoPango, pango_command, to_pdf
from tests.loopback import confine
from tests.public_data import DATA

confine()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker("browser")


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
    if not DATA.is_dir():
        pytest.skip(f"the public recordings are not in {DATA}; STUDYKIT_DATA names their folder")
    return DATA


@pytest.fixture(scope="session")
def studykit():
    """Run the command in its own process, as a user does."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "studykit", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=900, **options)

    return run
