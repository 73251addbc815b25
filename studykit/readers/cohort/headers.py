"""What a cohort's headers mean: the fixed columns under their usual names, and the measures."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from studykit.errors import InputError
from studykit.measures import MEASURES, QUALITY
from studykit.plan import suggestion
from studykit.readers.sheets.grid import key_of
from studykit.readers.wording import listed, quoted

_ID = r"(id|no|nr|num|number|code|name)"
_WEEKS, _DAYS = r"(in)?(w|wk|wks|weeks?|weeksdays|wd)", r"(in)?(d|days?)"
_PMA = r"(pma|postmenstrualage|cga|correctedga|correctedgestationalage)"
_GA = r"(ga|ega|gestation|gest(ational)?age|gest|gestational)"
_WHEN = r"(at)?(scan|visit|recording|exam|examination|measurement|study|session)"
# For each fixed column, its names without spaces or punctuation. An earlier pattern wins.
# A bare "age" is not among them: mothers' ages in years would pass for weeks.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "subject": (
        "subject",
        rf"u?subj(ect)?{_ID}?|(patient|participant|pat|pt)(id|no|nr|num|number|code)",
        r"patient|participant|pid|(infant|baby|child|fetus|foetus|case|study|record)(id|code)",
        rf"id|(patient|participant|infant|baby|child){_ID}?|mrn",
    ),
    "pma_weeks": (
        "pmaweeks",
        rf"{_PMA}({_WHEN})?({_WEEKS})?|weekspma",
        rf"{_GA}{_WHEN}({_WEEKS})?",
        rf"{_GA}({_WEEKS})?|weeks?(of)?{_GA}|ssw",
        rf"age{_WEEKS}|weeks?",
    ),
    "pma_days": ("pmadays", rf"{_PMA}({_WHEN})?{_DAYS}", rf"{_GA}{_WHEN}{_DAYS}", _GA + _DAYS),
    "group": ("group", r"grp|(study|patient|subject)group|group(name|label)"),
    "file": (
        "file",
        r"(recording|data|signal|ecg|rr)?(file(name|path)?|path)",
    ),
    "kind": ("kind", r"(recording|signal|file|data)(kind|type)"),
    "recording": ("recording", r"recording(id|name)"),
    "fs_hz": ("fshz", r"(fs|sfreq|srate|sampl(e|ing)(rate|freq|frequency))(hz)?"),
    "channels": ("channels", r"channel|leads"),
    "maternal_channels": ("maternalchannels", r"maternal(channel|leads?)"),
    "start_s": ("starts", r"start(time)?(s|sec|secs|seconds)"),
    "end_s": ("ends", r"(end|stop)(time)?(s|sec|secs|seconds)"),
    "bad_spans": ("badspans", r"bad(span|segment|stretche)s?s?"),
    "exclude": ("exclude", r"excluded|exclusion|(exclusion|exclude)reason|reasonforexclusion"),
    "date": ("date", rf"{_WHEN}date(time)?|dateof{_WHEN}|datetime"),
    "due_date": ("duedate", r"edd|edc|(estimated|expected)(duedate|dateofdelivery|deliverydate)"),
    "birth_date": ("birthdate", r"dob|dateofbirth"),
    "birth_ga_weeks": (
        "birthgaweeks",
        rf"(birth{_GA}|{_GA}(at)?(birth|delivery))({_WEEKS})?|{_GA}{_WEEKS}(at)?birth",
    ),
    "postnatal_days": (
        "postnataldays",
        rf"(postnatal(age)?|pna){_DAYS}|dol|days?oflife",
    ),
}
_PATTERNS = {name: [re.compile(p) for p in patterns] for name, patterns in SYNONYMS.items()}
_CATALOGUE = {name.replace("_", ""): name for name in (*MEASURES, *QUALITY)}
_GROUPS = {
    "fetal": re.compile(r"fo?et(al|us|uses|e)|fœt(al|us)", re.IGNORECASE),
    "neonatal": re.compile(r"neonat(al|es?)|new[- ]?borns?", re.IGNORECASE),
}
_VISIT = re.compile(
    r"(redcap)?(visit|timepoint|event|wave|followup)(no|nr|num|number|id|name|tag)?"
)
_BOOKKEEPING = re.compile(
    r"(?i).*[_ .]complete|complete\?( \d+)?|.*_timestamp|redcap[_. ].*"
    r"|event name|repeat (instrument|instance)|data access group|survey (identifier|timestamp)"
)
_IDENTIFIER = re.compile(r"(.*_)?(id|mrn|code|no|nr)|zip|postcode|phone|mother|site|cent(er|re)")
# Runs of letters, split where the case rises, and runs of digits.
WORD = re.compile(r"[A-Z]{2,}(?![a-z])|[A-Z]+(?=[A-Z][a-z]{2})|[A-Z]*[^\W\d_A-Z]+|[A-Z]|\d+")


@lru_cache(maxsize=65_536)
def squashed(header: str) -> str:
    return key_of(header.replace("%", " pct")).replace("_", "")


def words_of(header: str) -> list[str]:
    return [word.casefold() for word in WORD.findall(header)]


def catalogued(header: str) -> str | None:
    """The measure or quality figure that this header names."""
    return _CATALOGUE.get(squashed(header))


def measure_meant(header: str) -> str | None:
    """The one measure that has this name, with or without its unit. `ac` or `t` may be anything."""
    key = squashed(header)
    found = [
        name
        for name, measure in MEASURES.items()
        if measure.unit and len(key) > 2 and key == squashed(name.rpartition("_")[0])
    ]
    return catalogued(header) or (found[0] if len(found) == 1 else None)


def usual_group(label: str) -> str | None:
    return next((name for name, words in _GROUPS.items() if words.fullmatch(label)), None)


def names_a_visit(header: str) -> bool:
    return bool(_VISIT.fullmatch(squashed(header)))


def names_an_identifier(header: str) -> bool:
    return bool(_IDENTIFIER.fullmatch("_".join(words_of(header))))


def is_bookkeeping(header: str) -> bool:
    """What REDCap adds to an export: events, checkboxes' choices and the status of forms."""
    return is_checkbox(header) or bool(_BOOKKEEPING.fullmatch(header))


def is_checkbox(header: str) -> bool:
    return "___" in header or "(choice=" in header


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> tuple[str, int] | None:
    """The fixed column that this header may name, and how far down its synonyms."""
    key = squashed(header)
    for name, patterns in _PATTERNS.items():
        for rank, pattern in enumerate(patterns):
            if pattern.fullmatch(key):
                return name, rank
    return None


def header_score(row: Sequence[str], mapping: Mapping[str, str]) -> int:
    mapped = {squashed(header): name for name, header in mapping.items() if header}
    cells = [cell for cell in row if cell and len(cell) < 100 and not cell[0].isdigit()]
    meanings = (mapped.get(squashed(cell)) or (meaning_of(cell) or (None,))[0] for cell in cells)
    return len(set(meanings) - {None})


def subject_column(headers: Sequence[str], mapping: Mapping[str, str]) -> int | None:
    """Its position, before the columns are named."""
    given = squashed(mapping.get("subject", ""))
    ranks = {
        at: -1 if given and squashed(header) == given else meaning[1]
        for at, header in enumerate(headers)
        if (meaning := meaning_of(header) or ("", 0))[0] == "subject"
        or (given and squashed(header) == given)
    }
    return min(ranks, key=ranks.__getitem__, default=None)


def name_columns(
    headers: Sequence[str], mapping: Mapping[str, str], planned: Iterable[str]
) -> list[str]:
    """The name that each column goes by. `planned` are the columns that the plan speaks of."""
    names: dict[int, str] = {}
    problems = []
    keys = [squashed(header) for header in headers]

    def find(wanted: str) -> list[int]:
        exact = [at for at, header in enumerate(headers) if header == wanted]
        return exact or [at for at, key in enumerate(keys) if key and key == squashed(wanted)]

    for name, header in mapping.items():
        found = find(header) if header else []
        if header and len(found) != 1:
            problems.append(
                f"the plan takes {name} from the column {quoted(header)}, but there"
                f" {'are several' if found else 'is none'}.{suggestion(header, headers)}"
            )
        elif found and names.setdefault(found[0], name) != name:
            problems.append(f"the plan gives the column {quoted(header)} two names.")
    claims: dict[str, list[tuple[int, int]]] = {}
    for at, header in enumerate(headers):
        meaning = meaning_of(header)
        # A covariate keeps its own name, even one that is a synonym.
        if meaning and at not in names and not (meaning[1] and header in planned):
            claims.setdefault(meaning[0], []).append((meaning[1], at))
    for name, ranked in claims.items():
        best = [at for rank, at in ranked if rank == min(ranked)[0]]
        if name not in mapping and len(best) == 1:
            names[best[0]] = name
        elif name not in mapping and name not in ("date", "kind"):
            problems.append(
                f"the columns {listed(quoted(headers[at]) for at in best)} could each be {name}."
                f' Rename all but one, or in the plan set [cohort] columns = {{ {name} = "..." }}.'
                + " If they are visits, give one row per visit."
                * (name in ("pma_weeks", "file"))
            )
    for name in (*planned, *(_CATALOGUE[key] for key in keys if key in _CATALOGUE)):
        found = [at for at in find(name) if at not in names]
        if len(found) == 1 and name not in names.values():
            names[found[0]] = name
    taken = {*names.values(), *SYNONYMS}
    own = [
        names.get(at) or (f"cohort_{header}" if header in taken else header or f"column_{at + 1}")
        for at, header in enumerate(headers)
    ]
    for number, at in enumerate([at for at, name in enumerate(own) if name == "Complete?"][1:], 2):
        own[at] += f" {number}"  # REDCap gives every form's status this label
    problems += [
        f"{count} columns have the header {quoted(name)}. Give each its own."
        for name, count in Counter(own).items()
        if count > 1 and not any(f"could each be {name}." in problem for problem in problems)
    ]
    if problems:
        raise InputError(*problems)
    return own
