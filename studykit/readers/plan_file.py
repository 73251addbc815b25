"""A plan from a TOML file, or one of the named plans."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path

from studykit.errors import InputError
from studykit.files import packaged
from studykit.plan import Plan, plan_from_mapping, suggestion
from studykit.readers.limits import MAX_PLAN_BYTES
from studykit.readers.paths import why_unreadable
from studykit.readers.sheets.decoding import decode
from studykit.readers.wording import quoted

_HINTS = {
    r"[“”„‘’]": 'Use straight quotes ("), not those of a word processor.',
    r'"[^"]*\\': "Write a Windows path with / or in single quotes.",
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*(True|TRUE|False|FALSE)": "Write true and false in lower case.",
    r"=\s*\[?\s*(?!true|false)[^\W\d]": "Put text in quotes.",
    r"^\s*[\w.]+\s*:": "Write key = value.",
}


def load_plan(choice: str | Path | None) -> Plan:
    """A file wins over a named plan of the same name. None gives the defaults."""
    if choice is None:
        return Plan()
    named = {path.stem: path for path in sorted(packaged("analyses").glob("*.toml"))}
    path = Path(choice)
    trouble = why_unreadable(path)
    if trouble and str(choice) in named:
        path = named[str(choice)]
    elif trouble and trouble != "the file is empty.":
        names = suggestion(str(choice), named) or f" The named plans are {', '.join(named)}."
        raise InputError(f"The plan {choice}: {trouble}{names}")
    try:
        if path.stat().st_size > MAX_PLAN_BYTES:
            raise InputError(f"this is larger than a plan may be ({MAX_PLAN_BYTES:,} bytes).")
        text, _ = decode(path.read_bytes())
        mapping = tomllib.loads(text.replace("\xa0", " "))
    except OSError as error:
        raise InputError(f"Cannot read the plan {path}: {error.strerror}.") from error
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name}{_explain(str(error), text)}") from error
    return plan_from_mapping(mapping, source=path.name, folder=path.absolute().parent)


def _explain(error: str, text: str) -> str:
    place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", error)
    if not place:
        return f" is not valid TOML: {error}."
    line = text.split("\n")[int(place[2]) - 1].strip()
    hint = next((f" {hint}" for sign, hint in _HINTS.items() if re.search(sign, line)), "")
    return f", line {place[2]}: {quoted(line)} is not valid TOML ({place[1].lower()}).{hint}"
