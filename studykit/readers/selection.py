"""Which of a file's channels are used, and as what."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from studykit.errors import RecordingError
from studykit.readers.channel_lists import select_channels
from studykit.readers.labels import CARDIAC, RATES, is_standard_lead, role_of_label
from studykit.readers.recording import Kind, Request
from studykit.readers.recordings.signal_file import Channel, Role
from studykit.readers.sheets.grid import key_of
from studykit.readers.wording import listed

NO_CHANNELS = "none"
SLOWEST_LEAD_HZ = 100.0  # beats cannot be timed below it
BELT_HZ = 64.0  # below it a channel is no lead even where the file has nothing faster
_BELT = re.compile(r"abd|abdo|abdom|abdomen|abdominal|tho|thor|thorax|chest")
_ELECTRODES = (Role.ABDOMINAL, Role.CHEST, Role.SCALP, Role.ECG)
# For each kind, the first set of roles that the file has gives the default channels.
_PREFERENCES: dict[Kind | None, tuple[tuple[Role, ...], ...]] = {
    "fmcg": ((Role.MAGNETIC,), (Role.UNKNOWN,), _ELECTRODES),
    "fecg": ((Role.ABDOMINAL,), (Role.ECG, Role.UNKNOWN), (Role.CHEST,), (Role.SCALP,)),
    "ecg": ((Role.ECG, Role.CHEST, Role.SCALP), (Role.UNKNOWN,), (Role.ABDOMINAL,)),
}
_PREFERENCES[None] = ((Role.MAGNETIC,), *_PREFERENCES["fecg"])


@dataclass(frozen=True)
class Selection:
    """Positions among the file's channels."""

    signal: list[int]
    maternal: list[int]
    reference: list[int]
    stimulus: list[int]
    notes: tuple[str, ...]


def roles_of(channels: Sequence[Channel]) -> list[Role]:
    """A channel too slow to show a QRS complex is no lead, whatever its label."""
    roles = [channel.role or role_of_label(channel.name, channel.unit) for channel in channels]
    rates = [channel.fs_hz or math.inf for channel in channels]
    fastest_hz = max(
        (r for r, role in zip(rates, roles, strict=True) if role in CARDIAC), default=0
    )
    slowest_hz = SLOWEST_LEAD_HZ if fastest_hz >= SLOWEST_LEAD_HZ else BELT_HZ
    roles = [
        Role.OTHER if role in CARDIAC and rate < slowest_hz else role
        for role, rate in zip(roles, rates, strict=True)
    ]
    # A sleep study has one belt of each, without numbers, and may sample them as fast as its ECG.
    bare = [at for at, channel in enumerate(channels) if _BELT.fullmatch(key_of(channel.name))]
    asleep = len(bare) == 2 or any(key_of(own.name).startswith("eeg") for own in channels)
    if Role.ECG in roles and roles.count(Role.ABDOMINAL) == 1 and asleep:
        roles = [Role.OTHER if at in bare else role for at, role in enumerate(roles)]
    return roles


def select(channels: Sequence[Channel], request: Request) -> Selection:
    names, roles = [channel.name for channel in channels], roles_of(channels)

    def having(*wanted: Role) -> list[int]:
        return [at for at, role in enumerate(roles) if role in wanted]

    notes = []
    given = request.maternal_channels
    maternal = []
    if given and given.strip().lower() != NO_CHANNELS:
        maternal = select_channels(given, names, "maternal_channels")
    if request.channels:
        signal = [at for at in select_channels(request.channels, names) if at not in maternal]
        if any(roles[at] is Role.BAD for at in signal):
            notes.append("channels includes some that the file marks as bad")
    else:
        choices = (*_PREFERENCES.get(request.kind, ()), (Role.MAGNETIC,), (Role.ELECTRIC,))
        options = ([at for at in having(*choice) if at not in maternal] for choice in choices)
        signal = next(filter(None, options), [])
        notes += _doubts({roles[at] for at in signal}, request.kind, names)
        if bad := having(Role.BAD):
            notes.append(f"left out as the file marks them bad: {listed(names[at] for at in bad)}")
    if not signal:
        others = " besides the maternal ones" if maternal else ""
        advice = "For a heart rate trace, set kind to fhr." if having(*RATES) else None
        if not advice and (fastest_hz := max(own.fs_hz or math.inf for own in channels)) < BELT_HZ:
            advice = f"At {fastest_hz:g} Hz none can show beats. Is that rate (fs_hz) right?"
        raise RecordingError(
            f"it has no cardiac channel{others} among {listed(names, 12)}."
            f" {advice or 'Name those to use in channels.'}"
        )
    used = {roles[at] for at in signal}
    if not given and request.kind != "ecg" and used & {Role.ABDOMINAL, Role.MAGNETIC}:
        maternal = [at for at in having(Role.CHEST, Role.ECG) if at not in signal]
    magnetic = request.kind == "fmcg" or Role.MAGNETIC in used
    reference = [at for at in having(Role.REFERENCE) if magnetic and at not in signal + maternal]
    return Selection(signal, maternal, reference, having(Role.STIMULUS), tuple(notes))


def evident_kind(channels: Sequence[Channel]) -> Kind | None:
    """Labels such as ECG1 to ECG4 leave it open whether a fetus is in the signal."""
    roles = roles_of(channels)
    if Role.MAGNETIC in roles:
        return "fmcg"
    if Role.ABDOMINAL in roles:
        return "fecg"
    leads = [c.name for c, role in zip(channels, roles, strict=True) if role in _ELECTRODES]
    if Role.FETAL_RATE in roles:
        return None if leads else "fhr"
    if not leads and {Role.HEART_RATE, Role.PULSE_RATE} & set(roles):
        unknown = [c for c, role in zip(channels, roles, strict=True) if role is Role.UNKNOWN]
        return "fhr" if all((c.fs_hz or 0) < BELT_HZ for c in unknown) else None
    if leads and all(map(is_standard_lead, leads)):
        return "ecg"
    return "ecg" if len(leads) == 1 and Role.UNKNOWN not in roles else None


def _doubts(used: set[Role], kind: Kind | None, names: Sequence[str]) -> list[str]:
    if Role.SCALP in used and len(used) > 1:
        raise RecordingError(
            f"its leads ({listed(names)}) are on two hearts. Name those of one in channels."
        )
    if Role.ELECTRIC in used:
        return ["no channel is labelled as cardiac, so those labelled EEG, EOG or EMG are used"]
    if kind == "ecg" and used & {Role.ABDOMINAL, Role.MAGNETIC}:
        return [
            "kind is ecg, so the strongest heart is taken, which on the abdomen is the mother's"
        ]
    return []
