"""FIF, CTF, KIT and BTi. But for FIF no library writes them, so the tests lay out the bytes."""

import struct

import mne
import numpy as np
import pytest

from studykit.errors import RecordingError
from studykit.readers.recording import Request
from studykit.readers.sources import files_of, resolve_kind, source_of_array, source_of_raw
from tests.readers.saved import ECG, FS_HZ, OTHER, assert_read, blanked, jointed, read

BOTH = np.array([ECG, OTHER])
COUNTS = np.rint(1e4 * BOTH)


def marked_raw():
    info = mne.create_info(["ECG1", "ECG2"], FS_HZ, "ecg")
    raw = mne.io.RawArray(BOTH, info, first_samp=500, verbose="error")
    marks = mne.Annotations([1, 5, 7], 1, ["BAD_lead", "bad", "note"], ch_names=[["ECG2"], [], []])
    return raw.set_annotations(marks)


def test_a_fif_annotation_may_name_one_channel(tmp_path):
    marked_raw().save(tmp_path / "r_raw.fif", verbose="error")
    assert_read(tmp_path / "r_raw.fif", blanked([ECG, blanked(OTHER, 1, 2)], 5, 6))


def test_a_raw_or_an_array_in_memory_is_a_source(tmp_path):
    source = source_of_raw(marked_raw(), Request(tmp_path / "raw", "ecg", channels="ECG1"))
    np.testing.assert_allclose(source.read(0, 9).samples[0], blanked(ECG, 5, 6), atol=1e-6)
    samples = BOTH.T.astype(np.float32)
    request = Request(tmp_path / "array", "ecg", FS_HZ, bad_spans=((5, 6),))
    source = source_of_array(samples, request, ["II", "Resp"])
    np.testing.assert_allclose(source.read(0, 9).samples, [blanked(ECG, 5, 6)], atol=1e-6)
    assert np.isfinite(samples).all()


def ctf(folder, trials=4, before_trigger=0, clock=1 + np.arange(2000), **lists):  # noqa: B008
    """Four trials of 2 s, with two sensors and the system's clock."""
    folder = folder / "r.ds"
    folder.mkdir()
    header = bytearray(1836) + struct.pack(">i4x5shdiihd", 5, b"fetal", 1, 60, 0, 3, 1, 2)
    header[:8] = b"MEG42RS\0"
    struct.pack_into(">ih2xddh2xi", header, 1288, 500, 3, FS_HZ, 8, trials, before_trigger)
    for name in (b"MLC11-1706", b"MLC12-1706", b"SCLK01-177"):
        header += name.ljust(32, b"\0")
    for at, kind in enumerate((5, 5, 17)):
        about = struct.pack(">hhiddddhhi", kind, 0, 0, 100, 100, 1, 0, 1, 0, 0)
        header += (about + struct.pack(">8d", 3 * at, 1, 10, 0, 0, 0, 1, 0)).ljust(1328, b"\0")
    (folder / "r.res4").write_bytes(header + bytes(2))
    stored = np.vstack([COUNTS, clock]).reshape(3, 4, 500).transpose(1, 0, 2).astype(">i4")
    (folder / "r.meg4").write_bytes(b"MEG41CP\0" + stored.tobytes())
    for name, content in lists.items():
        (folder / name).write_text(content)
    return folder


def test_ctf_values_and_positions_are_those_of_mne(shared_data):
    path = shared_data / "as_saved" / "meg" / "badseg.ds"
    raw = mne.io.read_raw_ctf(path, verbose="error")
    source = read(path, channels="1-2")[0]
    recording = source.read(0, 20)
    np.testing.assert_allclose(recording.samples, raw.get_data([0, 1], 0, 5000), rtol=1e-6)
    np.testing.assert_allclose(recording.positions_m, [c["loc"][:3] for c in raw.info["chs"][:2]])


def test_ctf_needs_no_head_coils(tmp_path):
    path = ctf(tmp_path)
    (path / "r.hc").write_text("Unable to measure nasion coil position relative to dewar (cm):\n")
    path = path.rename(tmp_path / "renamed.ds")
    assert resolve_kind(Request(path)) == "fmcg"
    source = assert_read(path, BOTH, kind="fmcg")
    assert np.linalg.norm(np.diff(source.read(0, 1).positions_m, axis=0)) == pytest.approx(0.03)


def test_ctf_bad_segments_count_from_their_trial(tmp_path):
    classes = "NAME:\nBAD\nLIST OF TRIALS:\nTRIAL NUMBER\n   +0\n\nCLASSGROUPID:\n3\n"
    lists = {"bad.segments": "3\t0.5\t1.5\n", "ClassFile.cls": classes, "BadChannels": "MLC12\nX\n"}
    path = ctf(tmp_path, **lists)
    assert_read(path, blanked(blanked(ECG, 0, 2), 4.5, 5.5), kind="fmcg")
    assert path / "bad.segments" in files_of(Request(path))


def test_ctf_triggered_trials_are_not_continuous(tmp_path):
    path = ctf(tmp_path, before_trigger=125, **{"bad.segments": "2 0 0.5\n"})
    expected = blanked(jointed(jointed(jointed(BOTH, 2), 4), 6), 2.5, 3)
    assert_read(path, expected, kind="fmcg")


@pytest.mark.parametrize(
    ("options", "held_s"), [({"trials": 6}, 8), ({"clock": np.arange(2000) < 1750}, 7)]
)
def test_a_ctf_set_shorter_than_its_header_is_reported(tmp_path, options, held_s):
    source = assert_read(ctf(tmp_path, **options), BOTH[:, : held_s * FS_HZ], kind="fmcg")
    assert f"shorter than its header says: it holds {held_s} of" in source.notes[0]


def kit(folder):
    system = bytearray(800)
    struct.pack_into("<iii256xi", system, 0, 2, 4, 999, 3)
    struct.pack_into("<diii", system, 716, 10.0, 0, 16, 16)
    sensors = b"".join(
        struct.pack("<i5d", kind, 0.03 * at, 0, 0.1, 10, 20).ljust(80, b"\0")
        for at, kind in enumerate((2, 2, 0x101))
    )
    sections = {
        1: system,
        4: sensors,
        5: np.array([[0, 0.65536]] * 3).tobytes(),
        7: bytes(4),
        8: struct.pack("<idii", 1, FS_HZ, 2000, 2000),
        9: np.vstack([COUNTS, COUNTS[0]]).T.astype("<i2").tobytes(),
    }
    content = bytearray(struct.pack("<Iiii", 0, 16, 32, 32).ljust(512, b"\0"))
    for entry, section in sections.items():
        struct.pack_into("<Iiii", content, 16 * entry, len(content), 80, 3, 3)
        content += section
    (folder / "r.con").write_bytes(content)
    return folder / "r.con"


def test_kit(tmp_path):
    path = kit(tmp_path)
    assert resolve_kind(Request(path)) == "fmcg"
    assert assert_read(path, BOTH, kind="fmcg").reference_names == ("MEG 003",)
    path.write_bytes(path.read_bytes()[:-600])
    with pytest.raises(RecordingError, match="cut short"):
        read(path, "fmcg")


def bti(folder, name="c,rfDC"):
    def padded(content):
        return content + bytes(-len(content) % 8)

    identity, labels = np.eye(4).astype(">f8").tobytes(), (b"A1", b"A2", b"MxA")
    config = struct.pack(">h48xhihhffhhh38x", 1, 0, 0, 50, 3, 1, 1, 1, 2, 0) + identity
    for kind, size in ((b"B_E_table_used", 60), (b"B_weights_used", 204)):
        config = padded(config + struct.pack(">I20s40xI32x", 0, kind, size))
        config = padded(config + struct.pack(">i", 2).ljust(size, b"\0"))
    content = np.vstack([COUNTS, COUNTS[0]]).T.astype(">i2").tobytes()
    place = len(content)
    content += struct.pack(">h5sxhhiiiif16xih38x", 1, b"Bts", 1, 0, 1, 0, 0, 0, 1 / FS_HZ, 1, 3)
    content = padded(content) + struct.pack(">i52x", 2000)
    for at, label in enumerate(labels):
        config = padded(config + struct.pack(">16shHh2xff60x", label, at + 1, 1, 0, 1, 1e-4))
        config = padded(config + bytes(48) + identity + bytes(40))
        content += struct.pack(">16shhf40xi36x", label, at + 1, 0, 1, at)
    content = padded(content + bytes(356)) + struct.pack(">q", place)
    (folder / "config").write_bytes(config)
    (folder / name).write_bytes(content)
    return folder / name


@pytest.mark.parametrize("name", ["c,rfDC", "renamed"])
def test_bti_by_its_file_or_its_folder(tmp_path, name):
    path = bti(tmp_path, name)
    assert resolve_kind(Request(path)) == "fmcg"
    source = assert_read(tmp_path, BOTH, kind="fmcg")
    assert (source.channel_names, source.reference_names) == (("A1", "A2"), ("MxA",))
    assert files_of(Request(path)) == [path, tmp_path / "config"]


def test_bti_needs_its_config(tmp_path):
    path = bti(tmp_path)
    (tmp_path / "config").unlink()
    with pytest.raises(RecordingError, match="config file beside it"):
        read(path)
