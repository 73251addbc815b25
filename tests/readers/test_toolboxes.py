"""EEGLAB's and FieldTrip's structures, and struct arrays of nobody's layout."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

from studykit.errors import RecordingError
from studykit.readers import limits
from studykit.readers.recording import Request
from studykit.readers.recordings import hdf5
from studykit.readers.sources import files_of, resolve_kind
from tests.readers.saved import (
    ECG,
    FS_HZ,
    OTHER,
    TIMES_S,
    assert_read,
    jointed,
    paused,
    read,
    save_matlab,
)

BOTH = np.array([OTHER, ECG])


@pytest.fixture(params=["5", "7.3"])
def save(request, tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "SMALL", 500)
    return lambda variables, name="r.mat": save_matlab(tmp_path / name, variables, request.param)


def eeglab(**fields):
    sensors = ({"labels": "Fp1", "type": "EEG"}, {"labels": "EXG1", "type": "EKG"})
    return {"data": BOTH, "srate": FS_HZ, "nbchan": 2, "pnts": 2000, "chanlocs": sensors} | fields


def test_eeglab_in_a_struct_or_as_variables(save):
    assert_read(save({"EEG": eeglab()}, "r.set"), ECG)
    assert resolve_kind(Request(save(eeglab()))) == "ecg"


def test_eeglab_with_its_samples_apart(save):
    path = save(eeglab(data="before renaming.fdt"), "r.set")
    BOTH.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    assert_read(path.with_suffix(".fdt"), ECG)
    assert files_of(Request(path)) == [path, path.with_suffix(".fdt")]
    BOTH.T[:-9].astype("<f4").tofile(path.with_suffix(".fdt"))
    with pytest.raises(RecordingError, match="cut short"):
        read(path)


def test_no_interval_crosses_an_eeglab_boundary_or_epoch(save):
    events = ({"type": "tone", "latency": 30}, {"type": "boundary", "latency": 1000.5})
    assert_read(save(eeglab(event=events), "r.set"), jointed(ECG, 4))
    epochs = np.stack([BOTH[:, :1000], BOTH[:, 1000:]], axis=2)
    assert_read(save(eeglab(data=epochs, trials=2, pnts=1000), "r.set"), jointed(ECG, 4))


def fieldtrip(cuts, **fields):
    trials = {"trial": [BOTH[:, a:b] for a, b in cuts], "time": [TIMES_S[: b - a] for a, b in cuts]}
    return {"data": trials | {"label": ["EOG", "ECG"], "fsample": FS_HZ} | fields}


HALVES = [(0, 1000), (1000, 2000)]


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        (fieldtrip([(0, 2000)], fsample=1000), ECG),
        (fieldtrip(HALVES, sampleinfo=np.array([[1, 1000], [1001, 2000]])), ECG),
        (fieldtrip(HALVES, sampleinfo=np.array([[11, 1010], [1511, 2510]])), paused(ECG, 4, 2)),
        (fieldtrip([(0, 1200), (800, 2000)], sampleinfo=np.array([[1, 1200], [801, 2000]])), ECG),
        (fieldtrip(HALVES, sampleinfo=np.array([[1, 1000], [1, 1000]])), jointed(ECG, 4)),
        (fieldtrip(HALVES, time=[TIMES_S[:1000], 5 + TIMES_S[:1000]]), paused(ECG, 4, 1)),
        (fieldtrip(HALVES), jointed(ECG, 4)),
    ],
    ids=["stale rate", "adjacent", "apart", "overlapping", "appended", "by time", "unplaced"],
)
def test_fieldtrip_trials(save, variables, expected):
    assert_read(save(variables), expected)


def test_fieldtrip_sensors(save):
    sensors = {"label": ["A1", "A2"], "chanpos": np.array([[0, 0, 10], [3, 0, 10]]), "unit": "cm"}
    path = save(fieldtrip([(0, 2000)], label=["A1", "A2"], grad=sensors))
    assert resolve_kind(Request(path)) == "fmcg"
    positions_m = read(path, "fmcg")[0].read(0, 1).positions_m
    np.testing.assert_allclose(positions_m, [[0, 0, 0.1], [0.03, 0, 0.1]])


def test_two_structures_in_a_file_are_not_chosen_between(save):
    one = fieldtrip(HALVES)["data"]
    with pytest.raises(RecordingError, match=r"several recordings \(clean, raw\)"):
        read(save({"clean": one, "raw": one}))


def test_a_struct_array_of_channels(save):
    belt = {"name": "Resp", "data": OTHER[::10], "fs": 25}
    path = save({"signals": (belt, {"name": "ECG", "data": ECG, "fs": FS_HZ})})
    assert assert_read(path, ECG).channel_names == ("ECG",)


def test_a_struct_array_of_epochs(save):
    epochs = tuple({"ecg": ECG[a:b], "fs": FS_HZ} for a, b in HALVES)
    assert_read(save({"epochs": epochs}), jointed(ECG, 4))
    bare = save({"epochs": tuple({"ecg": epoch["ecg"]} for epoch in epochs)})
    np.testing.assert_allclose(read(bare, fs_hz=FS_HZ)[1], [jointed(ECG, 4)], atol=1e-6)
    timed = tuple(epoch | {"start": at_s} for epoch, at_s in zip(epochs, (10, 16), strict=True))
    assert_read(save({"parts": timed}), paused(ECG, 4, 2))


def test_elements_that_may_be_other_subjects_must_be_named(save):
    path = save({"babies": ({"ecg": OTHER[:1500], "fs": 500}, {"ecg": ECG, "fs": FS_HZ})})
    with pytest.raises(RecordingError, match=r"different subjects.*babies\(1\), babies\(2\)"):
        read(path)
    assert_read(path, ECG, channels="2")


def test_each_array_has_the_rate_beside_it(save):
    lead = {"title": "ECG", "interval": 0.004, "values": ECG}
    sound = {"title": "Sound", "interval": 0.001, "values": OTHER.repeat(4)}
    assert_read(save({"r_Ch1": sound, "r_Ch2": lead}), ECG)
    assert_read(save({"ecg": ECG, "fs_ecg": FS_HZ, "resp": OTHER[::10], "fs_resp": 25}), ECG)
    assert_read(save({"data": ECG, "ecg_peaks": 90 * np.arange(20), "fs": FS_HZ}), ECG)
    assert_read(save({"Res": {"CNT": {"EKG": ECG, "rate": {"EKG": FS_HZ}}}}), ECG)


def test_an_array_in_a_struct_is_measured_before_it_is_loaded(tmp_path, monkeypatch):
    path = save_matlab(tmp_path / "r.mat", {"s": {"inner": [np.zeros(8_000_000)], "fs": FS_HZ}})
    monkeypatch.setattr(limits, "free_memory_bytes", lambda: 100_000_000)
    monkeypatch.setattr("scipy.io.loadmat", None)
    with pytest.raises(RecordingError, match=r"0\.1 GB of memory.*-v7\.3"):
        read(path)


@pytest.mark.parametrize("field", [np.zeros(777), np.full(777, 0.0, object)], ids=["array", "cell"])
def test_an_array_in_a_struct_cannot_claim_more_than_it_holds(tmp_path, field):
    savemat(tmp_path / "r.mat", {"s": {"fs": FS_HZ, "ecg": field}})
    content = (tmp_path / "r.mat").read_bytes()
    claim = content.replace(struct.pack("<ii", 1, 777), struct.pack("<ii", 40_000, 40_000))
    (tmp_path / "r.mat").write_bytes(claim)
    with pytest.raises(RecordingError, match="claims 1,600,000,000 values"):
        read(tmp_path / "r.mat")
