"""What one method finds in one epoch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.measures import Measured

Curve = dict[str, Floats]


@dataclass(frozen=True)
class Outcome:
    """`per_interval` follows the epoch's intervals; `curve` is the evidence, first key the axis."""

    measured: Measured
    per_interval: dict[str, Floats] = field(default_factory=dict)
    curve: Curve = field(default_factory=dict)


def attempt(name: str, compute: Callable[..., float], *arguments: object) -> Measured:
    """One measure, or the reason why there is none."""
    try:
        return Measured({name: float(compute(*arguments))})
    except NotComputable as reason:
        return Measured.blank([name], str(reason))
