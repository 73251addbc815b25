"""Files written by each format's own library are read back; damaged ones are refused."""

import pickle

import edfio
import h5py
import mne
import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.io import savemat

from studykit.errors import RecordingError
from studykit.readers import limits
from studykit.readers.recording import Request
from studykit.readers.recordings import delimited, text_parts
from studykit.readers.sources import files_of, open_source, resolve_kind

FS_HZ = 250
TIMES_S = np.arange(8 * FS_HZ) / FS_HZ
SIGNAL = np.array([np.sin(2 * np.pi * 3 * TIMES_S), 0.5 * np.cos(2 * np.pi * 7 * TIMES_S)])
LEADS = ["ECG1", "ECG2"]
FRAME = pd.DataFrame(SIGNAL.T, columns=LEADS)


def wfdb_record(folder, form="16", name="r", signal=SIGNAL):
    wfdb.wrsamp(
        name,
        FS_HZ,
        ["mV"] * 2,
        LEADS,
        p_signal=signal.T,
        fmt=[form] * 2,
        write_dir=str(folder),
        adc_gain=[2000] * 2,
        baseline=[0] * 2,
    )
    return folder / f"{name}.hea"


def segments(folder):
    wfdb_record(folder, name="one", signal=SIGNAL[:, :700])
    wfdb_record(folder, name="two", signal=SIGNAL[:, 700:])
    (folder / "r.hea").write_text("r/2 2 250 2000\none 700\ntwo 1300\n")
    return folder / "r.hea"


def edf(folder, labels=LEADS, signal=SIGNAL, **options):
    signals = [
        edfio.EdfSignal(row, FS_HZ, label=name) for name, row in zip(labels, signal, strict=True)
    ]
    edfio.Edf(signals, **options).write(folder / "r.edf")
    return folder / "r.edf"


def bdf(folder):
    edfio.Bdf([edfio.BdfSignal(row, FS_HZ, label="ECG") for row in SIGNAL]).write(folder / "r.bdf")
    return folder / "r.bdf"


def matlab_73(folder):
    with h5py.File(folder / "r.mat", "w", userblock_size=512) as file:
        file["ecg"], file["Fs"] = SIGNAL.T, [[FS_HZ]]
    with (folder / "r.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return folder / "r.mat"


def fif(folder):
    info = mne.create_info(
        ["MEG 1", "MEG 2", "REF", "STI"], FS_HZ, ["mag", "mag", "ref_meg", "stim"]
    )
    for at, channel in enumerate(info["chs"]):
        channel["loc"][:3] = 0.03 * at, 0, 0.1
    raw = mne.io.RawArray(np.vstack([SIGNAL, SIGNAL[::-1]]), info, verbose="error")
    raw.save(folder / "r_raw.fif", verbose="error")
    return folder / "r_raw.fif"


def saved_by(name, write):
    def save(folder):
        write(folder / name)
        return folder / name

    return save


def timed(column, times, **options):
    table = pd.concat([pd.Series(times, name=column), FRAME], axis=1)
    return saved_by("r.csv", lambda path: table.to_csv(path, index=False, **options))


WITH_RATE = {
    **{
        f"WFDB {form}": lambda folder, form=form: wfdb_record(folder, form)
        for form in ("16", "212", "32")
    },
    "WFDB by its signal file": lambda folder: wfdb_record(folder).with_suffix(".dat"),
    "WFDB by its name": lambda folder: wfdb_record(folder).with_suffix(""),
    "WFDB in segments": segments,
    "EDF": edf,
    "EDF+": lambda folder: edf(folder, annotations=[edfio.EdfAnnotation(1, None, "start")]),
    "BDF with one label twice": bdf,
    "MATLAB rows": saved_by("r.mat", lambda path: savemat(path, {"x": SIGNAL, "fs": FS_HZ})),
    "MATLAB columns": saved_by("r.mat", lambda path: savemat(path, {"x": SIGNAL.T, "t": TIMES_S})),
    "MATLAB struct": saved_by(
        "r.mat", lambda path: savemat(path, {"s": {"data": SIGNAL, "srate": FS_HZ}})
    ),
    "MATLAB 7.3": matlab_73,
    "npz": saved_by("r.npz", lambda path: np.savez_compressed(path, data=SIGNAL, fs=FS_HZ)),
    "FIF": fif,
    "seconds": timed("time", TIMES_S),
    "milliseconds": timed("Time (ms)", 1000 * TIMES_S),
    "decimal commas": timed("t", TIMES_S, sep=";", decimal=",", encoding="utf-16"),
    "time without a header": timed("t", TIMES_S, sep=" ", header=False),
    "time of day": timed(
        "Timestamp", pd.Timestamp("2024-01-01 23:59:57") + pd.to_timedelta(TIMES_S, "s").round("ms")
    ),
}
WITHOUT_RATE = {
    "npy": saved_by("r.npy", lambda path: np.save(path, SIGNAL.T)),
    "bare text": saved_by("r.txt", lambda path: np.savetxt(path, SIGNAL.T)),
    "compressed text": saved_by("r.csv.gz", lambda path: FRAME.to_csv(path, index=False)),
    "pandas' index": saved_by("r.csv", FRAME.to_csv),
}


def whole(path, **options):
    source = open_source(Request(path, **options))
    return source.read(source.start_s, source.end_s)


@pytest.mark.parametrize("form", [*WITH_RATE, *WITHOUT_RATE])
def test_a_format_is_read_whole_and_in_part(tmp_path, form):
    path = (WITH_RATE | WITHOUT_RATE)[form](tmp_path)
    if form in WITHOUT_RATE:
        with pytest.raises(RecordingError, match="Give it as fs_hz"):
            open_source(Request(path))
    source = open_source(Request(path, fs_hz=FS_HZ if form in WITHOUT_RATE else None))
    assert source.fs_hz == FS_HZ
    np.testing.assert_allclose(source.read(0, 99).samples, SIGNAL, atol=1e-3)
    np.testing.assert_allclose(source.read(2.5, 5.1).samples, SIGNAL[:, 625:1275], atol=1e-3)


def test_a_long_text_is_parsed_again_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(text_parts, "PART_CHARACTERS", 20_000)
    monkeypatch.setattr(delimited, "KEPT_VALUES", 0)
    part = whole(timed("time", TIMES_S)(tmp_path), start_s=1, end_s=7)
    np.testing.assert_allclose(part.samples, SIGNAL[:, 250:1750], atol=1e-6)


def test_a_fif_file_gives_positions_and_references(tmp_path):
    path = fif(tmp_path)
    recording = whole(path)
    assert resolve_kind(Request(path)) == "fmcg"
    np.testing.assert_allclose(recording.positions_m, [[0, 0, 0.1], [0.03, 0, 0.1]], atol=1e-7)
    np.testing.assert_allclose(recording.reference, SIGNAL[1:], atol=1e-6)


def test_a_slower_channel_is_brought_to_the_faster_rate(tmp_path):
    signals = [
        edfio.EdfSignal(SIGNAL[0, ::2], 125, label="ECG1"),
        edfio.EdfSignal(SIGNAL[1], 250, label="ECG2"),
    ]
    edfio.Edf(signals).write(tmp_path / "r.edf")
    np.testing.assert_allclose(
        whole(tmp_path / "r.edf").samples[:, 9:-9], SIGNAL[:, 9:-9], atol=1e-3
    )


@pytest.mark.parametrize("declared", [b"EDF+D", b"EDF+C"])
def test_a_discontinuous_file_keeps_its_gap(tmp_path, declared):
    path = edf(tmp_path, annotations=[])
    content = path.read_bytes().replace(b"EDF+C", declared)
    for second in (7, 6, 5):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 2))
    path.write_bytes(content)
    expected = np.insert(SIGNAL, [5 * FS_HZ] * 2 * FS_HZ, np.nan, axis=1)
    np.testing.assert_allclose(whole(path).samples, expected, atol=1e-3)


def test_a_jump_in_a_time_column_and_a_bad_span_are_gaps(tmp_path):
    path = timed("time", TIMES_S + (TIMES_S >= 4))(tmp_path)
    gaps = np.isnan(whole(path, bad_spans=((1, 2),)).samples[0])
    np.testing.assert_array_equal(np.flatnonzero(gaps), np.r_[250:500, 1000:1250])


def test_only_cardiac_channels_are_used_unless_others_are_named(tmp_path):
    labels = ["Thorax_1", "Abdomen_1", "Abdomen_2", "Resp", "ABP", "Trigger", "TOCO"]
    path = edf(tmp_path, labels, SIGNAL[[0] * 7])
    source = open_source(Request(path))
    assert resolve_kind(Request(path)) == "fecg"
    assert (source.channel_names, source.maternal_names) == (
        ("Abdomen_1", "Abdomen_2"),
        ("Thorax_1",),
    )
    source = open_source(Request(path, channels="2,Resp", maternal_channels="none"))
    assert (source.channel_names, source.maternal_names) == (("Abdomen_1", "Resp"), ())


def test_a_kind_that_is_in_doubt_is_not_guessed(tmp_path):
    with pytest.raises(RecordingError, match="Set kind"):
        resolve_kind(Request(edf(tmp_path)))


@pytest.mark.parametrize(
    "form",
    ["WFDB by its signal file", "EDF", "BDF with one label twice", "MATLAB rows", "npy", "FIF"],
)
def test_a_file_that_was_cut_short_is_refused(tmp_path, form):
    path = (WITH_RATE | WITHOUT_RATE)[form](tmp_path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(RecordingError, match="cut short"):
        open_source(Request(path, fs_hz=FS_HZ))


def test_a_header_that_claims_terabytes_is_refused(tmp_path):
    header = wfdb_record(tmp_path)
    header.write_text(header.read_text().replace("250 2000", f"250 {10**13}"))
    with (tmp_path / "r.npy").open("wb") as file:
        claim = {"descr": "<f8", "fortran_order": False, "shape": (2, 10**13)}
        np.lib.format.write_array_header_1_0(file, claim)
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file.create_dataset("ecg", (2, 10**13), "f8", chunks=(1, 1000))
    for name in ("r.hea", "r.npy", "r.h5"):
        with pytest.raises(RecordingError, match="claims"):
            open_source(Request(tmp_path / name, fs_hz=FS_HZ))


def test_too_many_channels_are_refused(tmp_path):
    np.save(tmp_path / "r.npy", np.zeros((limits.MAX_CHANNELS + 1, 3000), np.int8))
    with pytest.raises(RecordingError, match="the limit is 2,048"):
        open_source(Request(tmp_path / "r.npy", fs_hz=FS_HZ))


def test_a_pickle_is_never_loaded(tmp_path):
    class LeavesAMark:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    objects = np.array([LeavesAMark(), LeavesAMark()])
    (tmp_path / "r.pkl").write_bytes(pickle.dumps(objects))
    np.save(tmp_path / "r.npy", objects)
    np.savez(tmp_path / "r.npz", data=objects)
    for name in ("r.pkl", "r.npy", "r.npz"):
        with pytest.raises(RecordingError, match="could run code"):
            open_source(Request(tmp_path / name, fs_hz=FS_HZ))
    assert not (tmp_path / "loaded").exists()


def test_an_address_is_not_fetched(tmp_path):
    with pytest.raises(RecordingError, match="nothing is downloaded"):
        open_source(Request(tmp_path / "http://127.0.0.1:9/r.hea"))


@pytest.mark.parametrize(
    ("line", "cause"), [("0.1,lead off", '"lead off"'), ("0.1,0.2,0.3", "3 cells")]
)
def test_a_wrong_line_is_named(tmp_path, line, cause):
    lines = FRAME.to_csv(index=False).splitlines()
    (tmp_path / "r.csv").write_text("\n".join([*lines[:900], line, *lines[900:]]))
    with pytest.raises(RecordingError, match=f"line 901 .*{cause}"):
        open_source(Request(tmp_path / "r.csv", fs_hz=FS_HZ))


@pytest.mark.parametrize("name", ["100", "a103l", "041s", "03700181"])
def test_published_wfdb_records(shared_data, name):
    path = shared_data / "formats" / "wfdb" / name
    expected = wfdb.rdrecord(str(path), channels=[0], smooth_frames=False)
    recording = whole(path, channels="1")
    assert recording.fs_hz == expected.fs * expected.samps_per_frame[0]
    np.testing.assert_allclose(recording.samples[0], expected.e_p_signal[0], rtol=1e-6)


def test_published_edf_and_fif_files_open(shared_data):
    paths = [path for form in ("edf", "fif") for path in (shared_data / "formats" / form).iterdir()]
    assert len(paths) >= 5
    for path in paths:
        assert np.isfinite(whole(path, channels="1").samples).any()


def test_units_may_change_between_wfdb_segments(tmp_path):
    path = segments(tmp_path)
    second = tmp_path / "two.hea"
    second.write_text(second.read_text().replace("2000(0)/mV", "2(0)/uV"))
    assert "uV" in second.read_text()
    np.testing.assert_allclose(whole(path).samples, SIGNAL, atol=1e-3)


@pytest.mark.parametrize(
    ("rates", "kind", "used"),
    [
        ({"EEG FP1-REF": 250, "EEG EKG1-REF": 250}, "ecg", "EEG EKG1-REF"),
        ({"Abdomen": 25, "Thorax": 25, "ECG": 250}, "ecg", "ECG"),
        ({"ABD": 250, "Chest": 250, "EKG": 250}, "ecg", "EKG"),
        ({"EEG C3": 250, "Abdomen": 250, "ECG": 250}, "ecg", "ECG"),
        ({"Abdomen 1": 25, "Abdomen 2": 250, "ECG": 250}, "fecg", "Abdomen 2"),
        ({"ECG R-R": 250, "ECG Rate": 250, "ECG100C": 250}, "ecg", "ECG100C"),
    ],
)
def test_leads_are_told_from_belts_and_derived_channels(tmp_path, rates, kind, used):
    signals = [edfio.EdfSignal(SIGNAL[0, :: FS_HZ // r], r, label=n) for n, r in rates.items()]
    edfio.Edf(signals).write(tmp_path / "r.edf")
    assert resolve_kind(Request(tmp_path / "r.edf")) == kind
    assert open_source(Request(tmp_path / "r.edf", kind)).channel_names == (used,)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("r.bin", np.random.default_rng(0).bytes(70_000)),
        ("r.raw", (1000 * SIGNAL).astype("<i2").tobytes() + bytes(2)),
        ("r.wav", b"RIFF\x24\x08\0\0WAVEfmt \x10\0\0\0" + bytes(70_000)),
        ("r.xml", b"<ecg>\n<lead>1 2 3</lead>\n</ecg>\n"),
        ("r.adicht", b"\x01\x02" * 50),
    ],
    ids=range(5),
)
def test_an_unknown_format_is_called_unknown(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    for attempt in (resolve_kind, open_source):
        with pytest.raises(RecordingError, match=r"format is unknown.*These are read: WFDB"):
            attempt(Request(tmp_path / name))


def test_an_edf_past_the_limit_is_refused_before_its_checksum_is_taken(tmp_path):
    path = edf(tmp_path)
    content = bytearray(path.read_bytes())
    content[244:252] = b"400000  "
    path.write_bytes(content)
    with pytest.raises(RecordingError, match="3,200,000 seconds of signal"):
        files_of(Request(path, "ecg"))


def test_a_signal_in_a_spreadsheet(tmp_path):
    FRAME[:300].assign(time=TIMES_S[:300]).to_excel(tmp_path / "r.xlsx", index=False)
    np.testing.assert_allclose(whole(tmp_path / "r.xlsx").samples, SIGNAL[:, :300], atol=1e-6)
