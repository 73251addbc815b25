import numpy as np
import pytest
from scipy import signal

from studykit.errors import NotComputable
from studykit.plan import Plan
from studykit.signals.breathing.attenuation import attenuated
from studykit.signals.breathing.coherence import coherence_spectra
from studykit.signals.breathing.stockwell import stockwell
from studykit.signals.breathing.synchronisation import align
from studykit.simulation.fmcg import simulate_fmcg
from tests.signals.breathing.scoring import breathing_of, right_pct

EPISODES = np.array([[15, 50, 0.8], [80, 110, 1.2]])
RECORDING = {"duration_s": 120, "channels": 30, "fs_hz": 312.5, "seed": 4}


@pytest.mark.parametrize("placed", [True, False])
def test_episodes_and_their_rates_are_found(placed):
    made = simulate_fmcg(breathing=EPISODES, **RECORDING)
    found = breathing_of(made, placed=placed)
    assert right_pct(found.episodes, made) >= 90
    np.testing.assert_allclose(found.episodes[:, 2], EPISODES[:, 2], atol=0.1)


def test_the_mother_the_hearts_and_movement_do_not_pass_for_breathing():
    made = simulate_fmcg(movement=True, maternal_bpm=66, **RECORDING)
    assert right_pct(breathing_of(made).episodes, made) >= 97


def test_attenuation_removes_breathing_and_leaves_the_pauses_alone():
    made, still = (simulate_fmcg(breathing=each, **RECORDING) for each in (EPISODES, False))
    cleaned = attenuated(made.samples, made.fs_hz, breathing_of(made))
    before, after = (np.std(each - still.samples, dtype=float) for each in (made.samples, cleaned))
    assert after < before / 2
    pause = slice(round(58 * made.fs_hz), round(72 * made.fs_hz))
    assert np.array_equal(cleaned[:, pause], made.samples[:, pause])


def test_a_short_recording_gives_a_reason():
    with pytest.raises(NotComputable, match="30 s"):
        breathing_of(simulate_fmcg(**RECORDING | {"duration_s": 20}))


def test_coherence_equals_scipys():
    thorax, noise = np.random.default_rng(0).standard_normal((2, 3000))
    frequency_hz, ours = coherence_spectra((thorax + noise)[None], thorax, 50, Plan().breathing)
    _, theirs = signal.coherence(thorax + noise, thorax, 50, "hamming", 200)
    np.testing.assert_allclose(ours[0], theirs[: frequency_hz.size], rtol=1e-9)


def test_the_stockwell_transform_of_a_sine_has_its_closed_form():
    frequency_hz = np.array([0.8, 1.0, 1.25])
    voices = stockwell(3 * np.sin(2 * np.pi * np.arange(1200) / 20), 20, frequency_hz)
    expected = 1.5 * np.exp(-2 * np.pi**2 * (1 / frequency_hz - 1) ** 2)
    np.testing.assert_allclose(np.abs(voices[:, 600]), expected, rtol=1e-3)


def test_clocks_are_aligned_despite_lost_pulses_and_never_across_sessions():
    ours_s, other_s = np.cumsum(np.random.default_rng(0).uniform(2.5, 3.5, (2, 60)), axis=1)
    fit = align(np.delete((ours_s[10:] - 21.5) / 1.001, [4, 20]), ours_s[:50])
    assert (fit.offset_s, fit.rate) == pytest.approx((21.5, 1.001))
    with pytest.raises(NotComputable, match="different sessions"):
        align(other_s, ours_s)
