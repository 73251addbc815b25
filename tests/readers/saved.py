"""What the tests of the device formats share: one signal, and writers of the containers."""

import h5py
import numpy as np
from scipy.io import savemat

from studykit.readers.recording import Request
from studykit.readers.sources import open_source

FS_HZ = 250
TIMES_S = np.arange(8 * FS_HZ) / FS_HZ
# A chirp, so that no stretch is like another.
ECG = np.round(np.sin(2 * np.pi * (3 + TIMES_S / 4) * TIMES_S), 4)
OTHER = np.round(0.5 * np.cos(2 * np.pi * 7 * TIMES_S), 4)


def read(path, kind="ecg", **options):
    """The source, and all its samples."""
    source = open_source(Request(path, kind, **options))
    return source, source.read(0, np.inf).samples


def assert_read(path, expected, fs_hz=FS_HZ, **options):
    source, samples = read(path, **options)
    assert source.fs_hz == fs_hz
    np.testing.assert_allclose(samples, np.atleast_2d(expected), atol=2e-4)
    part = source.read(1.2, 6.4).samples
    np.testing.assert_array_equal(part, samples[:, round(1.2 * fs_hz) : round(6.4 * fs_hz)])
    return source


def paused(signal, at_s, for_s):
    return np.insert(signal, [round(at_s * FS_HZ)] * round(for_s * FS_HZ), np.nan, axis=-1)


def blanked(signal, start_s, end_s):
    times_s = np.round(TIMES_S, 6)
    return np.where((times_s > start_s - 1 / FS_HZ + 1e-9) & (times_s < end_s), np.nan, signal)


def jointed(signal, at_s):
    """With 0.15 s blank on each side of a joint of unknown length."""
    return blanked(signal, at_s - 0.15, at_s + 0.15)


def save_matlab(path, variables, version="5"):
    """A list is a cell array, and a tuple of dicts a struct array."""
    if version == "5":
        savemat(path, _for_scipy(variables), appendmat=False, do_compression=True)
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _to_hdf5(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


def _for_scipy(value):
    if isinstance(value, dict):
        return {key: _for_scipy(field) for key, field in value.items()}
    if isinstance(value, tuple):
        rows = [tuple(map(_for_scipy, element.values())) for element in value]
        return np.array(rows, [(key, object) for key in value[0]])
    if isinstance(value, list):
        cells = np.empty(len(value), object)
        for at, cell in enumerate(value):
            cells[at] = _for_scipy(cell)
        return cells
    return value


def _to_hdf5(group, name, value):
    def references(cells):
        store = group.file.require_group("#refs#")
        made = [[_to_hdf5(store, str(len(store)), cell).ref] for cell in cells]
        return np.array(made, h5py.ref_dtype)

    if isinstance(value, dict | tuple):
        item, kind = group.create_group(name), "struct"
        for key in value if isinstance(value, dict) else value[0]:
            if isinstance(value, dict):
                _to_hdf5(item, key, value[key])
            else:
                item[key] = references(element[key] for element in value)
    elif isinstance(value, list):
        item, kind = group.create_dataset(name, data=references(value)), "cell"
    elif np.asarray(value).dtype.kind == "U":
        lines = np.atleast_1d(value)
        codes = [[*map(ord, line.ljust(max(map(len, lines))))] for line in lines]
        item, kind = group.create_dataset(name, data=np.array(codes, "u2").T), "char"
    else:
        item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item
