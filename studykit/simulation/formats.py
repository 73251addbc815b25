"""Simulated recordings as the files that instruments write."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from studykit.arrays import Floats
from studykit.files import replacing, write_file
from studykit.simulation.simulated import Simulated

STIMULUS_NAME = "STI101"
FULL_SCALE = 32_000  # of 16 bits


def write_fif(
    path: Path, recording: Simulated, *, reference: bool = True, stimulus: Floats | None = None
) -> None:
    """An fMCG in 16 bits, with its sensors' positions. `stimulus` holds whole numbers."""
    import mne

    assert recording.positions_m is not None and recording.normals is not None
    names, rows = list(recording.channel_names), list(recording.samples)
    types = ["mag"] * len(names)
    if reference:
        names += [f"REF{axis}" for axis in "XYZ"]
        types += ["ref_meg"] * 3
        rows += list(recording.reference)
    steps = [float(np.abs(row).max()) / FULL_SCALE or 1.0 for row in rows]
    if stimulus is not None:
        names, types = [*names, STIMULUS_NAME], [*types, "stim"]
        rows, steps = [*rows, stimulus], [*steps, 1.0]
    info = mne.create_info(names, recording.fs_hz, types)
    info["description"] = "Simulated by studykit"
    for channel, step in zip(info["chs"], steps, strict=True):
        channel["cal"] = step
    for channel, position_m, normal in zip(
        info["chs"], recording.positions_m, recording.normals, strict=False
    ):
        across = np.cross([0.0, 1.0, 0.0], normal)
        across /= np.linalg.norm(across)
        channel["loc"] = np.concatenate([position_m, across, np.cross(normal, across), normal])
    raw = mne.io.RawArray(np.array(rows, float), info, verbose="error")
    with replacing(path) as partial:
        # MNE insists on its own suffix.
        named = partial.with_suffix(".fif")
        try:
            raw.save(named, fmt="short", verbose="error")
            named.replace(partial)
        finally:
            named.unlink(missing_ok=True)


def write_edf(path: Path, recording: Simulated) -> None:
    """An ECG of whole seconds, in millivolts."""
    import edfio

    signals = [
        edfio.EdfSignal(
            1000 * row.astype(float), recording.fs_hz, label=name, physical_dimension="mV"
        )
        for name, row in zip(recording.channel_names, recording.samples, strict=True)
    ]
    made_by = edfio.Recording(equipment_code="studykit", additional=("simulated",))
    write_file(path, edfio.Edf(signals, recording=made_by).to_bytes())
