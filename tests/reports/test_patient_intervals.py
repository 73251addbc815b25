import numpy as np

from studykit.reports.patient.intervals import intervals_table
from studykit.reports.patient.record import Visit
from tests.reports.studies import analysed, opened, two_groups


def visit(missing=None, **values):
    return Visit({"status": "ok", **values}, missing or {}, None, None)


def test_an_interval_is_printed_with_its_standard_error_and_a_blank_with_its_reason():
    missing = dict.fromkeys(("t_avg_ms", "qt_avg_ms"), "the T wave is flat")
    table = intervals_table(visit(missing, pr_avg_ms=104.4, pr_avg_se_ms=2.26))
    assert dict(zip(table.header, table.rows[0], strict=True))["PR"] == "104\xa0±\xa02.3"
    assert table.note.endswith("No T and QT: the T wave is flat.")


def test_a_folder_without_standard_errors_gives_the_values_alone():
    table = intervals_table(visit(qrs_avg_ms=48.0))
    assert "48" in table.rows[0]
    assert "±" not in table.note
    assert intervals_table(visit()) is None


def test_the_averaged_beat_leads_where_single_beats_are_scarce(tmp_path):
    table = two_groups()
    for name in ("pr_ms", "pr_avg_ms", "qrs_ms", "qrs_avg_ms"):
        table[name] = np.random.default_rng(0).normal(100, 5, len(table))
    table.loc[table["group"] == "fetal", "pr_ms"] = np.nan
    plan = "[models]\nmeasures = []\n[charts]\nmeasures = []"
    results = opened(analysed(tmp_path, table, plan))
    offered = ["pr_ms", "pr_avg_ms", "qrs_ms", "qrs_avg_ms", "qtc_avg_ms", "mean_rr_ms", "sdnn_ms"]
    offered += [f"mse_{scale}" for scale in range(1, 8)]
    assert results.leading(offered)[:3] == ["pr_avg_ms", "qrs_ms", "qtc_avg_ms"]
