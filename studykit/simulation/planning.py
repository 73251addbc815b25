"""The signal and noise to expect of a recording (Brazdeikis and Padhye, sections 2 and 3)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from studykit.arrays import Floats
from studykit.simulation import anatomy, noise
from studykit.simulation.sensors import Sensor, flat_grid

Presentation = Literal["cephalic", "breech", "transverse"]

# The paper does not give the dipole's direction. This is the usual tilt of the heart's long axis.
DIPOLE_TO_BODY_AXIS_DEG = 45.0
LIE_DEG = {"cephalic": 0.0, "transverse": 90.0, "breech": 180.0}
MAP_AXIS_M = np.linspace(-0.2, 0.2, 161)


@dataclass(frozen=True)
class Setup:
    """`rotation_deg` turns the fetus about its long axis. At 0 the dipole lies along the skin."""

    placenta: anatomy.Placenta = "posterior"
    bladder: anatomy.Bladder = "empty"
    presentation: Presentation = "cephalic"
    rotation_deg: float = 0.0
    sensor: Sensor = field(default_factory=Sensor)
    shielded: bool = True


def field_map(weeks: float, setup: Setup) -> Floats:
    """What the sensor reads of the R wave, in tesla, at each (y, x) of `MAP_AXIS_M`."""
    tilt = np.radians(DIPOLE_TO_BODY_AXIS_DEG)
    turn = Rotation.from_euler("yz", [setup.rotation_deg, LIE_DEG[setup.presentation]], True)
    moment_am = anatomy.dipole_strength_am(weeks) * turn.apply([np.sin(tilt), np.cos(tilt), 0])
    heart_m = np.array([0, 0, -anatomy.heart_depth_m(weeks, setup.placenta, setup.bladder)])
    centre_m = heart_m - [0, 0, anatomy.CENTRE_BEHIND_HEART_M]
    readings_t = flat_grid(MAP_AXIS_M, setup.sensor).response(heart_m, moment_am, centre_m)
    return readings_t.reshape(MAP_AXIS_M.size, MAP_AXIS_M.size)


def noise_rms_t(setup: Setup) -> float:
    """The sensor's own noise and the uniform ambient field that it lets through."""
    own_t = setup.sensor.noise_ft * 1e-15 * np.sqrt(np.ptp(noise.BAND_HZ))
    ambient_t = setup.sensor.uniform_gain * noise.ambient_rms_t(shielded=setup.shielded)
    return float(np.hypot(own_t, ambient_t))


def expected_snr(ages_weeks: Iterable[float], setup: Setup) -> pd.DataFrame:
    """One row for each age. The signal is the R wave where the sensor reads most of it."""
    sensor, noise_t, rows = setup.sensor, noise_rms_t(setup), []
    for weeks in ages_weeks:
        signal_t = np.abs(field_map(weeks, setup)).max()
        rows.append(
            {
                "pma_weeks": weeks,
                "depth_mm": 1e3 * anatomy.heart_depth_m(weeks, setup.placenta, setup.bladder),
                "dipole_nam": 1e9 * anatomy.dipole_strength_am(weeks),
                "signal_ft": 1e15 * signal_t,
                "noise_ft": 1e15 * noise_t,
                "snr_db": 20 * np.log10(signal_t / noise_t),
            }
        )
    return pd.DataFrame(rows).assign(
        placenta=setup.placenta,
        bladder=setup.bladder,
        presentation=setup.presentation,
        rotation_deg=setup.rotation_deg,
        sensor=sensor.layout if sensor.order else "magnetometer",
        order=sensor.order,
        baseline_mm=1e3 * sensor.baseline_m if sensor.order else np.nan,
        shielded=setup.shielded,
    )
