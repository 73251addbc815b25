"""Against a real outlet. Signal goes faster than real time, with the stamps it would have had."""

import csv
import signal
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from studykit.errors import InputError
from studykit.monitor.sources import stream
from studykit.simulation.fmcg import simulate_fmcg
from tests.monitor.loopback_lsl import confined_pylsl
from tests.monitor.watching import f1_pct

FS_HZ = 250


@pytest.fixture(scope="session")
def lsl(tmp_path_factory):
    return confined_pylsl(tmp_path_factory.mktemp("lsl"))


def outlet_of(lsl, name, labels, source="rig", fs_hz=FS_HZ):
    info = lsl.StreamInfo(name, "MEG", len(labels), fs_hz, lsl.cf_float32, source)
    info.set_channel_labels(labels)
    return lsl.StreamOutlet(info)


def send(outlet, samples, start_s, end_s):
    for first in range(round(start_s * FS_HZ), round(end_s * FS_HZ), 25):
        chunk = np.ascontiguousarray(samples[:, first : first + 25].T)
        outlet.push_chunk(chunk, 1000 + (first + 24) / FS_HZ)


def test_a_stall_a_drop_and_nan_are_survived_and_ctrl_c_leaves_the_log(lsl, tmp_path):
    made = simulate_fmcg(duration_s=80, channels=12, fs_hz=FS_HZ, seed=1)
    samples = made.samples.copy()
    samples[:, 62 * FS_HZ : 63 * FS_HZ] = np.nan
    name, labels, log = "Anna's rig", list(made.channel_names), tmp_path / "log.csv"
    (tmp_path / "plan.toml").write_text("[monitor]\nloss_alarm_s = 3\n")
    command = [sys.executable, "-m", "studykit", "monitor", f"lsl://{name}", "--out", log]
    outlet = outlet_of(lsl, name, labels)
    with subprocess.Popen(
        [*command, "--plan", tmp_path / "plan.toml"], stdout=subprocess.PIPE, text=True
    ) as process:

        def until(words):
            for count, line in enumerate(process.stdout):
                assert count < 200, f"never saw {words}"
                if words in line:
                    return line
            raise AssertionError(f"the monitor ended before {words}")

        try:
            assert outlet.wait_for_consumers(120)
            send(outlet, samples, 0, 20)
            assert "fetal 1" in until("0:00:19")
            assert "fetal no signal" in until("ALARM: signal lost")
            send(outlet, samples, 20, 40)  # they were only late
            assert "fetal 1" in until("0:00:39")
            del outlet
            until("ALARM: signal lost")
            outlet = outlet_of(lsl, name, labels)
            assert outlet.wait_for_consumers(120)
            send(outlet, samples, 45, 80)
            assert "ALARM" not in until("0:01:19")
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 0
        finally:
            process.kill()
    with log.open() as file:
        rows = list(csv.DictReader(file))
    times_s = np.array([float(row["time_s"]) for row in rows])
    for span_s in ((5, 39), (50, 61.5), (66, 78)):
        assert f1_pct(made.beat_times_s, times_s, *span_s) == 100
    for lost_s in (42, 62.5):
        assert rows[np.searchsorted(times_s, lost_s)]["flag"] == "after_gap"


def test_another_source_of_the_same_name_is_not_taken_for_the_lost_one(lsl):
    outlet = outlet_of(lsl, "bed", ["MCG1", "Trigger", "mECG"])
    feed = stream.open_stream("bed", None, None)
    assert (feed.channel_names, feed.maternal_channels) == (("MCG1", "mECG"), (1,))
    del outlet
    other = outlet_of(lsl, "bed", ["MCG1", "Trigger", "mECG"], source="the next room")
    until_s = time.monotonic() + 2
    with closing(feed.blocks) as blocks:
        while time.monotonic() < until_s:
            other.push_sample([1.0, 2.0, 3.0])
            assert not next(blocks).size
    assert not other.have_consumers()


def test_streams_that_cannot_be_watched_are_refused(lsl, monkeypatch):
    monkeypatch.setattr(stream, "SEARCH_S", 1.0)
    outlets = [outlet_of(lsl, "twice", ["a"], source) for source in "xy"]
    outlets.append(outlet_of(lsl, "marks", ["a"], fs_hz=0))
    for name, cause in {
        "absent": 'No stream named "absent".*"marks"',
        "twice": "2 streams are named",
        "marks": "events",
    }.items():
        with pytest.raises(InputError, match=cause):
            stream.open_stream(name, None, None)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match="pip install pylsl"):
        stream.open_stream("any", None, None)
