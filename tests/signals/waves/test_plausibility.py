import pytest

from studykit.plan import Plan
from studykit.processing.recording import process_recording
from studykit.readers.recording import Request
from studykit.signals.waves.plausibility import TOO_EARLY


@pytest.mark.parametrize("record", ["a01", "a10"])
def test_a_qt_that_no_fetus_has_is_blank_and_costs_no_other_wave(shared_data, record):
    request = Request(shared_data / "cinc2013" / f"{record}.hea")
    found = process_recording(request, "fecg", Plan(), fetal=True)
    measured = found.verdict.measured
    assert measured.missing["qt_avg_ms"] == measured.missing["qtc_ms"] == TOO_EARLY
    assert found.beats["t_end_s"].isna().all()
    assert 25 < measured.values["qrs_avg_ms"] < 70
