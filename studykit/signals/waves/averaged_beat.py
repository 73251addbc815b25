"""Mark the three waves of the averaged beat, each in the room that the others leave."""

from __future__ import annotations

from dataclasses import dataclass

from studykit.errors import NotComputable
from studykit.signals.waves.averaging import Ensemble
from studykit.signals.waves.curves import Curve
from studykit.signals.waves.presence import require_wave
from studykit.signals.waves.qrs import find_qrs
from studykit.signals.waves.slow_waves import find_p, find_t

Span = tuple[float, float]


@dataclass(frozen=True)
class Marks:
    """By wave: its onset and end and the room between its neighbours, or why it is absent."""

    waves_ms: dict[str, Span]
    room_ms: dict[str, Span]
    absent: dict[str, str]


def mark(ensemble: Ensemble, curve: Curve) -> Marks:
    """Raises NotComputable if there is no QRS complex to start from."""
    before_ms, after_ms = ensemble.rr_before_ms, ensemble.rr_after_ms
    cycle_ms = min(before_ms, after_ms)
    qrs = find_qrs(curve, cycle_ms)
    waves, absent = {"qrs": qrs}, {}
    room = {"p": (max(qrs[1] - before_ms, curve.time_ms[0]), qrs[0])}
    try:
        p_wave = find_p(curve, qrs[0], cycle_ms)
        require_wave("P", ensemble, curve, p_wave, room["p"], qrs)
        waves["p"] = p_wave
    except NotComputable as error:
        absent["p"] = str(error)
    room["t"] = qrs[1], waves.get("p", qrs)[0] + after_ms
    try:
        t_wave = find_t(curve, *room["t"], cycle_ms)
        require_wave("T", ensemble, curve, t_wave, room["t"], qrs)
        waves["t"] = t_wave
        room["p"] = max(room["p"][0], t_wave[1] - before_ms), qrs[0]
    except NotComputable as error:
        absent["t"] = str(error)
    room["qrs"] = (
        waves["p"][1] if "p" in waves else room["p"][0],
        waves["t"][0] if "t" in waves else room["t"][1],
    )
    return Marks(waves, room, absent)
