"""The list, blinding, the corrections file and the size of what is sent."""

import json

import numpy as np
import pytest

from studykit.errors import RecordingError
from studykit.review import content, views
from studykit.review.recording import Rate
from studykit.review.study import open_study
from tests.review.servers import FS_HZ, write_cohort


@pytest.fixture
def cohort(tmp_path):
    (tmp_path / "corrections").mkdir()
    return write_cohort(tmp_path)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """One cache for all, since its keys come from the files' content."""
    return tmp_path_factory.mktemp("results")


def opened(cohort, results, name, **options):
    study = open_study(cohort, results, by="AB", jobs=1, **options)
    entry = next(entry for entry in study.entries.values() if entry.name == name)
    return study, entry, study.open(entry)


def test_the_most_doubtful_come_first_until_they_are_checked(cohort, results):
    study, _, uneven = opened(cohort, results, "uneven")
    rows = content.recording_list(study)["recordings"]
    assert (rows[0]["name"], rows[0]["usable_pct"]) == ("uneven", 100)
    assert {row["name"] for row in rows[4:]} == {"withdrawn", "lost"}
    uneven.add("checked", None, None, by="AB", note="")
    row = content.recording_list(study)["recordings"][3]
    assert (row["name"], row["checked_by"]) == ("uneven", ["AB"])


def test_a_blinded_page_is_sent_nothing_that_names_a_patient(cohort, results):
    (cohort.parent / "corrections" / "uneven.csv").write_text(
        "action,by,note\nchecked,CD,control\n"
    )
    (cohort.parent / "corrections" / "steady.csv").write_text("action\nwrong\n")
    secrets = ["uneven", "steady", "Lindqvist", "Tanaka", "Novak", "preterm", "control", "34+5"]
    for blind in (False, True):
        study, *_ = opened(cohort, results, "uneven", blind=blind)
        entries = [entry for entry in study.entries.values() if entry.name != "lost"]
        states = [content.recording_state(study, entry, study.open(entry)) for entry in entries]
        sent = json.dumps([content.recording_list(study), states])
        assert [word for word in secrets if word in sent] == ([] if blind else secrets)


def test_a_typed_file_keeps_its_rows_and_a_copy_of_itself(cohort, results):
    typed = "My corrections\nAction;Time (s);End (s);Ward\nskip;1,5;3,25;NICU\n".encode("utf-16")
    path = cohort.parent / "corrections" / "Steady.CSV"
    path.write_bytes(typed)
    *_, recording = opened(cohort, results, "steady")
    first = recording.add("skip", 10, 11, by="AB", note="")
    recording.add("checked", None, None, by="AB", note="")
    saved = path.read_bytes()
    recording.remove(first)
    assert [(row.action, row.end_s) for row in recording.file.rows()] == [
        ("skip", 3.25),
        ("checked", None),
    ]
    recording.restore(first)
    assert path.read_bytes() == saved
    assert [copy.read_bytes() for copy in (path.parent / "typed").iterdir()] == [typed]


def test_a_wrong_file_is_shown_and_never_overwritten(cohort, results):
    path = cohort.parent / "corrections" / "steady.csv"
    path.write_text("action,time_s\ndelet,5\n")
    study, entry, recording = opened(cohort, results, "steady")
    assert 'row 2: action is "delet"' in content.recording_state(study, entry, recording)["problem"]
    with pytest.raises(RecordingError):
        recording.add("checked", None, None, by="AB", note="")
    assert path.read_text() == "action,time_s\ndelet,5\n"


@pytest.mark.parametrize("stretch_s", [(10, 12), (0, 40)])
def test_the_beats_lie_on_the_peaks_that_are_drawn(cohort, results, stretch_s):
    *_, recording = opened(cohort, results, "baby")
    signal = views.signal_view(recording, *stretch_s, 0, filtered=False)
    beats_s = views.beats_view(recording.now()[1], *stretch_s)["beats"]["time_s"]
    for line in (signal["cleaned"], *signal["raw"]):
        values = np.array(line["values"], float)
        times_s = line["start_s"] + line["step_s"] * np.arange(len(values))
        assert len(values) <= views.MOST_POINTS
        for beat_s in beats_s:
            near = np.abs(times_s - beat_s) < 0.15
            peak_s = times_s[near][np.nanargmax(values[near])]
            assert peak_s == pytest.approx(beat_s, abs=2 * line["step_s"] + 1 / FS_HZ)


def test_a_recording_with_no_beat_can_be_looked_at_and_checked(cohort, results):
    np.save(cohort.parent / "baby.npy", np.zeros(20 * FS_HZ))
    study, entry, recording = opened(cohort, results, "baby")
    recording.add("add", 5, None, by="AB", note="")
    recording.add("checked", None, None, by="AB", note="")
    state = content.recording_state(study, entry, recording)
    assert (state["verdict"], state["checked_by"]) == ("Excluded", ["AB"])
    assert views.beats_view(recording.now()[1], 0, 20)["beats"]["flag"] == ["inferred"]
    signal = views.signal_view(recording, 19, 25, 0, filtered=True)
    assert (set(signal["cleaned"]["values"]), signal["raw"][0]["values"]) == ({None}, [0] * FS_HZ)
    assert views.signal_view(recording, 30, 40, 9, filtered=True)["raw"][0]["values"] == []


def test_a_day_of_heart_rate_is_sent_small_with_its_extremes():
    bpm = np.full(200_000, 140.0)
    bpm[[777, 150_001]] = 60, 200
    view = views.rate_view(Rate(0.43 * np.arange(len(bpm)), bpm, bpm > 0), 0, 86_400)
    assert len(view["bpm"]) <= views.MOST_POINTS
    assert (min(view["bpm"]), max(view["bpm"])) == (60, 200)
    assert view["time_s"][view["bpm"].index(200)] == pytest.approx(0.43 * 150_001, abs=30)
