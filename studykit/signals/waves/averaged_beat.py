"""Mark the three waves of the averaged beat, each in the room that the others leave."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from studykit.errors import NotComputable
from studykit.signals.waves.averaging import Ensemble
from studykit.signals.waves.curves import Curve
from studykit.signals.waves.presence import require_wave
from studykit.signals.waves.qrs import find_qrs, rings
from studykit.signals.waves.slow_waves import find_p, find_t

Span = tuple[float, float]

# A heart's time scale is its cycle, but at most this many QRS complexes: a slow rate does not
# widen the waves, and smoothing that grew with it would.
SCALE_QRS = 10.0
RINGING = "the QRS complex rings on, as after a mains filter, so its end cannot be seen"
NO_PQ = "the P wave runs into the QRS complex, so its end cannot be seen"
NO_ST = "the ST segment slopes into the T wave, so its onset cannot be seen"
NO_TP = "the T wave runs into the next beat, which hides the boundary between them"


@dataclass(frozen=True)
class Marks:
    """The waves of `curve`: by wave, its onset and end and the room between its neighbours.

    `absent` gives the reason for each wave, and each boundary of a present wave, that is not seen.
    """

    ensemble: Ensemble
    curve: Curve
    waves_ms: dict[str, Span]
    room_ms: dict[str, Span]
    absent: dict[str, str]

    @property
    def boundaries_ms(self) -> dict[str, float]:
        return {
            name: at_ms
            for wave in ("p", "qrs", "t")
            if wave in self.waves_ms
            for name, at_ms in zip(
                (f"{wave}_onset", f"{wave}_end"), self.waves_ms[wave], strict=True
            )
            if name not in self.absent
        }


def mark(ensemble: Ensemble, ruled_out: Mapping[str, str] | None = None) -> Marks:
    """Raises NotComputable if there is no QRS complex. Waves that are ruled out stay absent."""
    curve, ruled_out = Curve.of(ensemble), ruled_out or {}
    before_ms, after_ms, cycle_ms = ensemble.rr_before_ms, ensemble.rr_after_ms, ensemble.cycle_ms
    qrs, scale_ms = _qrs_and_scale(curve, cycle_ms, alone=ensemble.leads == 1)
    waves = {"qrs": qrs}
    absent = {"qrs_end": RINGING} if rings(curve, qrs, scale_ms) else {}
    room = {"p": (max(qrs[1] - before_ms, curve.time_ms[0]), qrs[0])}
    try:
        if "p" in ruled_out:
            raise NotComputable(ruled_out["p"])
        wave = find_p(curve, qrs[0], cycle_ms, scale_ms)
        require_wave("P", ensemble, curve, wave.span_ms, room["p"], qrs)
        waves["p"] = wave.span_ms
        absent |= {"p_end": NO_PQ} if wave.merged[1] else {}
    except NotComputable as error:
        absent["p"] = str(error)
    room["t"] = qrs[1], waves.get("p", qrs)[0] + after_ms
    try:
        if "t" in ruled_out:
            raise NotComputable(ruled_out["t"])
        wave = find_t(curve, room["t"], cycle_ms, scale_ms)
        require_wave("T", ensemble, curve, wave.span_ms, room["t"], qrs)
        waves["t"] = wave.span_ms
        room["p"] = max(room["p"][0], wave.span_ms[1] - before_ms), qrs[0]
        absent |= {"t_onset": NO_ST} if wave.merged[0] else {}
        absent |= dict.fromkeys(("t_end", "p_onset"), NO_TP) if wave.merged[1] else {}
    except NotComputable as error:
        absent["t"] = str(error)
    room["qrs"] = (
        waves["p"][1] if "p" in waves else room["p"][0],
        waves["t"][0] if "t" in waves else room["t"][1],
    )
    return Marks(ensemble, curve, waves, room, absent)


def _qrs_and_scale(curve: Curve, cycle_ms: float, *, alone: bool) -> tuple[Span, float]:
    scale_ms = cycle_ms
    qrs = find_qrs(curve, scale_ms, alone=alone)
    for _ in range(2):
        if (shorter_ms := SCALE_QRS * (qrs[1] - qrs[0])) < 0.8 * scale_ms:
            scale_ms = shorter_ms
            qrs = find_qrs(curve, scale_ms, alone=alone)
    return qrs, scale_ms
