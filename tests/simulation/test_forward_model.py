"""The forward model against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from studykit.simulation import anatomy
from studykit.simulation.planning import Setup, expected_snr, field_map, noise_rms_t
from studykit.simulation.sarvas import dipole_field
from studykit.simulation.sensors import Sensor, SensorArray

CENTRE_M = np.array([0.01, -0.02, -0.15])
DIPOLE_M = CENTRE_M + np.array([0.01, 0.02, 0.05])
MOMENT_AM = np.array([2e-7, -1e-7, 0.5e-7])
POINTS_M = np.random.default_rng(0).uniform([-0.1, -0.1, 0], [0.1, 0.1, 0.1], (50, 3))


def biot_savart(points_m):
    offsets = points_m - DIPOLE_M
    return 1e-7 * np.cross(MOMENT_AM, offsets) / np.linalg.norm(offsets, axis=1)[:, None] ** 3


def test_a_radial_dipole_is_silent():
    radial = dipole_field(POINTS_M, DIPOLE_M, 4e-6 * (DIPOLE_M - CENTRE_M), CENTRE_M)
    assert np.abs(radial).max() < 1e-12 * np.abs(biot_savart(POINTS_M)).max()


def test_volume_currents_add_nothing_to_the_radial_field():
    field = dipole_field(POINTS_M, DIPOLE_M, MOMENT_AM, CENTRE_M)
    radial = [np.sum(b * (POINTS_M - CENTRE_M), axis=1) for b in (field, biot_savart(POINTS_M))]
    np.testing.assert_allclose(*radial, rtol=1e-9)


def test_the_field_agrees_with_mne():
    import mne

    info = mne.create_info(len(POINTS_M), 1000, "mag")
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    for channel, point_m in zip(info["chs"], POINTS_M, strict=True):
        channel["loc"] = np.r_[point_m, np.eye(3).ravel()]
        channel["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_POINT_MAGNETOMETER
    sphere = mne.make_sphere_model(CENTRE_M, head_radius=None, verbose="error")
    place = {"rr": DIPOLE_M[None], "nn": np.array([[0.0, 0, 1]])}
    source = mne.setup_volume_source_space(pos=place, verbose="error")
    gains = mne.make_forward_solution(info, None, source, sphere, verbose="error")["sol"]["data"]
    ours = dipole_field(POINTS_M, DIPOLE_M, MOMENT_AM, CENTRE_M)[:, 2]
    np.testing.assert_allclose(ours, gains @ MOMENT_AM, rtol=1e-4)


@pytest.mark.parametrize("layout", ["axial", "planar"])
@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_a_distant_source_falls_off_with_the_power_three_plus_the_order(order, layout):
    def reading(distance_m):
        position_m = distance_m * np.array([[0.3, 0.8, 0.5]])
        array = SensorArray(Sensor(order, layout), position_m, np.array([[0.0, 0, 1]]))
        return array.response(DIPOLE_M, MOMENT_AM, CENTRE_M)[0]

    assert np.log2(reading(100) / reading(200)) == pytest.approx(3 + order, abs=0.02)


def test_a_magnetometer_over_a_flat_conductor_has_the_textbook_peak(monkeypatch):
    monkeypatch.setattr(anatomy, "CENTRE_BEHIND_HEART_M", 1e4)
    depth_m, strength_am = (0.15 * 30 + 5.01) / 100, (18 * 30 - 295) * 1e-9
    peak_t = 1e-7 * strength_am * 2 / (3 * np.sqrt(3) * depth_m**2)
    assert field_map(30, Setup(sensor=Sensor(0))).max() == pytest.approx(peak_t, rel=1e-3)


def test_only_the_dipoles_part_along_the_skin_counts():
    turned, flat = (field_map(40, Setup(rotation_deg=turn)).max() for turn in (90, 0))
    assert turned / flat == pytest.approx(np.cos(np.radians(45)), rel=1e-3)


def test_snr_rises_with_age_and_falls_with_depth_and_without_a_shield():
    best = expected_snr(range(20, 41, 5), Setup())["snr_db"]
    assert (np.diff(best) > 0).all()
    for change in ({"placenta": "anterior"}, {"bladder": "full"}, {"shielded": False}):
        assert (expected_snr(range(20, 41, 5), replace(Setup(), **change))["snr_db"] < best).all()
    assert noise_rms_t(Setup()) == pytest.approx(5e-15 * np.sqrt(100), rel=1e-3)
