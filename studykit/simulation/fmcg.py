"""A fetal magnetocardiogram: two or three hearts, breathing, movement and noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from studykit.arrays import Floats
from studykit.simulation import anatomy, body, motion, noise, rhythm
from studykit.simulation.heart import R_DIPOLE, Heart, Morphology, make_adult_heart, make_heart
from studykit.simulation.mixing import Source, mix, slow_course
from studykit.simulation.sensors import Sensor, SensorArray, curved_array
from studykit.simulation.simulated import Simulated

BLOCK_S = 8.0
# No paper gives the strength of these sources. Each is a share of the fetal R dipole.
BREATHING_STRENGTH = 0.3
MOVEMENT_STRENGTH = 2.0
MATERNAL_BREATHING_STRENGTH = 1.5
PULSATION_STRENGTH = 0.3
DIAPHRAGM_FROM_HEART_M = 0.015
FETAL_HEART_EXCURSION_M = np.array([0.0, 0.0, 0.001])  # with each breath
MATERNAL_HEART_EXCURSION_M = np.array([0.0, 0.005, 0.0])
TWIN_RR_RATIO = 0.93


def simulate_fmcg(
    *,
    pma_weeks: float = 32,
    duration_s: float = 60,
    channels: int = 55,
    fs_hz: float = 1000,
    seed: int = 0,
    shielded: bool = True,
    movement: bool = False,
    breathing: bool | Floats = False,
    fetus: bool = True,
    twin: bool = False,
    snr_db: float | None = None,
    beat_times_s: Floats | None = None,
    mother: bool = True,
    maternal_bpm: float | None = None,
    morphology: Morphology | None = None,
    breathing_strength: float = BREATHING_STRENGTH,
    mains_hz: float = 50,
    sensor: Sensor | None = None,
    out: Floats | None = None,
) -> Simulated:
    """One recording. Each part has its own random stream, so an option changes only its part.

    `snr_db` is the fetal R wave in the best channel over the RMS of one sensor's white noise in
    a band of 100 Hz; None leaves the sensor's own noise, and infinity removes it. `breathing`
    may be rows of start_s, end_s and rate_hz. `mother=False` removes every maternal source.
    `out`, such as a memory map, receives the samples; little other memory is used.
    """
    place, fetal, second, maternal, moving, breaths, noisy = np.random.default_rng(seed).spawn(7)
    array = curved_array(channels, sensor or Sensor())
    clock_s = motion.slow_clock(duration_s)
    strength_am, depth_m = anatomy.dipole_strength_am(pma_weeks), anatomy.heart_depth_m(pma_weeks)
    home = body.fetal_pose(place, array, strength_am, depth_m)

    typical = rhythm.expected("fetal", pma_weeks)
    if beat_times_s is None:
        beat_times_s = rhythm.beat_times(place, duration_s, **typical)
    times_s = np.asarray(beat_times_s if fetus else [], float)
    heart = make_heart(fetal, times_s, pma_weeks, morphology or Morphology())
    spans_s = motion.random_movements(moving, duration_s)[: None if movement and fetus else 0]
    if isinstance(breathing, bool):
        breathing = motion.random_episodes(breaths, duration_s)[: None if breathing else 0]
    episodes = np.reshape(breathing if fetus else [], (-1, 3)).astype(float)
    thorax = motion.fetal_breathing(breaths, clock_s, episodes)

    knots_s, poses = body.turning(moving, home, spans_s)
    sources = [Source(heart.activity, np.array([p.gains(array, heart) for p in poses]), knots_s)]
    r_wave = sources[0].gains[0, :, R_DIPOLE]
    if episodes.size:
        gains = breathing_strength * _beside_heart(breaths, array, poses)
        sources.append(Source(slow_course(thorax), gains, knots_s))
        sources.append(_carried(heart, array, poses, knots_s, thorax, FETAL_HEART_EXCURSION_M))
    if spans_s.size:
        gains = MOVEMENT_STRENGTH * _beside_heart(moving, array, poses)
        swings = motion.movement_artefact(moving, clock_s, spans_s)
        sources.append(Source(slow_course(swings), gains, knots_s))
    twin_times_s: Floats = np.empty(0)
    if twin:
        faster = typical | {"mean_rr_ms": TWIN_RR_RATIO * typical["mean_rr_ms"]}
        twin_times_s = rhythm.beat_times(second, duration_s, **faster)
        other = make_heart(second, twin_times_s, pma_weeks, Morphology())
        gains = body.twin_pose(second, home).gains(array, other)
        sources.append(Source(other.activity, gains[None]))
    maternal_times_s: Floats = np.empty(0)
    breath: Floats = np.zeros(clock_s.size)
    if mother:
        usual_bpm = maternal.uniform(68, 95)
        maternal_times_s = rhythm.beat_times(
            maternal,
            duration_s,
            mean_rr_ms=60_000 / (maternal_bpm or usual_bpm),
            lf_db=40,
            hf_db=39,
        )
        hers, breath = _mother(maternal, array, home, clock_s, maternal_times_s)
        sources += hers

    density_t = array.sensor.noise_ft * 1e-15
    if snr_db is not None:
        density_t = noise.white_density(float(np.abs(r_wave).max()), snr_db)
    samples = np.empty((channels, round(duration_s * fs_hz)), np.float32) if out is None else out
    ambient = noise.AmbientField(noisy.spawn(1)[0], fs_hz, mains_hz, shielded=shielded)
    reference = _record(noisy, samples, fs_hz, array, sources, ambient, density_t)
    nearest = np.argsort(np.linalg.norm(array.positions_m - body.MATERNAL_HEART_M, axis=1))
    return Simulated(
        samples=samples,
        fs_hz=float(fs_hz),
        channel_names=tuple(f"MCG{channel + 1:03d}" for channel in range(channels)),
        reference=reference,
        beat_times_s=times_s,
        boundaries_s=heart.boundaries_s,
        r_wave=r_wave,
        positions_m=array.positions_m,
        normals=array.normals,
        maternal_channels=nearest[: min(5, channels // 4)],
        maternal_times_s=maternal_times_s,
        twin_times_s=twin_times_s,
        breathing_episodes=episodes,
        movements_s=spans_s,
        thorax=thorax,
        maternal_breath=breath,
    )


def _beside_heart(
    rng: np.random.Generator, array: SensorArray, poses: Sequence[body.Pose]
) -> Floats:
    """Gains of a dipole in the fetal chest that points in any direction along the abdomen."""
    bearing, angle = rng.uniform(0, 2 * np.pi, 2)
    offset_m = DIAPHRAGM_FROM_HEART_M * np.array([np.cos(bearing), np.sin(bearing), 0])
    moment = np.array([np.cos(angle), np.sin(angle), 0])
    return np.array([pose.response(array, offset_m, moment) for pose in poses])[..., None]


def _carried(
    heart: Heart,
    array: SensorArray,
    poses: Sequence[body.Pose],
    knots_s: Floats,
    breath: Floats,
    excursion_m: Floats,
) -> Source:
    """The change in a heart's field as breathing carries it to and fro."""
    change = [p.shifted(excursion_m).gains(array, heart) - p.gains(array, heart) for p in poses]
    return Source(slow_course(breath, heart.activity), np.array(change), knots_s)


def _mother(
    rng: np.random.Generator, array: SensorArray, fetus: body.Pose, clock_s: Floats, times_s: Floats
) -> tuple[list[Source], Floats]:
    """Her heart, her breathing in the upper abdomen, and her pulse in the wall of the uterus.

    Also the course of her breathing.
    """
    heart, pose = make_adult_heart(rng, times_s), body.maternal_pose(rng)
    breath = motion.maternal_breathing(rng, clock_s)
    sources = [
        Source(heart.activity, pose.gains(array, heart)[None]),
        _carried(heart, array, [pose], np.zeros(1), breath, MATERNAL_HEART_EXCURSION_M),
    ]
    for trace, share, position_m in (
        (breath, MATERNAL_BREATHING_STRENGTH, np.array([0.0, 0.11, -0.11])),
        (motion.pulsation(clock_s, times_s), PULSATION_STRENGTH, np.array([0.06, -0.04, -0.11])),
    ):
        moment = rng.standard_normal(3)
        moment_am = share * fetus.strength_am * moment / np.linalg.norm(moment)
        gains = array.response(position_m, moment_am, fetus.centre_m)
        sources.append(Source(slow_course(trace), gains[None, :, None]))
    return sources, breath


def _record(
    rng: np.random.Generator,
    samples: Floats,
    fs_hz: float,
    array: SensorArray,
    sources: Sequence[Source],
    ambient: noise.AmbientField,
    density_t: float,
) -> Floats:
    """Fill `samples`, and return three reference magnetometers that see only the ambient field."""
    channels, count = samples.shape
    imbalance = array.sensor.balance * rng.standard_normal((channels, 3)) / np.sqrt(3)
    pickup = (imbalance if array.sensor.order else array.normals).astype(np.float32)
    drift = np.float32(density_t) * noise.sensor_drift(rng, channels, count / fs_hz)
    white_t = np.float32(density_t * np.sqrt(fs_hz / 2))
    reference = np.empty((3, count), np.float32)
    step = round(BLOCK_S * fs_hz)
    for first in range(0, count, step):
        stop = min(first + step, count)
        clock_s = np.arange(first, stop) / fs_hz
        field = ambient.next_block(clock_s).astype(np.float32)
        white = white_t * rng.standard_normal((channels + 3, stop - first), np.float32)
        block = mix(sources, first, stop, fs_hz) + pickup @ field + white[:channels]
        position = clock_s * noise.DRIFT_FS_HZ
        knots = np.arange(int(position[0]), int(position[-1]) + 2)
        hats = np.maximum(0, 1 - np.abs((position - knots[:, None]).astype(np.float32)))
        samples[:, first:stop] = block + drift[:, knots] @ hats
        reference[:, first:stop] = field + white[channels:]
    return reference
