"""A heart rate trace, such as a cardiotocogram, to its verdict, measures and evidence."""

from __future__ import annotations

import numpy as np

from studykit.measures import TRACE_MEASURES, Measured
from studykit.plan import Plan
from studykit.processing.beat_table import no_such_state, pattern_evidence, state_spells
from studykit.processing.evidence import Evidence
from studykit.processing.verdict import Verdict
from studykit.readers.rate_trace import read_rate_trace
from studykit.readers.recording import Request
from studykit.variability.patterns import patterns_of_trace
from studykit.variability.rate_trace import FAR_BPM, measure_trace, without_artefacts

MIN_USABLE_PCT = 50.0
# A transducer can slide to the mother with no jump, and a trace alone cannot tell her from a
# bradycardia. Hers is seldom higher than this for minutes on end.
MATERNAL_BPM = 110.0


def process_rate_trace(request: Request, plan: Plan) -> tuple[Verdict, Evidence]:
    trace = read_rate_trace(request)
    rate_bpm = without_artefacts(np.asarray(trace.rate_bpm, float), trace.fs_hz)
    times_s = trace.start_s + np.arange(len(rate_bpm)) / trace.fs_hz
    usable_pct = 100 * float(np.isfinite(rate_bpm).mean())
    figures = {"duration_s": len(rate_bpm) / trace.fs_hz, "usable_pct": usable_pct}
    measured = Measured(figures, notes=tuple(trace.notes))
    if usable_pct < MIN_USABLE_PCT:
        reason = f"only {int(usable_pct)}% of the trace holds a heart rate, and half is needed"
        return Verdict("excluded", reason, "fhr", measured=measured), {}
    patterns = patterns_of_trace(times_s, rate_bpm, trace.fs_hz)
    spells = state_spells(patterns, times_s, plan)
    if np.isfinite(rate_bpm[spells >= 0]).any():
        measured |= measure_trace(rate_bpm, trace.fs_hz, spells, plan.variability)
    else:
        measured |= Measured.blank(TRACE_MEASURES, no_such_state(patterns, plan))
    level = patterns.baseline_bpm
    if level.min() < MATERNAL_BPM and np.ptp(level) > FAR_BPM:
        note = f"the baseline falls to {level.min():.0f} bpm, which may be the mother's rate"
        measured |= Measured(notes=(note,))
    verdict = Verdict("ok", kind="fhr", measured=measured | patterns.measured)
    return verdict, {"patterns": pattern_evidence(patterns)}
