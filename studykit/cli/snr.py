"""`studykit snr`."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from studykit.cli.console import console
from studykit.errors import InputError
from studykit.simulation.anatomy import AGE_RANGE_WEEKS, Bladder, Placenta

COLUMNS = {
    "pma_weeks": "Age (weeks)",
    "depth_mm": "Depth (mm)",
    "dipole_nam": "Dipole (nA·m)",
    "signal_ft": "Signal (fT)",
    "noise_ft": "Noise (fT)",
    "snr_db": "SNR (dB)",
}


def snr(
    weeks: Annotated[
        str, typer.Option(metavar="AGES", help="An age, a list or a range: 32, 24,28 or 20-40.")
    ] = "20-40",
    placenta: Annotated[Placenta, typer.Option(help="Its place in the uterus.")] = "posterior",
    bladder: Annotated[Bladder, typer.Option(help="The mother's.")] = "empty",
    presentation: Annotated[
        Literal["cephalic", "breech", "transverse"], typer.Option(help="How the fetus lies.")
    ] = "cephalic",
    rotation_deg: Annotated[
        float, typer.Option(help="Its turn about its long axis. 0 is best and 90 worst.")
    ] = 0,
    sensor: Annotated[
        Literal["axial", "planar", "magnetometer"], typer.Option(help="The pick-up coils.")
    ] = "axial",
    order: Annotated[int, typer.Option(min=1, max=3, help="Of a gradiometer.")] = 2,
    baseline_mm: Annotated[float, typer.Option(help="Between a gradiometer's coils.")] = 70,
    balance: Annotated[float, typer.Option(help="The share of a uniform field it passes.")] = 1e-3,
    noise_ft: Annotated[float, typer.Option(help="The sensor's noise per √Hz.")] = 5,
    shielded: Annotated[bool, typer.Option("--shielded/--unshielded", help="The room.")] = True,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv table, or .svg, .pdf or .png.")
    ] = None,
    figure: Annotated[
        Literal["age", "depth", "rotation"] | None,
        typer.Option(help="Against age (default), by placenta and bladder, or as field maps."),
    ] = None,
) -> None:
    """Give the fMCG signal-to-noise ratio to expect, for planning a recording."""
    from rich.console import Console
    from rich.table import Column, Table

    from studykit.files import write_file
    from studykit.simulation.planning import Setup, expected_snr
    from studykit.simulation.sensors import Sensor
    from studykit.tables import write_table

    ages_weeks = _ages(weeks)
    _check_range("--rotation-deg", rotation_deg, -360, 360)
    _check_range("--baseline-mm", baseline_mm, 1, 500)
    _check_range("--balance", balance, 0, 1)
    _check_range("--noise-ft", noise_ft, 0.01, 1e6)
    form = _form(out, figure)
    coils = Sensor(
        0 if sensor == "magnetometer" else order,
        "planar" if sensor == "planar" else "axial",
        baseline_mm / 1000,
        balance,
        noise_ft,
    )
    setup = Setup(placenta, bladder, presentation, rotation_deg, coils, shielded)
    expected = expected_snr(ages_weeks, setup)
    if out is None:
        table = Table(*(Column(title, justify="right") for title in COLUMNS.values()), box=None)
        for age, *values in expected[list(COLUMNS)].to_numpy():
            table.add_row(f"{age:g}", *(f"{value:,.1f}" for value in values))
        Console().print(table)
    elif form == "csv":
        write_table(out, expected)
    else:
        from studykit.reports.planning import planning_figure

        write_file(out, planning_figure(figure or "age", ages_weeks, setup, form))
    console.print(
        "Modelled, not measured: the R wave over the noise from 1 to 101 Hz.", style="dim"
    )
    if out:
        console.print(f"Wrote {out}")


def _ages(text: str) -> list[float]:
    ages: set[float] = set()
    for part in text.split(","):
        if not (ends := re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(?:[-–]\s*(\d+(?:\.\d+)?)\s*)?", part)):
            raise InputError(f'--weeks is "{text}". Write it as 32, 24,28 or 20-40.')
        first, last = sorted(map(float, (ends[1], ends[2] or ends[1])))
        for age in (first, last):
            _check_range("An age in --weeks", age, *AGE_RANGE_WEEKS)
        ages |= {last, *(first + step for step in range(math.ceil(last - first)))}
    return sorted(ages)


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} is {value:g}, but the model holds from {low:g} to {high:g}.")


def _form(out: Path | None, figure: str | None) -> str:
    form = out.suffix.lower()[1:] if out else ""
    if figure and form in ("", "csv"):
        raise InputError("--figure needs --out with a name that ends in .svg, .pdf or .png.")
    if out and form not in ("csv", "svg", "pdf", "png"):
        raise InputError(f"--out is {out}, but it must end in .csv, .svg, .pdf or .png.")
    if out and out.exists():
        content = out.read_bytes() if out.is_file() else b""
        if not (content.startswith(",".join(COLUMNS).encode()) or b"studykit snr" in content):
            raise InputError(f"{out} exists, and this command did not make it. Name another.")
    return form
