"""The strength and depth of the fetal heart's dipole (Brazdeikis and Padhye, section 3)."""

from __future__ import annotations

from typing import Literal

Placenta = Literal["posterior", "anterior"]
Bladder = Literal["empty", "partial", "full"]

AGE_RANGE_WEEKS = (20.0, 42.0)  # the paper's 20 to 40 weeks, continued to the end of term
PLACENTA_DEPTH_M = {"posterior": 0.0, "anterior": 0.016}
BLADDER_DEPTH_M = {"empty": 0.0, "partial": 0.0055, "full": 0.011}

# The paper does not place the sphere. With its centre this far behind the heart, the sphere's
# girth grows from 82 cm at 20 weeks to 101 cm at 40, about as an abdomen does.
CENTRE_BEHIND_HEART_M = 0.05


def dipole_strength_am(weeks: float) -> float:
    return (18 * weeks - 295) * 1e-9


def heart_depth_m(
    weeks: float, placenta: Placenta = "posterior", bladder: Bladder = "empty"
) -> float:
    """The distance from the heart to the nearest pick-up coil."""
    return (0.15 * weeks + 5.01) / 100 + PLACENTA_DEPTH_M[placenta] + BLADDER_DEPTH_M[bladder]
