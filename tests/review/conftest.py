import pytest

from tests.review.servers import serving, write_cohort


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared, so each test that edits keeps to a recording of its own."""
    cohort = write_cohort(tmp_path_factory.mktemp("review"))
    with serving(cohort, "--plan", cohort.parent / "plan.toml") as running:
        yield running
