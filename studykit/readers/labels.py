"""What a channel's label and unit say about it."""

from __future__ import annotations

import re

from studykit.readers.recordings.signal_file import Role
from studykit.readers.sheets.grid import key_of

CARDIAC = (Role.MAGNETIC, Role.ABDOMINAL, Role.CHEST, Role.SCALP, Role.ECG)
RATES = (Role.FETAL_RATE, Role.HEART_RATE, Role.PULSE_RATE, Role.MATERNAL_RATE)
_LEAD = r"(lead)?(ml)?(i|ii|iii)|av[rlf]|m?v[1-9]?r?|mcl[1-6]?|c[cms][1-6]"
# In order, on the words of the label with their trailing numbers removed, as of ECG100C.
_WORDS = (
    (Role.STIMULUS, r"sti|stim\w*|trig\w*|status|sync\w*|ttl|uppt|markers?|events?"),
    (
        Role.OTHER,
        r"\w*re?sp|resp\w*|breath\w*|res|effort|belt|\w*flow|pleth\w*|ppg|pulse|s[ap]o|o|(et)?co"
        r"|n?i?a?bp|art|pap|cvp|icp|uap|press\w*|toco|uc|ua|iup|uterine|contractions?|fm|fmp|ehg|temp\w*|acc\w*|gyro\w*|pos|position"
        r"|[fm]?hr|rr|bpm|snore|sound|audio|mic|pcg|eda|gsr|battery|light|dc|saw|counter|sclk|hlc"
        r"|quality|impedance|annotations?|time|timestamps?",
    ),
    (Role.ELECTRIC, r"eeg|eog|emg"),
    (Role.REFERENCE, r"^ref(erence)?(?=_?$)"),
    (Role.SCALP, r"direct|scalp|fse"),
    (Role.ABDOMINAL, r"abd\w*|aecg"),
    (Role.CHEST, r"tho|thor\w*|chest|mecg|maternal|mother"),
    (Role.MAGNETIC, r"f?mcg|meg|squid|opm"),
    (Role.ECG, r"\w?e[ck]g(i{1,3}|[lr]|lead)?"),
)
_OTHER_UNITS = re.compile(
    r"mmhg|cmh2o|kpa|%|bpm|deg ?c|°c|ohms?|l/min|l/s|[uµμ]s|microsiemens|m/s\^?2|g|nu"
)
_PER_MINUTE = re.compile(r"bpm|b_min|beats?_(per_)?min(ute)?|(1_)?min(_1)?|spm|lpm")
_FETAL_RATE = re.compile(r"fhr|fhf|fcf|rcf|bcf")  # in English, German, Spanish, French, Portuguese
_HEART_RATE = re.compile(r"hr|heartrate|herzfrequenz|bpm")
_MOTHER = re.compile(r"m|mhr|mhf|mp|mecg|mat|maternal\w*|mother|mum|mom|mutter")
_ABOUT_A_RATE = re.compile(
    r"quality|qual|q|sqi?|conf\w*|(in)?valid\w*|status|mode|source|alarm|limit|high|low|min|max|sd|std"
    r"|var\w*|baseline|time|elapsed|rr|resp\w*|rsp|breath\w*|awrr|pvcs?"
)
_DERIVED = {"hr", "rr", "resp", "quality", "rate", "time", "timestamp"}
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


def role_of_label(name: str, unit: str) -> Role:
    name = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name)
    key = key_of(re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name) or name)
    words = [re.sub(r"\d+$|\d{3}[a-d]$", "", word) for word in key.split("_")]
    if rate := _rate_role(words, unit):
        return rate
    if re.search(r"(^|_)r_r(_|$)", key):
        return Role.OTHER
    heart = any(re.fullmatch(_WORDS[-1][1], word) for word in words)
    for role, pattern in _WORDS:
        # "ECG DC", "Pulse ECG" and "EEG EKG1-REF" are leads, but "ECG RR" is derived from one.
        if heart and role in (Role.OTHER, Role.ELECTRIC) and not _DERIVED & set(words):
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


def _rate_role(words: list[str], unit: str) -> Role | None:
    """Whose heart rate a channel holds, if it holds one."""

    def has(pattern: re.Pattern[str] | str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    per_minute = bool(_PER_MINUTE.fullmatch(key_of(unit))) and unit.lower() != "min"
    if has(_ABOUT_A_RATE) or (quantity(unit) and not has(_FETAL_RATE)):
        return None
    # A pulse with no unit may be the wave itself, and PR an interval.
    pulse = has("pulserate") or (has("pulse?|pr|spo|pleth") and (per_minute or has("rate|hr")))
    heart = has(_HEART_RATE) or (has("heart") and has("rate")) or unit.lower() == "bpm"
    heart |= per_minute and has("hf|fc|ecg|us|fetal|foetal")
    heart |= has("e[ck]g") and has("rate")
    if has("mhr|mhf") or (has(_MOTHER) and (heart or pulse or has(_FETAL_RATE))):
        return Role.MATERNAL_RATE
    if has(_FETAL_RATE) or (heart and has("fo?etal|fo?etus|fecg|us|fse|decg")):
        return Role.FETAL_RATE
    return Role.PULSE_RATE if pulse else Role.HEART_RATE if heart else None


def is_standard_lead(name: str) -> bool:
    key = re.sub(r"^e[ck]g_?|_[mu]v$", "", key_of(name)).replace("_", "")
    return bool(re.fullmatch(_LEAD, key))


def quantity(unit: str) -> tuple[str, float] | None:
    """V or T, and the unit's size in it. None for any other unit."""
    spelled = key_of(unit).replace("micro", "u").replace("milli", "m")
    match = re.fullmatch(r"([muμnpf]?)_?(v|volts?|t|tesla)", spelled)
    return (match[2][0].upper(), _PREFIXES[match[1]]) if match else None


def conversion(unit: str, wanted: str) -> float | None:
    """The factor from one unit of voltage or field to another. None for any other pair."""
    own, other = quantity(unit), quantity(wanted)
    return own[1] / other[1] if own and other and own[0] == other[0] else None


def is_remark(line: str) -> bool:
    """Whether a line above a single column is a sentence or a title, and not the column's name.

    A word in a remark says nothing of the column's content or unit.
    """
    text = re.sub(r"[(\[][^()\[\]]*[)\]]", "", line).strip("#% \t,;:")
    words = text.split()
    commented = line.lstrip().startswith(("#", "%"))
    return bool(re.search(r"[:=]", text)) or len(words) > (2 if commented else 4)
