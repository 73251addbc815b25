"""The page's lists and tables. Every word about a patient passes here, so blinding is done here."""

from __future__ import annotations

import math
from dataclasses import asdict

from studykit.measures import MEASURES, describe
from studykit.processing.verdict import Verdict, measures_of
from studykit.readers.corrections import Correction
from studykit.reports.patient.verdict import KINDS
from studykit.reports.wording import age, label, number, sentence
from studykit.review import views
from studykit.review.corrections_file import identity
from studykit.review.recording import OpenRecording
from studykit.review.study import Entry, Study, doubt_pct
from studykit.review.views import Json

HIDDEN = "The cause is hidden, since it may name the patient. Run without --blind to see it."
QUALITY_SHOWN = ("n_beats", "usable_pct", "outlier_pct", "corrected_pct")


def recording_list(study: Study) -> Json:
    """Unchecked before checked, and the most doubtful first; last, what no analysis will use."""
    corrections = study.corrections()

    def rank(entry: Entry) -> tuple[bool, bool, bool, float, int]:
        verdict, checked = entry.stored.verdict, _checkers(corrections.get(entry.name, []))
        unused = entry.exclude is not None or verdict.status == "failed"
        return unused, bool(checked), verdict.status == "ok", -doubt_pct(verdict), entry.number

    return {
        "title": "Blinded review" if study.blind else study.cohort.name,
        "blind": study.blind,
        "by": study.by,
        "recordings": [
            _summary(study, entry, corrections.get(entry.name, []))
            for entry in sorted(study.entries.values(), key=rank)
        ],
    }


def recording_state(study: Study, entry: Entry, recording: OpenRecording) -> Json:
    rows, snapshot, error = recording.now()
    corrected, span_s = snapshot.corrected, recording.detection.span_s
    return _summary(study, entry, rows) | {
        "by": study.by,
        "kind": recording.kind,
        "kind_name": KINDS.get(recording.kind, recording.kind),
        "span_s": span_s,
        "channels": views.channel_count(recording.source),
        "channels_shown": views.CHANNELS_SHOWN,
        "version": version(rows),
        "problem": error and explained(study, str(error)),
        "rate": views.rate_view(snapshot.rate, *span_s),
        "skips_s": corrected.skips_s.tolist(),
        "doubts": [asdict(doubt) for doubt in snapshot.doubts],
        "doubt_count": snapshot.doubt_count,
        "corrections": [
            {
                "id": identity(row),
                "action": row.action,
                "time_s": row.time_s,
                "end_s": row.end_s,
                "by": row.by,
                "at": row.at,
                "note": "" if study.blind and row.by != study.by else row.note,
                "failure": corrected.failures.get(at),
            }
            for at, row in enumerate(rows)
        ],
    }


def measure_table(study: Study, entry: Entry) -> Json:
    before, after, evidence = study.measure(entry)
    offered = measures_of(after.kind or before.kind)
    main = [name for name in offered if MEASURES[name].main or after.kind == "fhr"]
    quality = [name for name in QUALITY_SHOWN if name in after.measured.values]
    return _verdict(study, entry, after) | {
        "measures": [
            {
                "label": label(name),
                "before": _cell(name, before),
                "after": _cell(name, after),
            }
            for name in (*main, *quality)
        ],
        "averaged_beat": evidence.get("averaged_beat"),
        "patterns": evidence.get("patterns"),
    }


def version(rows: list[Correction]) -> str:
    """Changes when another tab or a person changes the file."""
    return f"{hash(tuple(rows)):x}"


def explained(study: Study, cause: str) -> str:
    """Errors name files, and files are named after patients."""
    return HIDDEN if study.blind else cause


def _checkers(rows: list[Correction]) -> list[str]:
    return list(dict.fromkeys(row.by or "someone" for row in rows if row.action == "checked"))


def _summary(study: Study, entry: Entry, rows: list[Correction]) -> Json:
    verdict = entry.stored.verdict
    summary = _verdict(study, entry, verdict) | {
        "number": entry.number,
        "name": f"Recording {entry.number}" if study.blind else entry.name,
        "usable_pct": verdict.measured.values.get("usable_pct"),
        "doubt_pct": doubt_pct(verdict) if verdict.status == "ok" else None,
        "edits": sum(row.action != "checked" for row in rows),
        "checked_by": _checkers(rows),
    }
    if study.blind:
        return summary
    weeks = "" if math.isnan(entry.pma_weeks) else age(entry.pma_weeks)
    return summary | {"subject": entry.subject, "group": entry.group, "age": weeks}


def _verdict(study: Study, entry: Entry, verdict: Verdict) -> Json:
    if entry.exclude is not None:
        return {"verdict": "Excluded in the cohort", "reason": "" if study.blind else entry.exclude}
    if verdict.status == "failed":
        return {"verdict": "Failed", "reason": explained(study, verdict.reason or "")}
    if verdict.status == "excluded":
        return {"verdict": "Excluded", "reason": sentence(verdict.reason or "")}
    if verdict.arrhythmia:  # the limits in its text differ between fetuses and newborns
        reason = "" if study.blind else sentence(verdict.arrhythmia)
        return {"verdict": "Rhythm finding", "reason": reason}
    return {"verdict": "Usable", "reason": ""}


def _cell(name: str, verdict: Verdict) -> Json:
    value = verdict.measured.get(name)
    decimals = 0 if name == "n_beats" else 1 if describe(name).unit else 2
    text = number(value, 2 if describe(name).unit == "ms" and value < 20 else decimals)
    return {"text": text, "why": verdict.measured.missing.get(name, "")}
