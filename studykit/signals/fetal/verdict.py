"""What is said of each fetal beat, and the reasons to exclude a recording."""

from dataclasses import dataclass, replace

import numpy as np

from studykit.arrays import Bools, Floats, Strings
from studykit.settings.beats import BeatSettings
from studykit.signals.beats import INFERRED, NOISY, OK, Beats
from studykit.signals.beats.heart import JUMP, Heart
from studykit.signals.beats.preparation import RATE_HZ
from studykit.signals.beats.timing import MAX_ERROR_MS
from studykit.signals.fetal.identity import ADULT_TOP_BPM, echoes

NO_SIGNAL = "no fetal heart found: every channel is flat, clipped or missing"
NO_HEART = "no fetal heart found: no heartbeat stands above the noise"
ONLY_MOTHER = "no fetal heart found: only the mother's heart stands above the noise"
ONLY_ONE = (
    "no fetal heart found: there is only one heart, taken for the mother's; "
    "if this is a scalp lead or a newborn, use kind = ecg"
)
LOCKED = "locked on the maternal heart: the only other beats found keep time with hers"
ALIKE = (
    "two hearts are too alike in rate, QRS width and size to tell the mother's: "
    "one may be a second fetal heart"
)
NOT_A_HEART = (
    "no fetal heart found: the spikes beside the mother's are too fast or uneven for a heart, "
    "as from a muscle"
)
CHANGES_HEART = "the beats found change from one heart to another"
CHANGES_SOURCE = "the beats found change in rate and shape at once, as when a movement is followed"

TWIN_STRETCHES = 0.25
FAINT_TWIN = 0.4  # of the first heart's amplitude over noise: too faint to be mistaken for it


@dataclass(frozen=True)
class Finding:
    """What a stretch with this many seconds of signal came to."""

    signal_s: float
    fault: str | None
    fetus: Heart | None
    twin: Heart | None
    trusted_share: float


def only_heart(heart: Heart) -> str:
    return ONLY_ONE if heart.rate_bpm > ADULT_TOP_BPM else ONLY_MOTHER


def trusted_beats(heart: Heart, errors_ms: Floats, mother: Floats) -> Bools:
    """The beats that are clear, can be timed, and are no remains of the mother's."""
    trusted = heart.clear & (errors_ms <= MAX_ERROR_MS) & ~echoes(heart.positions, mother)
    # The P or T wave of her beat just beyond either end is not removed, so there rhythm must agree.
    changes = np.abs(np.diff(np.log(np.diff(heart.positions).clip(1))))
    trusted[[0, -1]] &= changes[[0, -1]] <= JUMP
    return trusted


def beat_flags(heart: Heart, trusted: Bools) -> Strings:
    flags = np.select([trusted, heart.evidence > 0], [OK, NOISY], INFERRED)
    return flags.astype(object)


def nothing(reason: str) -> Beats:
    return Beats(np.empty(0), np.empty(0, object), np.empty((0, 0)), RATE_HZ, "", np.nan, reason)


def judged(beats: Beats, findings: list[Finding], settings: BeatSettings) -> Beats:
    """Add the reason to exclude the recording, if there is one, and any cautions."""
    signal_s = sum(finding.signal_s for finding in findings)
    if signal_s == 0:
        return replace(beats, rejection=NO_SIGNAL)
    faults: dict[str, float] = {}
    clear_s = 0.0
    for finding in findings:
        if finding.fault:
            faults[finding.fault] = faults.get(finding.fault, 0) + finding.signal_s
        clear_s += finding.signal_s * finding.trusted_share
    lost_s, clear_pct = sum(faults.values()), 100 * clear_s / signal_s
    cause = max(faults, key=faults.__getitem__, default="")
    rejection, notes = _twins(findings)
    if clear_s == 0:
        rejection = cause or "too noisy: no fetal beat is clear"
    elif clear_pct < settings.min_usable_pct:
        rejection = f"too noisy: fetal beats are clear in only {clear_pct:.0f}% of the recording"
    elif lost_s:
        notes += (f"{lost_s:.0f} s were left out ({cause})",)
    return replace(beats, rejection=rejection, notes=notes)


def _twins(findings: list[Finding]) -> tuple[str | None, tuple[str, ...]]:
    """The reason to exclude, or else the caution, that a second fetal heart calls for."""
    pairs = [(each.fetus, each.twin) for each in findings if each.fetus and each.twin]
    # A twin is there throughout; what is seen once in a long recording is an artefact.
    if not pairs or len(pairs) < TWIN_STRETCHES * sum(each.fetus is not None for each in findings):
        return None, ()
    rates = np.median([[heart.rate_bpm for heart in pair] for pair in pairs], axis=0)
    text = f"a second fetal heart is evident ({rates[0]:.0f} and {rates[1]:.0f} bpm)"
    if all(twin.clarity < FAINT_TWIN * fetus.clarity for fetus, twin in pairs):
        return None, (f"{text}; the first, which is much the clearer, was followed",)
    return f"{text}; to analyse one twin, choose the channels that lie over it", ()
