import numpy as np
import pytest

from studykit.settings.beats import BeatSettings
from studykit.signals.beats import sequence
from studykit.signals.beats.heart import refine_beats
from studykit.signals.beats.one_heart import find_beats
from studykit.simulation.ecg import simulate_ecg
from studykit.simulation.heart import Morphology
from tests.signals.beats.preterm import preterm_records, with_noise
from tests.signals.fetal.records import matched, scores
from tests.signals.waves import ludb


@pytest.mark.parametrize("bpm", [51, 140, 215, 255])
@pytest.mark.parametrize(("gain", "fs_hz"), [(1, 250), (-1e6, 1000)])
def test_every_rate_is_found_in_either_polarity(bpm, gain, fs_hz):
    times_s = np.cumsum(60 / bpm * (1 + 0.015 * np.sin(np.arange(bpm - 2) / 3)))
    made = simulate_ecg(fs_hz=fs_hz, beat_times_s=times_s)
    found = scores(times_s, find_beats(gain * made.samples, fs_hz, BeatSettings()))
    assert found["f1_pct"] == 100
    assert found["rr_error_ms"] < 0.5


@pytest.mark.parametrize("filling", [np.nan, 0])
def test_no_interval_spans_a_missing_or_flat_stretch(filling):
    made = simulate_ecg()
    made.samples[:, 20 * 500 : 35 * 500] = filling
    beats = find_beats(made.samples, 500, BeatSettings())
    assert scores(made.beat_times_s, beats)["wrong"] == 0
    assert np.diff(beats.times_s)[beats.flags[1:] == "ok"].max() < 0.6


def test_noise_is_no_heart():
    noise = np.random.default_rng(0).standard_normal((1, 30_000))
    assert find_beats(noise, 500, BeatSettings()).rejection


@pytest.mark.parametrize("leads", [1, 3])
@pytest.mark.parametrize("seconds", [1.5, 3, 8])
def test_a_short_strip_gives_its_beats_or_a_reason(seconds, leads):
    made = simulate_ecg(duration_s=seconds, leads=leads, snr_db=20)
    beats = find_beats(made.samples, 500, BeatSettings())
    assert scores(made.beat_times_s, beats)["wrong"] == 0
    assert beats.rejection is None or seconds < 2


def test_the_other_leads_carry_on_when_one_fails():
    made = simulate_ecg(leads=3)
    made.samples[0, 5000:12_000] = np.nan
    made.samples[1, 15_000:22_000] += np.random.default_rng(0).normal(0, 3e-3, 7000)
    beats = find_beats(made.samples, 500, BeatSettings())
    found = scores(made.beat_times_s, beats)
    assert found["f1_pct"] == 100
    assert found["trusted"] >= 0.97 * found["beats"]
    assert np.ptp(errors_ms(beats, made.beat_times_s)) < 2


def bump(width_s):
    return lambda t: np.exp(-0.5 * (t / width_s) ** 2)


def ringing(t):
    return (t > 0) * np.sin(2 * np.pi * 10 * t) * np.exp(-np.abs(t) / 0.06)


def ventricular(t):
    return 0.4 * bump(0.012)(t - 0.035) - 1.3 * bump(0.018)(t) + 0.5 * bump(0.04)(t - 0.16)


def events(shape, times_s, length, fs_hz=500):
    """In volts, for a simulated R wave of 1 mV."""
    clock_s = np.arange(length) / fs_hz
    return 1e-3 * sum(shape((clock_s - time_s).clip(-0.4, 0.4)) for time_s in times_s)


def errors_ms(beats, truth_s):
    trusted_s = beats.times_s[beats.trusted]
    return 1000 * (trusted_s - matched(trusted_s, truth_s))


def rhythm(changes, ectopic=()):
    """A heart at 143 bpm with some intervals changed, and ventricular beats among the others."""
    intervals_s = 0.42 + 0.005 * np.sin(np.arange(90))
    for where, interval_s in changes:
        intervals_s[where] = interval_s
    times_s = np.cumsum(intervals_s)
    odd = np.isin(np.arange(times_s.size), ectopic)
    samples = simulate_ecg(beat_times_s=times_s[~odd], duration_s=times_s[-1] + 0.3).samples
    return samples + events(ventricular, times_s[odd], samples.shape[1]), times_s


def premature(every):
    at = np.arange(every - 1, 88, every)
    return [(at, 0.28), (at + 1, 0.56)], at


RHYTHMS = {
    "bradycardia": ([(slice(40, 60), 0.42 + 0.8 * np.hanning(20))], ()),
    "pauses": ([(20, 0.84), (40, 2.2), (60, 4.0)], ()),
    "tachycardia": ([(slice(30, 70), 0.24)], ()),
    "atrial ectopy": (premature(7)[0], ()),
    "ventricular ectopy": premature(11),
    "trigeminy": premature(3),
    "bigeminy": premature(2),
    "ventricular run": ([(slice(40, 45), 0.29), (45, 0.6)], range(40, 45)),
}


@pytest.mark.parametrize("name", RHYTHMS)
def test_a_real_rhythm_is_kept_and_trusted(name):
    samples, times_s = rhythm(*RHYTHMS[name])
    found = scores(times_s, find_beats(samples, 500, BeatSettings()))
    assert found["f1_pct"] == 100
    assert found["trusted"] == len(times_s)


PATS_S = np.cumsum(np.random.default_rng(0).normal(0.37, 0.015, 105))
PACES_S = np.arange(0.1, 40, 0.55)
INTERFERENCE = {
    "patting": lambda n, _: 4 * events(bump(0.02), PATS_S, n),
    "patting that rings": lambda n, _: 2 * events(ringing, PATS_S, n),
    "a spell of patting": lambda n, _: 4 * events(bump(0.02), PATS_S[30:75], n),
    "ventilator": lambda n, _: 3 * events(bump(0.015), np.arange(0, 40, 1.1), n),
    "oscillator": lambda n, _: 2e-3 * np.sin(2 * np.pi * 12.3 * np.arange(n) / 500),
    "spikes": lambda n, _: 5 * events(bump(0.0005), PACES_S, n),
    "filtered spikes": lambda n, _: 3 * events(bump(0.003), PACES_S, n),
    "atrial spikes": lambda n, beats_s: 5 * events(bump(0.001), beats_s - 0.12, n),
    "filtered atrial spikes": lambda n, beats_s: 3 * events(bump(0.003), beats_s - 0.12, n),
}


@pytest.mark.parametrize("name", INTERFERENCE)
def test_another_rhythmic_source_is_not_followed(name):
    made = simulate_ecg(duration_s=40, morphology=Morphology(variation=0))
    added = INTERFERENCE[name](made.samples.shape[1], made.beat_times_s)
    found = scores(made.beat_times_s, find_beats(made.samples + added, 500, BeatSettings()))
    assert found["f1_pct"] > 99
    assert found["wrong"] == 0
    assert found["trusted"] > 0.8 * found["beats"]
    assert found["rr_error_ms"] < 0.7


@pytest.mark.parametrize("seed", range(4))
def test_pats_at_nearly_the_hearts_rate_do_not_enter_its_template(shared_data, seed):
    record = preterm_records(shared_data, "infant1_segment0")[0]
    ecg = record.samples[:, :10_000]
    pats_s = np.cumsum(np.random.default_rng(seed).normal(0.37, 0.015, 108))
    patted = ecg + 1e3 * np.ptp(ecg[0, :250]) * events(bump(0.012), pats_s, 10_000, 250)
    truth_s = record.truth_s[record.truth_s < 40]
    assert scores(truth_s, find_beats(patted, 250, BeatSettings()))["f1_pct"] > 99


def test_another_source_with_no_heart_beneath_is_not_passed_in_silence():
    noise = np.random.default_rng(0).normal(0, 2e-5, (1, 20_000))
    spikes = find_beats(noise + 3 * events(bump(0.003), PACES_S, 20_000), 500, BeatSettings())
    assert "spikes" in spikes.rejection
    pats = find_beats(noise + events(bump(0.02), PATS_S, 20_000), 500, BeatSettings())
    assert "patting" in pats.notes[0]


def test_pacing_is_noted():
    made = simulate_ecg(duration_s=20)
    paced = made.samples + 5 * events(bump(0.001), made.beat_times_s - 0.03, 10_000)
    assert "pacemaker" in find_beats(paced, 500, BeatSettings()).notes[0]
    assert not find_beats(made.samples, 500, BeatSettings()).notes


def test_a_recording_that_is_mostly_gap_keeps_its_beats_and_has_no_spikes():
    made = simulate_ecg(duration_s=20, snr_db=30)
    padded = np.pad(made.samples, ((0, 0), (0, 100_000)), constant_values=np.nan)
    beats = find_beats(padded, 500, BeatSettings())
    assert scores(made.beat_times_s, beats)["f1_pct"] == 100
    assert not beats.notes


def test_one_point_is_timed_while_the_s_wave_outgrows_the_r_wave():
    times_s = np.arange(0.3, 60, 0.41)
    growth = np.linspace(0.7, 1.3, 30_000)
    samples = events(bump(0.006), times_s, 30_000) / growth
    samples -= events(bump(0.006), times_s + 0.016, 30_000) * growth
    samples += np.random.default_rng(0).normal(0, 1e-5, 30_000)
    moved_ms = errors_ms(find_beats(samples, 500, BeatSettings()), times_s)
    assert np.abs(np.diff(moved_ms)).max() < 0.5
    assert np.ptp(moved_ms) < 5  # the largest deflection moves by 16 ms


def test_the_tracker_is_spent_only_on_doubt(monkeypatch):
    lengths = []

    def counted(band, *arguments):
        lengths.append(band.rows.shape[1] / 500)
        return refine_beats(band, *arguments)

    monkeypatch.setattr(sequence, "refine_beats", counted)
    samples = simulate_ecg(duration_s=120).samples
    find_beats(samples, 500, BeatSettings())
    assert not lengths
    samples[0, 30_000:31_000] += np.random.default_rng(0).normal(0, 1e-3, 1000)
    find_beats(samples, 500, BeatSettings())
    assert 2 < sum(lengths) < 20


@pytest.mark.parametrize("condition", ["electrode, 0 dB", "bursts, -6 dB", "muscle, 6 dB"])
def test_preterm_beats_survive_recorded_noise_and_know_their_error(shared_data, condition):
    record = preterm_records(shared_data, "infant3_segment1")[0]
    clean_s = find_beats(record.samples, record.fs_hz, BeatSettings()).times_s
    noisy = with_noise(shared_data, record, condition, np.random.default_rng(0))
    beats = find_beats(noisy, record.fs_hz, BeatSettings())
    found = scores(record.truth_s, beats)
    assert found["f1_pct"] > 99.5
    assert found["wrong"] == 0
    stated_ms = np.sqrt(np.mean(beats.column("timing_error_ms")[beats.trusted] ** 2))
    assert stated_ms == pytest.approx(errors_ms(beats, clean_s).std(), rel=0.45)
    assert stated_ms < 1


def test_a_simulated_infants_movements_raise_the_timing_error_and_lose_no_beat():
    made = simulate_ecg(duration_s=120, movement=True)
    beats = find_beats(made.samples, 500, BeatSettings())
    assert scores(made.beat_times_s, beats)["f1_pct"] == 100
    moving = np.searchsorted(made.movements_s.ravel(), beats.times_s) % 2 == 1
    error_ms = beats.column("timing_error_ms")
    assert np.median(error_ms[moving]) > 2 * np.median(error_ms[~moving])


def test_a_real_qrs_that_is_steep_for_only_8_ms_is_accepted(shared_data):
    looped = ludb.looped(shared_data / "ludb/26.hea", 0)[0]
    assert find_beats(looped, 1000, BeatSettings()).rejection is None
