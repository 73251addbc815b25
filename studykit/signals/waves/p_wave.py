"""Onset and end of the averaged P wave, from a model wave and from the wave's own corners.

The model is one lobe or two, a little skewed if need be, of any size and sign in each component.
The baseline may curve slowly (generalised least squares), as it does after a T wave. Every sample
thus bears on the boundaries, which a faint wave needs. The corners of a clear wave then correct
the model for the wave's own shape.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from studykit.arrays import Floats
from studykit.signals.waves.corners import FINE, at_steps, corner
from studykit.signals.waves.curves import Curve
from studykit.signals.waves.uncertainty import standard_error

WINDOW = 0.52  # of the cycle, before the QRS onset
POINTS = 88
WIDTHS = (0.05, 0.28)  # of the cycle
# The baseline's SD over that of the noise at one point, and the share of the cycle that it spans.
BASELINE_SD = 3.0
BASELINE_LENGTH = 0.15
PEAKED = 1.2  # the power of the sine: a real lobe lies between a half sine and a raised cosine
SKEW = 0.5  # the weight of the other shape; at 1, a long skewed wave would fit any short one
BIPHASIC = 0.85  # the weight of two lobes, which also fit one lobe and the dip after it
# A wave that begins earlier than this share of the cycle before the QRS complex is ever less likely
# to be the P wave and not the T wave before it; at the window's edge it needs ten times the power.
USUAL_PR = 0.3
EDGE_PRIOR = 0.1
TOLERANCE = 0.05  # spans that fit this nearly as well as the best share in the answer

SMOOTHING = 0.016  # of the heart's time scale: enough to merge the notch of a P wave
LIMB = 0.35  # the outermost limb lies in this share of the wave
CHORD = 2.4
# The corners' share in the boundaries. A notch can mislead them as an odd shape does the model.
# It is halved where noise moves them by this share of the heart's time scale.
CORNER_SHARE, CORNER_NOISE = 0.6, 0.008


def find_p(room: Curve, qrs_onset_ms: float, cycle_ms: float, scale_ms: float) -> Floats:
    """The onset and end in each copy, (copies, 2)."""
    fitted_ms = _fitted(room, qrs_onset_ms, cycle_ms)
    sigma_ms = SMOOTHING * scale_ms
    smooth, fine = room.smoothed(sigma_ms), room.smoothed(FINE * sigma_ms)
    phase = (room.time_ms - fitted_ms[:, :1]) / np.diff(fitted_ms)
    corners = []
    for side, inward in ((-1, phase), (1, 1 - phase)):
        # An outer limb leads away from the baseline; the middle limb of two lobes leads back.
        level = at_steps(smooth.values, np.abs(inward).argmin(axis=1))[..., None]
        leaves = side * (smooth.velocity * (smooth.values - level)).sum(axis=1) <= 0
        limb = (smooth.speed * (leaves & (inward >= 0) & (inward <= LIMB))).argmax(axis=1)
        corners.append(corner(smooth, fine, limb, side, room.steps(sigma_ms), CHORD)[0])
    corners_ms = room.time_ms[np.column_stack(corners)]
    doubt = np.array([standard_error(side) for side in (corners_ms - fitted_ms).T]) / scale_ms
    return fitted_ms + CORNER_SHARE * (corners_ms - fitted_ms) / (1 + (doubt / CORNER_NOISE) ** 2)


def _fitted(room: Curve, qrs_onset_ms: float, cycle_ms: float) -> Floats:
    spans, filters, prior = _models()
    time_ms = qrs_onset_ms + cycle_ms * WINDOW * (np.arange(POINTS) / (POINTS - 1) - 1)
    values = room.smoothed(0.4 * (time_ms[1] - time_ms[0])).read(time_ms).astype(np.float32)
    sizes = (values.reshape(-1, POINTS) @ filters).reshape(len(values), -1, len(spans))
    score = np.einsum("rcs,rcs->rs", sizes, sizes) * prior
    best = score.max(axis=1, keepdims=True) + np.finfo(np.float32).tiny
    shares = (score / best - (1 - TOLERANCE)).clip(1e-12)
    places = shares @ spans / shares.sum(axis=1, keepdims=True)
    return time_ms[0] + places * (time_ms[1] - time_ms[0])


@cache
def _models() -> tuple[Floats, Floats, Floats]:
    """Each model's span in points, (models, 2); its two filters, (points, 2 models); its prior."""
    at, per_cycle = np.arange(POINTS), (POINTS - 1) / WINDOW
    width = np.subtract.outer(at, at).T / per_cycle
    # Every other span is enough, since neighbouring ones share in the answer.
    tried = (width >= WIDTHS[0]) & (width <= WIDTHS[1]) & (np.add.outer(at, at) % 2 == 0)
    spans = np.argwhere(tried).astype(np.float32)
    phase = ((at - spans[:, :1]) / np.diff(spans)).clip(0, 1)
    lags = np.abs(np.subtract.outer(at, at)) / (BASELINE_LENGTH * per_cycle)
    line = np.vander(at / POINTS, 2)
    spread = np.eye(POINTS) + BASELINE_SD**2 * np.exp(-(lags**2) / 2) + 1e6 * line @ line.T
    whiten = np.linalg.inv(np.linalg.cholesky(spread))
    one, two = np.abs(np.sin(np.pi * phase)), np.sin(2 * np.pi * phase)
    main, other = np.vstack([one**PEAKED, two]) @ whiten.T, np.vstack([two, one]) @ whiten.T
    main /= np.linalg.norm(main, axis=1, keepdims=True)
    other -= (other * main).sum(axis=1, keepdims=True) * main
    other *= np.sqrt(SKEW) / np.linalg.norm(other, axis=1, keepdims=True)
    filters = np.ascontiguousarray((np.vstack([main, other]) @ whiten).T, np.float32)
    prior = np.interp(WINDOW - spans[:, 0] / per_cycle, (USUAL_PR, WINDOW), (1, EDGE_PRIOR))
    return np.vstack([spans, spans]), filters, np.r_[prior, BIPHASIC * prior].astype(np.float32)
