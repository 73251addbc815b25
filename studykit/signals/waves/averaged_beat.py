"""Mark the three waves of the averaged beat, each in the room that the others leave."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.signals.waves import p_wave, qrs, t_wave
from studykit.signals.waves.averaging import Ensemble, Span, Warp, require_enough, resampled
from studykit.signals.waves.components import Components, choose
from studykit.signals.waves.curves import Curve
from studykit.signals.waves.presence import is_lobe, require_wave
from studykit.signals.waves.uncertainty import centre

# A heart's time scale is its cycle, but at most this many QRS complexes: a slow rate does not
# widen the waves, and smoothing that grew with it would.
SCALE_QRS = 10.0
# By wave: the curve's steps in a cycle, and the cosines that describe its part of the cycle.
STEPS = {"p": 250, "qrs": 600, "t": 300}
ORDERS = {"p": 14, "qrs": 18, "t": 9}
QRS_SPAN = 0.12  # of the cycle, on either side of the beat
P_SPAN = 0.4
MAX_EXCESS = 5.0  # times the median power; beyond it a complex is an artefact or another shape
HOPELESS_SNR = 4.0  # a wave of less power than this is significant on hardly any single beat
LEAST_SEGMENT = 0.01  # of the cycle

RINGING = "the QRS complex rings on, as after a mains filter, so its end cannot be seen"
NO_PQ = "the P wave runs into the QRS complex, so its end cannot be seen"
NO_ST = "the ST segment slopes into the T wave, so its onset cannot be seen"
NO_TP = "the T wave runs into the next beat, which hides the boundary between them"
BURIED = "the P wave is absent or buried in the T wave before it"
FLAT = "the T wave is too flat to be told from the baseline"
TOO_NEAR = "no P wave stands apart from the QRS complex"


@dataclass(frozen=True)
class Wave:
    """`curve` is the mean of the wave's own components, and `copies_ms` its span in each copy.

    `height` is relative to the QRS complex.
    """

    components: Components
    curve: Curve
    copies_ms: Floats
    height: float = 1.0

    @property
    def fits_single_beats(self) -> bool:
        return self.components.snr >= HOPELESS_SNR

    @cached_property
    def span_ms(self) -> Span:
        onset_ms, end_ms = centre(self.copies_ms)
        return float(onset_ms), float(end_ms)


@dataclass(frozen=True)
class Marks:
    """`absent` gives the reason for each wave, and each boundary of a present one, not seen."""

    ensemble: Ensemble
    waves: dict[str, Wave]
    absent: dict[str, str] = field(default_factory=dict)

    @property
    def copies_ms(self) -> dict[str, Floats]:
        """Each boundary that is seen, in each copy of the averaged beat."""
        return {
            name: self.waves[wave].copies_ms[:, side]
            for wave in ("p", "qrs", "t")
            if wave in self.waves
            for side, name in enumerate((f"{wave}_onset", f"{wave}_end"))
            if name not in self.absent
        }

    def room_ms(self, wave: str) -> Span:
        """From the end of the wave before to the onset of the one after."""
        spans = {name: found.span_ms for name, found in self.waves.items()}
        onset_ms, end_ms = spans["qrs"]
        earlier_ms = spans.get("t", spans["qrs"])[1] - self.ensemble.rr_before_ms
        later_ms = spans.get("p", spans["qrs"])[0] + self.ensemble.rr_after_ms
        return {
            "p": (earlier_ms, onset_ms),
            "qrs": (spans.get("p", (0, earlier_ms))[1], spans.get("t", (later_ms, 0))[0]),
            "t": (end_ms, later_ms),
        }[wave]


def qrs_components(ensemble: Ensemble) -> Components:
    reach_ms, everyone = QRS_SPAN * ensemble.cycle_ms, np.ones(ensemble.beats.shape[1])
    found = choose(ensemble, (-reach_ms, reach_ms), ORDERS["qrs"], everyone)
    weights = found.weights * (found.excess <= MAX_EXCESS)
    require_enough(int(np.count_nonzero(weights)))
    return replace(found, weights=weights / weights.sum())


def averaged(
    ensemble: Ensemble, wave: str, components: Components, span_ms: Span, warp: Warp | None
) -> Curve:
    """The components' mean over a span, with its copies. `warp` brings the beats into step."""
    samples = ensemble.samples(*span_ms)
    if warp is None:
        beats = np.tensordot(components.unmixing, ensemble.beats[..., samples], 1)
    else:
        whole = np.tensordot(components.unmixing, ensemble.beats, 1)
        sharp = wave == "qrs"
        positions = (warp.of_complex() if sharp else warp).positions(ensemble, samples)
        beats = resampled(whole, positions, exactly=sharp)
    step_ms = ensemble.cycle_ms / STEPS[wave]
    return Curve.of(ensemble.time_ms[samples], beats, components.weights, step_ms)


def mark(
    ensemble: Ensemble, leads: Components, plain: Marks | None = None, warp: Warp | None = None
) -> Marks:
    """Raises NotComputable if there is no QRS complex, which `leads` shows best.

    With `warp`, the beats are read in step. A wave's presence and components are then those of
    the `plain` mean, since alignment could build a wave out of noise.
    """
    cycle_ms, absent = ensemble.cycle_ms, {}
    curve = averaged(ensemble, "qrs", leads, (-qrs.REACH * cycle_ms, qrs.REACH * cycle_ms), warp)
    shown = curve.mixed(leads.scaling)
    copies_ms, scale_ms = _qrs_and_scale(shown, cycle_ms)
    marks = Marks(ensemble, {"qrs": Wave(leads, curve, copies_ms)})
    if qrs.rings(shown, marks.waves["qrs"].span_ms, scale_ms):
        absent["qrs_end"] = RINGING
    marks = replace(marks, absent=absent)
    if plain:
        # With the T wave's end known, the P wave is sought clear of it.
        known = {name: wave for name, wave in plain.waves.items() if name == "p"}
        start = replace(marks, waves=marks.waves | known)
        return _slow_waves(("t", "p"), start, scale_ms, plain, warp)
    found = _slow_waves(("p", "t"), marks, scale_ms)
    if found.absent.get("p") == BURIED:
        # The end of a large T wave may have been taken for the P wave.
        other = _slow_waves(("t", "p"), marks, scale_ms)
        if {"t_end", "p_onset"} <= other.copies_ms.keys():
            return other
    return found


def _slow_waves(
    order: tuple[str, str],
    marks: Marks,
    scale_ms: float,
    plain: Marks | None = None,
    warp: Warp | None = None,
) -> Marks:
    for name in order:
        try:
            if plain and name in plain.absent:
                raise NotComputable(plain.absent[name])
            if plain and _settled(name, plain):
                hidden = {key: why for key, why in plain.absent.items() if key.startswith(name)}
                waves = marks.waves | {name: plain.waves[name]}
                marks = replace(marks, waves=waves, absent=marks.absent | hidden)
                continue
            wave, hidden = _slow_wave(name, marks, scale_ms, plain, warp)
        except NotComputable as error:
            others = {key: wave for key, wave in marks.waves.items() if key != name}
            marks = replace(marks, waves=others, absent=marks.absent | {name: str(error)})
        else:
            marks = replace(marks, waves=marks.waves | {name: wave}, absent=marks.absent | hidden)
    return marks


def _settled(name: str, plain: Marks) -> bool:
    """Whether a second marking could change nothing: the wave is too faint to bring into step."""
    return not plain.waves[name].fits_single_beats and (name == "t" or "t" not in plain.waves)


def _qrs_and_scale(curve: Curve, cycle_ms: float) -> tuple[Floats, float]:
    scale_ms = cycle_ms
    copies_ms = qrs.find_qrs(curve, scale_ms)
    if (shorter_ms := SCALE_QRS * float(np.ptp(centre(copies_ms)))) < 0.97 * scale_ms:
        scale_ms = shorter_ms
        copies_ms = qrs.find_qrs(curve, scale_ms)
    return copies_ms, scale_ms


def _slow_wave(
    name: str, marks: Marks, scale_ms: float, plain: Marks | None, warp: Warp | None
) -> tuple[Wave, dict[str, str]]:
    """The P or the T wave, and the reason for each boundary that a neighbour hides."""
    ensemble, complex_ = marks.ensemble, marks.waves["qrs"]
    cycle_ms, (start_ms, stop_ms) = ensemble.cycle_ms, marks.room_ms(name)
    if name == "p":
        sought_ms, kept_ms = (stop_ms - P_SPAN * cycle_ms, stop_ms), (-np.inf, stop_ms)
    else:
        sought_ms, kept_ms = (start_ms, stop_ms), (start_ms, np.inf)
    components = (
        plain.waves[name].components
        if plain
        else choose(ensemble, sought_ms, ORDERS[name], np.sign(complex_.components.weights))
    )
    curve = averaged(ensemble, name, components, kept_ms, warp)
    if name == "p" and "t_end" in marks.absent:
        start_ms = -np.inf
    # The first forces of the complex may come before its marked onset.
    clear_ms = LEAST_SEGMENT * cycle_ms * (name == "p")
    room, hidden = curve.between(start_ms, stop_ms - clear_ms).mixed(components.scaling), {}
    if name == "p":
        copies_ms = p_wave.find_p(room, stop_ms, cycle_ms, scale_ms)
    else:
        found = t_wave.find_t(room, cycle_ms, scale_ms)
        copies_ms = found.spans_ms
    wave = Wave(components, curve, copies_ms)
    if plain:
        height = plain.waves[name].height
    else:
        steep = ensemble.beats[..., ensemble.samples(*complex_.span_ms)]
        seen = components.scaling @ components.unmixing @ (components.weights @ steep)
        qrs_height = float(np.linalg.norm(np.ptp(seen, axis=1)))
        height = require_wave(name.upper(), room, wave.span_ms, qrs_height)
    if name == "p":
        if stop_ms - wave.span_ms[0] < np.ptp(complex_.span_ms):
            raise NotComputable(TOO_NEAR)
        if not is_lobe(room, wave.span_ms):
            raise NotComputable(BURIED)
        if room.time_ms[-1] - wave.span_ms[1] < room.step_ms:
            hidden["p_end"] = NO_PQ
    else:
        at_onset, at_end = found.merged.mean(axis=0) > 0.5
        hidden |= {"t_onset": NO_ST} if at_onset else {}
        if at_end and "p" in marks.waves and height < marks.waves["p"].height:
            raise NotComputable(FLAT)
        hidden |= dict.fromkeys(("t_end", "p_onset"), NO_TP) if at_end else {}
    return replace(wave, height=height), hidden
