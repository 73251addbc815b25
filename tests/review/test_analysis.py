"""`analyze` reads corrections files, and detects a recording's beats once."""

import hashlib
import json

import pytest

from studykit import analyze
from studykit.processing import blocks
from tests.review.servers import write_cohort


def test_beats_are_detected_once_whatever_happens_to_the_corrections(tmp_path, monkeypatch):
    cohort, folder, plan = write_cohort(tmp_path), tmp_path / "corrections", tmp_path / "plan.toml"
    cohort.write_text("\n".join(cohort.read_text().splitlines()[:3]))
    folder.mkdir()

    def analysed(content):
        (folder / "baby.csv").write_text(content)
        results = analyze(cohort, tmp_path / "results", plan=plan, reports="none", jobs=1)
        assert (folder / "baby.csv").read_text() == content
        rows = results.measures.set_index("recording")
        assert rows.status["steady"] == "ok"
        return results, rows.loc["baby"]

    results, before = analysed("")
    first_s = results.table("beats/baby").time_s[10]
    assert (before.corrected_pct, before.review_checked) == (0, 0)
    monkeypatch.setattr(blocks, "detect_beats", None)

    row = analysed(f"action,time_s,sha256\nreject,{first_s},{'0' * 64}\n")[1]
    assert row.status == "failed"
    assert row.reason.startswith("corrections/baby.csv, row 2: its sha256 is not")

    sha256 = hashlib.sha256((tmp_path / "baby.npy").read_bytes()).hexdigest()
    content = f"action,time_s,sha256\nreject,{first_s},{sha256}\ndelete,{first_s + 0.2},\n"
    (folder / "babby.csv").touch()
    plan.write_text(plan.read_text() + '[intervals]\nqtc = "fridericia"\n')
    results, row = analysed(content)
    assert row.corrected_pct == pytest.approx(100 / before.n_beats)
    assert row.qrs_ms == pytest.approx(before.qrs_ms, abs=0.5)
    assert "corrections, row 3: no beat lies within 50 ms" in row.notes
    assert any('not applied: "babby.csv"' in note for note in results.notes)
    recorded = json.loads((results.folder / "run.json").read_text())["inputs"]["corrections"]
    assert recorded == {"baby": {"baby.csv": hashlib.sha256(content.encode()).hexdigest()}}
