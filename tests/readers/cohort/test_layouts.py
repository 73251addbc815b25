"""Long exports, wide tables, headers of several rows, and summaries under the table."""

import numpy as np
import pandas as pd
import pytest

from studykit import InputError
from tests.readers.cohort.ward import FIRST, WARD, assert_ward, once, read, table

EVENTS = WARD.visit.map("visit_{}_arm_1".format)
BOTH = ("sdnn_ms", "rmssd_ms")


def redcap(**more):
    columns = {"redcap_event_name": EVENTS, "dob": once("dob"), "birth_ga": once("born")}
    columns |= {"sex": once("sex"), "bw_g": once("weight"), "crib": once("born_d")}
    columns |= {"meds___1": WARD.visit % 2, "meds___2": WARD.index % 2, "visit_date": "date"}
    return table(columns | {"ecg_complete": [2] * 24} | more)


def test_what_is_given_once_is_carried_over_and_is_no_measure(tmp_path):
    cohort = read(tmp_path, redcap(group=once("sex"), risk___3=once("born_w") % 2))
    assert cohort.table["risk___3"].to_list() == (WARD.born_w % 2).to_list()
    assert_ward(cohort)
    for name, right in {"sex": "sex", "group": "sex", "bw_g": "weight", "crib": "born_d"}.items():
        assert cohort.table[name].to_list() == WARD[right].to_list()
    assert "carried over" in cohort.notes[0]


def test_a_measure_or_an_exclusion_of_one_visit_is_not_carried_over(tmp_path):
    rows = redcap(rmssd_ms=once("rmssd"), lvef=once("rmssd"), exclude=["noise"] + [None] * 23)
    cohort = read(tmp_path, rows, models={"measures": ["lvef"]})
    assert cohort.table[["rmssd_ms", "lvef", "exclude"]].count().to_list() == [8, 8, 1]


def test_a_value_that_changes_or_is_sometimes_blank_is_not_carried_over(tmp_path):
    cohort = read(tmp_path, table({"pma": "pma", "hb": WARD.rmssd.where(WARD.index % 5 > 0)}))
    assert cohort.table["hb"].count() == 19
    assert "hb" in cohort.measures
    pulse = WARD.rmssd.where(FIRST | (WARD.index > 5))
    cohort = read(tmp_path, table({"pma": "pma", "maternal_pulse": pulse}))
    assert cohort.table["maternal_pulse"].count() == 20


@pytest.mark.parametrize("form", ["event", "instrument", "plain"])
def test_an_enrolment_row_is_no_visit(tmp_path, form):
    visits = table({"visit_date": "date"})
    enrolment = table({"dob": "dob", "birth_ga": "born", "sex": "sex"})[FIRST].drop(
        columns="sdnn_ms"
    )
    if form == "event":
        visits["redcap_event_name"], enrolment["redcap_event_name"] = EVENTS, "enrolment_arm_1"
    elif form == "instrument":
        visits["redcap_repeat_instrument"], visits["redcap_repeat_instance"] = "ecg", WARD.visit
    rows = pd.concat([enrolment, visits]).sort_values("id", kind="stable")
    cohort = read(tmp_path, rows)
    assert_ward(cohort)
    assert cohort.table["sex"].to_list() == WARD.sex.to_list()


def test_a_repeating_form_takes_its_events_date(tmp_path):
    events = redcap().drop(columns="sdnn_ms")
    forms = table({"redcap_event_name": EVENTS, "redcap_repeat_instance": [1] * 24})
    assert_ward(read(tmp_path, pd.concat([events, forms]).sort_index(kind="stable")))


def test_an_export_with_labels_for_headers(tmp_path):
    rows = table({"Event Name": EVENTS, "PMA": "pma", "Drugs (choice=Caffeine)": WARD.visit % 2})
    rows = rows.assign(a=2, b=WARD.index % 3).rename(columns={"a": "Complete?", "b": "Complete?"})
    assert_ward(read(tmp_path, rows.rename(columns={"id": "Record ID"})))


def test_a_subject_typed_once(tmp_path):
    assert_ward(read(tmp_path, table({"id": once("id"), "pma": "pma"})))
    with pytest.raises(InputError, match=r"row 7: subject .* is blank"):
        read(tmp_path, table({"id": WARD.id.mask(WARD.index == 5), "pma": "pma"}))


def test_a_value_repeated_at_every_visit_is_no_measure_unless_named(tmp_path):
    rows = table({"pma": "pma", "weight": "weight", "steroids": WARD.index % 2})
    assert_ward(read(tmp_path, rows))
    assert "weight" in read(tmp_path, rows, measures=["weight"]).measures


def wide(form, tags, columns, **constant):
    parts = {"id": WARD.id[FIRST].to_list()} | {
        k: WARD[v][FIRST].to_list() for k, v in constant.items()
    }
    for visit, tag in enumerate(tags, 1):
        for stem, name in columns.items():
            header = form.format(stem=stem, tag=tag) if tag else stem
            parts[header] = WARD[name][WARD.visit == visit].to_list()
    return pd.DataFrame(parts)


AGES = {"pma": "pma", "sdnn_ms": "sdnn"}


@pytest.mark.parametrize(
    ("form", "tags", "columns"),
    [
        ("{stem}_v{tag}", "123", {"pma": "pma", "sdnn": "sdnn"}),
        ("{stem}{tag}", "123", {"GA": "pma", "SDNN": "sdnn"}),
        ("{stem}.{tag}", "123", AGES),
        ("{stem}.{tag}", ["", "1", "2"], AGES),
        ("{stem}_{tag}", ["", "2", "3"], AGES),
        ("t{tag}_{stem}", "012", AGES),
        ("Visit {tag} {stem}", "123", {"PMA (weeks)": "pma", "SDNN (ms)": "sdnn"}),
        ("{stem} (visit {tag})", "123", AGES),
        ("{stem}_{tag}", ["baseline", "week3", "discharge"], AGES),
        ("{stem}_{tag}", ["28w", "32w", "36w"], AGES),
        ("{stem}_{tag}", "abc", AGES),
        ("visit_{tag}_arm_1.{stem}", "123", AGES),
        ("{stem}_{tag}", "123", {"pma_weeks": "pma_w", "pma_days": "pma_d", "sdnn_ms": "sdnn"}),
        ("{stem}_{tag}", "123", {"date": "date", "sdnn_ms": "sdnn"}),
        ("visit{tag}_{stem}", "123", {"date": "date", "sdnn_ms": "sdnn"}),
        ("{stem}_v{tag}", "123", {"dol": "since", "sdnn_ms": "sdnn"}),
    ],
)
def test_a_wide_table_is_read_as_one_row_per_visit(tmp_path, form, tags, columns):
    rows = wide(form, tags, columns, GA="born", dob="dob", weight="weight", apgar_1="born_d")
    cohort = read(tmp_path, rows)
    assert_ward(cohort)
    assert cohort.table["weight"].to_list() == WARD.weight.to_list()
    assert cohort.rows[:4] == (2, 2, 2, 3)


def test_a_wide_table_with_a_missed_visit_and_numbered_measures(tmp_path):
    rows = wide("{stem}_{tag}", "123", AGES | {"mse_1": "rmssd", "mse_2": "sdnn"})
    rows.loc[0, [name for name in rows if name.endswith("_3")]] = None
    cohort = read(tmp_path, rows)
    assert cohort.measures == ("sdnn_ms", "mse_1", "mse_2")
    assert cohort.table["mse_1"].to_list() == WARD.rmssd.drop(2).to_list()


def test_a_wide_table_of_files_before_and_after_birth(tmp_path):
    header = "id,GA fetal,file fetal,GA neonatal,file neonatal\n"
    cohort = read(tmp_path, header + "a,30,one.edf,38,two.edf\n")
    assert cohort.table["group"].to_list() == ["fetal", "neonatal"]
    assert [request.path.name for request in cohort.requests.values()] == ["one.edf", "two.edf"]


@pytest.mark.parametrize("tags", [["v1", "v2", "v3"], "123", ["d1", "d7", "d28"], ["28w", "32w"]])
def test_visits_with_no_age_of_their_own_are_refused(tmp_path, tags):
    with pytest.raises(InputError, match="one row per visit"):
        read(tmp_path, wide("{stem}_{tag}", tags, {"sdnn": "sdnn"}, GA="born"))


def test_later_weights_beside_one_visits_measure_are_no_visits(tmp_path):
    rows = table({"GA": "pma", "weight_6m": "weight", "weight_12m": 2 * WARD.weight})[FIRST]
    assert "sdnn_ms" in read(tmp_path, rows).measures


def test_leads_and_scales_are_no_visits(tmp_path):
    columns = {"pma": "pma", "r_v1": "sdnn", "r_v2": "rmssd", "mse_1": "sdnn", "mse_2": "rmssd"}
    assert_ward(read(tmp_path, table(columns)), ("r_v1", "r_v2", "mse_1", "mse_2", "sdnn_ms"))


def body(*names, rows=slice(None)):
    return WARD[list(names)][rows].to_csv(index=False, header=False)


@pytest.mark.parametrize(
    "header",
    [
        "ID,PMA,Time domain,\n,,SDNN (ms),RMSSD (ms)\n",
        "ID,PMA,Time domain,\nID,PMA,SDNN (ms),RMSSD (ms)\n",
        ",,Time domain,\nID,PMA,SDNN (ms),RMSSD (ms)\n",
        "ID,,Time domain,\n,PMA,SDNN (ms),RMSSD (ms)\n",
        "Ward study,,,\nID,PMA,SDNN,RMSSD\n,weeks,ms,ms\n",
        "ID,PMA,SDNN,RMSSD\n-,[wk],(ms),msec\n",
        ",weeks,ms,ms\nID,PMA,SDNN,RMSSD\n",
        "Study,Maternal diabetes,,\nID,PMA,SDNN (ms),RMSSD (ms)\n",
        "ID,Age,SDNN,RMSSD\ntext,weeks,ms,ms\n",
        "subject,pma_weeks,sdnn_ms,rmssd_ms\nunits,weeks,ms,ms\n",
        "ID,PMA,Time domain,\n,,SDNN,RMSSD\n,weeks,ms,ms\n",
        "record_id,pma,sdnn_ms,rmssd_ms\nRecord ID,Age at the visit,SD of intervals,RMS\n",
    ],
)
def test_a_header_of_several_rows(tmp_path, header):
    cohort = read(tmp_path, header + body("id", "pma", "sdnn", "rmssd"))
    assert_ward(cohort, BOTH)


def test_a_heading_tells_which_age_it_is(tmp_path):
    header = "ID,GA at birth,,Postnatal age,SDNN\n,weeks,days,days,ms\n"
    assert_ward(read(tmp_path, header + body("id", "born_w", "born_d", "since", "sdnn")))
    header = ",Birth,,Visit,\nID,GA,Date,Date,SDNN (ms)\n"
    assert_ward(read(tmp_path, header + body("id", "born", "dob", "date", "sdnn")))


def test_headings_that_are_visits(tmp_path):
    rows = wide("{stem}{tag}", "123", AGES)
    header = "ID,Visit 1,,Visit 2,,Visit 3,\n" + ",PMA,SDNN (ms)" * 3 + "\n"
    assert_ward(read(tmp_path, header + rows.to_csv(index=False, header=False)))
    rows = rows[["id", *sorted(rows.columns[1:])]].to_csv(index=False, header=False)
    for tags in (",V1,V2,V3", ",1,2,3"):
        assert_ward(read(tmp_path, f"ID,PMA,,,SDNN (ms),,\n{tags * 2}\n{rows}"))


def test_a_unit_that_contradicts_its_header_is_refused(tmp_path):
    with pytest.raises(InputError, match='"sdnn_ms" has the unit "s"'):
        read(tmp_path, "id,pma,sdnn_ms\n,weeks,s\n" + body("id", "pma", "sdnn"))


def test_a_first_visit_with_no_numbers_is_no_header(tmp_path):
    cohort = read(tmp_path, "id,pma,sdnn_ms\nS00,,lost\n" + body("id", "pma", "sdnn"))
    assert len(cohort.table) == 25


def statistic(label, name, rows=slice(None)):
    return f"{label},{WARD.pma[rows].agg(name):.2f},{WARD.sdnn[rows].agg(name):.2f}\n"


@pytest.mark.parametrize(
    "under",
    [
        statistic("Mean", "mean") + statistic("SD", "std") + statistic("n", "count"),
        ",,\n" + statistic("Min", "min") + statistic("Max", "max") + statistic("Median", "median"),
        statistic("Max", "max"),
        statistic("N", "count") + statistic("AVERAGE:", "mean") + statistic("Std. Dev.", "std"),
        ",,\nSummary,,\nMean (SD),33.1 (2.9),18.0 (3.1)\nRange,26-40,12-24\n",
        "Mean ± SD,33.1 ± 2.9,18.0 ± 3.1\n,,\nChecked by the study office,,\n",
        statistic("", "mean") + statistic("", "std"),
        ",,\n" + statistic("Keskiarvo", "mean") + statistic("Keskihajonta", "std"),
        ",Mean,18.2\n,SD,3.1\n",
    ],
)
def test_summaries_under_the_table_are_no_subjects(tmp_path, under):
    cohort = read(tmp_path, "id,pma,sdnn_ms\n" + body("id", "pma", "sdnn") + under)
    assert_ward(cohort)
    assert "summary" in cohort.notes[0]


def test_summaries_under_each_group(tmp_path):
    parts = (
        body("id", "pma", "sdnn", rows=rows)
        + statistic(f"{name} Average", "mean", rows)
        + statistic("SD", "std", rows)
        for name, rows in (("Boys", slice(12)), ("Girls", slice(12, None)))
    )
    assert_ward(read(tmp_path, "id,pma,sdnn_ms\n" + "".join(parts)))


def test_a_first_column_may_hold_a_word_of_statistics(tmp_path):
    rows = table({"id": WARD.index // 3, "pma": "pma"})
    rows.insert(0, "feeding", np.where(WARD.index < 12, "milk", "total parenteral"))
    text = rows.to_csv(index=False)
    assert (
        len(read(tmp_path, text).table)
        == len(read(tmp_path, text + "Mean,3.5,31,18\n").table)
        == 24
    )


def test_infants_called_max_or_sd_are_subjects(tmp_path):
    last = "\nMax,31.5,17.2\nSD,33,19.5\nMeanwell,30,15.5\n"
    cohort = read(tmp_path, "id,pma,sdnn_ms\n" + body("id", "pma", "sdnn") + last)
    assert cohort.table["subject"].to_list()[24:] == ["Max", "SD", "Meanwell"]
    np.testing.assert_array_equal(cohort.table["sdnn_ms"][24:], [17.2, 19.5, 15.5])
