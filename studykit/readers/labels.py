"""What a channel's label and unit say about it."""

from __future__ import annotations

import re

from studykit.readers.recordings.signal_file import Role
from studykit.readers.sheets.grid import key_of

CARDIAC = (Role.MAGNETIC, Role.ABDOMINAL, Role.CHEST, Role.SCALP, Role.ECG)
_LEAD = r"(lead)?(ml)?(i|ii|iii)|av[rlf]|m?v[1-9]?r?|mcl[1-6]?|c[cms][1-6]"
# In order, on the words of the label with their trailing numbers removed.
_WORDS = (
    (Role.STIMULUS, r"sti|stim\w*|trig\w*|status|sync\w*|ttl|uppt|markers?|events?"),
    (
        Role.OTHER,
        r"\w*re?sp|resp\w*|breath\w*|effort|belt|\w*flow|pleth\w*|ppg|pulse|s[ap]o|o|(et)?co"
        r"|n?i?a?bp|art|pap|cvp|icp|uap|press\w*|toco|uc|ua|ehg|temp\w*|acc\w*|gyro\w*|pos|position"
        r"|[fm]?hr|rr|bpm|snore|sound|audio|mic|pcg|eda|gsr|battery|light|dc|saw|counter|sclk|hlc"
        r"|quality|impedance|annotations?|time|timestamps?",
    ),
    (Role.ELECTRIC, r"eeg|eog|emg"),
    (Role.REFERENCE, r"^ref(erence)?(?=_?$)"),
    (Role.SCALP, r"direct|scalp|fse"),
    (Role.ABDOMINAL, r"abd\w*|aecg"),
    (Role.CHEST, r"tho|thor\w*|chest|mecg|maternal|mother"),
    (Role.MAGNETIC, r"f?mcg|meg|squid|opm"),
    (Role.ECG, r"\w?e[ck]g"),
)
_OTHER_UNITS = re.compile(r"mmhg|cmh2o|kpa|%|bpm|deg ?c|°c|ohms?|l/min|l/s|m/s\^?2|g|nu")
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


def role_of_label(name: str, unit: str) -> Role:
    key = key_of(re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name) or name)
    words = [re.sub(r"\d+$", "", word) for word in key.split("_")]
    heart = any(re.fullmatch(_WORDS[-1][1], word) for word in words)
    for role, pattern in _WORDS:
        # "ECG DC" and "Pulse ECG" are leads, but "ECG HR" is derived from one.
        if heart and role is Role.OTHER and not {"hr", "rr", "resp", "quality"} & set(words):
            continue
        if role is Role.REFERENCE and (heart or len([word for word in words if word]) > 1):
            continue
        if any(re.fullmatch(pattern, word) for word in words):
            return Role.OTHER if role in CARDIAC and _OTHER_UNITS.fullmatch(unit.lower()) else role
    if _OTHER_UNITS.fullmatch(unit.lower()):
        return Role.OTHER
    if is_standard_lead(name):
        return Role.ECG
    return Role.MAGNETIC if (quantity(unit) or ("",))[0] == "T" else Role.UNKNOWN


def is_standard_lead(name: str) -> bool:
    key = re.sub(r"^e[ck]g_?|_[mu]v$", "", key_of(name)).replace("_", "")
    return bool(re.fullmatch(_LEAD, key))


def quantity(unit: str) -> tuple[str, float] | None:
    """V or T, and the unit's size in it. None for any other unit."""
    spelled = key_of(unit).replace("micro", "u").replace("milli", "m")
    match = re.fullmatch(r"([muμnpf]?)_?(v|volts?|t|tesla)", spelled)
    return (match[2][0].upper(), _PREFIXES[match[1]]) if match else None
