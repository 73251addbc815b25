"""What a header says about age: which age or date it is, and in what unit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from studykit.readers.cohort.headers import squashed, words_of

# A header is about age if it is made of these words alone, in any order, spaced or not.
_VOCABULARY = {
    "pma": "pma postmenstrual cga postconceptional postconceptual",
    "ga": "ga ega gest gestation gestational ssw pog",
    "postnatal": "postnatal pna chronological chronologic chron life since after old",
    "postnatal days": "dol pnd",
    "corrected": "corrected corr adjusted",
    "age": "age",
    "date": "date datetime dt timestamp",
    "birth": "birth born delivery",
    "birth date": "dob birthday",
    "due": "due estimated expected",
    "due date": "edd edc",
    "lmp date": "lmp",
    "visit": "scan visit recording rec exam examination measurement study session assessment test"
    " ecg ekg mcg fmcg fecg ctg hrv current acquisition",
    "enrolment": "enrolment enrollment enrol enroll inclusion recruitment randomisation"
    " randomization",
    "weeks": "w wk wks week weeks wd weeksdays wochen semaines semanas",
    "days": "d day days tage jours dias días",
    "hours": "h hrs hour hours",
    "months": "mo month months",
    "": "at of in on the and plus extra additional time total completed decimal"
    " infant infants baby babys child",
}
_SENSES = {word: senses for senses, words in _VOCABULARY.items() for word in words.split()}
_WORD = re.compile("|".join(sorted(_SENSES, key=len, reverse=True)))
_OTHER_WORDS = ("gain", "dt", "timestamp")  # which the vocabulary happens to spell
_UNITS = ("weeks", "days", "hours", "months")
# What each set of senses makes of a column. `ga` may be at the visit or at birth; `age` may count
# from the last period or from birth; `count` is a bare unit.
_ROLES = {
    "visit": ("pma", "corrected ga", "ga visit"),
    "ga": ("ga",),
    "birth": ("birth ga", "birth pma", "birth"),
    "enrolment": ("enrolment ga", "enrolment pma"),
    "postnatal": ("postnatal", "birth postnatal"),
    "corrected": ("corrected",),
    "date": ("date",),
    "birth_date": ("birth date",),
    "due_date": ("date due", "birth date due"),
    "lmp_date": ("date lmp",),
    "enrolment_date": ("date enrolment",),
}
_BY_SENSES = {frozenset(each.split()): role for role, sets in _ROLES.items() for each in sets}
# The names under which the plan's `columns` gives a role.
NAMED = {
    "pma_weeks": ("visit", "weeks"),
    "pma_days": ("visit", "days"),
    "birth_ga_weeks": ("birth", "weeks"),
    "birth_ga_days": ("birth", "days"),
    "postnatal_days": ("postnatal", "days"),
    "postnatal_weeks": ("postnatal", "weeks"),
    "corrected_weeks": ("corrected", "weeks"),
    **{name: (name, None) for name in ("date", "birth_date", "due_date")},
}
OF_THE_VISIT = ("visit", "postnatal", "corrected", "age", "date")
OF_THE_SUBJECT = ("birth", "birth_date", "due_date", "lmp_date", "enrolment", "enrolment_date")


@dataclass(frozen=True)
class AgeHeader:
    role: str
    unit: str | None = None


def age_header(header: str, mapping: Mapping[str, str]) -> AgeHeader | None:
    """`mapping` is the plan's `columns`. A name that it gives to one column, no other has."""
    for name, given in mapping.items():
        if given and squashed(given) == squashed(header):
            return AgeHeader(*NAMED[name]) if name in NAMED else None
    found = _understood(header)
    taken = [AgeHeader(*NAMED[name]) for name in mapping if name in NAMED]
    if found and (found in taken or AgeHeader(found.role, found.unit or "weeks") in taken):
        return None
    return found


def mentions_age(header: str) -> bool:
    """Such as the age at discharge or the mother's: no measure, though it times no visit."""
    return any(_SENSES.get(word) in ("pma", "ga", "age") for word in words_of(header))


@lru_cache(maxsize=4096)
def _understood(header: str) -> AgeHeader | None:
    header = re.sub(
        r"(?i)\(?\b[dmy]{2,4}[-/.][dmy]{2,4}[-/.][dmy]{2,4}\b\)?|\b0 ?- ?6\b", "", header
    )
    header = re.sub(r"['’]s\b", "", header)
    if squashed(header) in _OTHER_WORDS:
        return None
    for words in (words_of(header), [squashed(header)]):
        parts = [part for word in words for part in _WORD.findall(word)]
        if parts and "".join(parts) == "".join(words):
            break
    else:
        return None
    senses = {sense for part in parts for sense in _SENSES[part].split()}
    unit = next((unit for unit in _UNITS if unit in senses), None)
    unit = unit or ("days" if parts[-1] == "plus" else None)
    rest = senses - {*_UNITS, "age"}
    if "date" in senses:
        unit = None
    elif rest <= {"visit"} and "age" in senses:
        return AgeHeader("age", unit) if unit else None  # with no unit it may be the mother's
    elif rest <= {"visit"} and set(words) <= {*_SENSES} and not (rest and unit == "weeks"):
        return AgeHeader("count", unit) if unit in ("weeks", "days") else None
    elif rest in ({"birth"}, {"corrected"}) and unit not in ("weeks", "days"):
        return None
    role = _BY_SENSES.get(frozenset(rest)) or _BY_SENSES.get(frozenset(rest - {"visit"}))
    if role == "postnatal" and not unit and not {"pna", "age"} & {*parts}:
        return None
    return AgeHeader(role, unit) if role else None
