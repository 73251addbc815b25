"""Every column that bears on age is used, and checked against the others."""

import numpy as np
import pandas as pd
import pytest

from studykit import InputError
from tests.readers.cohort.ward import FIRST, WARD, assert_ward, once, read, table

LMP = (pd.to_datetime(WARD.due) - pd.Timedelta(days=280)).dt.strftime("%Y-%m-%d")
RIGHT = {
    "GA at birth beside dates": {"GA": "born_text", "DOB": "dob", "Visit date": "date"},
    "in two columns": {"ga_weeks": "born_w", "ga_days": "born_d", "dob": "dob", "date": "date"},
    "beside a postnatal age": {"Gestation": "born", "DOL": "since"},
    "beside an age in days": {"GA": "born", "age_days": "since"},
    "beside an age in weeks": {"GA": "born", "Age (weeks)": WARD.since / 7},
    "beside an age in hours": {"GA": "born", "Postnatal age (h)": 24 * WARD.since},
    "beside an age at the ECG": {"GA (wk)": "born", "Age at ECG (days)": "since"},
    "beside days since birth": {"gestational_age": "born", "days_since_birth": "since"},
    "on the first row": {"GA": once("born"), "dob": once("dob"), "ECG date": "date"},
    "beside a due date": {"GA": "born", "EDD": "due", "date": "date"},
    "beside the PMA": {"GA": "born", "PMA": "pma", "PNA (days)": "since"},
    "its days beside the PMA": {"pma_weeks": "pma", "ga_weeks": "born_w", "ga_days": "born_d"},
    "GA at the visit beside dates": {"GA": "pma", "dob": "dob", "date": "date"},
    "GA at the visit beside a postnatal age": {"GA": "pma", "postnatal_days": "since"},
    "GA at the visit and at birth": {"GA": "pma", "GA at birth": "born"},
    "GA at the scan and bare": {"GA": "born", "GA at scan": "pma"},
    "days at birth": {"birth_ga_weeks": "born_w", "birth_ga_days": "born_d", "dol": "since"},
    "days at birth, abbreviated": {"gaBirthW": "born_w", "gaBirthD": "born_d", "pna_d": "since"},
    "days at birth, bare": {"GA at birth": "born_w", "+ days": "born_d", "dol": "since"},
    "days with no header": {"PMA": "pma_w", "": "pma_d"},
    "extra days": {"birth_ga_weeks": "born_w", "extra_days": "born_d", "dol": "since"},
    "a plus": {"birth_ga": "born_w", "birth_ga_plus": "born_d", "chron_age_days": "since"},
    "days in German": {"SSW": "pma_w", "Tage": "pma_d"},
    "days, bare": {"weeks": "pma_w", "days": "pma_d"},
    "days apart from their weeks": {"PMA days": "pma_d", "sex": "sex", "PMA weeks": "pma_w"},
    "days that the weeks hold already": {"pma_weeks": "pma", "pma_days": "pma_d"},
    "two pairs": {"ga_w": "born_w", "ga_d": "born_d", "pma_w": "pma_w", "pma_d": "pma_d"},
    "the age at birth in days": {"GA at birth (days)": 7 * WARD.born, "dol": "since"},
    "postnatal weeks and days": {
        "birth GA": "born",
        "PNA weeks": WARD.since // 7,
        "PNA days": WARD.since % 7,
    },
    "a corrected age": {"Corrected age (weeks)": WARD.pma - 40},
    "the last period": {"LMP": LMP, "Scan date (dd/mm/yyyy)": "date"},
    "an age at enrolment": {
        "GA at enrolment": "born",
        "Enrolment date": "dob",
        "visit_date": "date",
    },
    "an age at the first visit only": {"pma_weeks": once("pma"), "date": "date"},
    "a mother's date of birth": {"GA": "pma", "DOB": ["1990-05-17"] * 24, "date": "date"},
    "the date of the export": {"pma_weeks": "pma", "date": ["2024-01-31"] * 24},
    "other ages": {"pma": "pma", "GA at discharge": 3 + WARD.pma, "mat_age": 30 + WARD.visit},
    "the study's week": {"pma": "pma", "week": 10 + 3 * WARD.visit},
    "weeks.days by its header": {"PMA (weeks.days)": WARD.pma_w + WARD.pma_d / 10},
}


@pytest.mark.parametrize("layout", RIGHT)
def test_the_age_at_each_visit(tmp_path, layout):
    assert_ward(read(tmp_path, table(RIGHT[layout])))


def test_short_names_that_are_no_ages_stay_measures(tmp_path):
    names = ("gain", "w", "d", "dt", "sd")
    columns = {"pma": "pma"} | dict.fromkeys(names, WARD.sdnn + 10)
    assert_ward(read(tmp_path, table(columns)), (*names, "sdnn_ms"))


def test_an_age_at_birth_is_announced_and_can_be_a_covariate(tmp_path):
    cohort = read(tmp_path, table(RIGHT["on the first row"]))
    assert any("taken as the age at birth" in note for note in cohort.notes)
    np.testing.assert_allclose(cohort.table["birth_ga_weeks"], WARD.born)
    cohort = read(tmp_path, table(RIGHT["on the first row"]), models={"covariates": ["GA"]})
    assert_ward(cohort)
    np.testing.assert_allclose(cohort.table["GA"], WARD.born)


def test_ga_is_of_the_visit_before_birth_and_of_the_birth_after_it(tmp_path):
    columns = {
        "group": np.where(FIRST, "fetal", "neonatal"),
        "GA": WARD.born.where(~FIRST, WARD.born - 3),
        "postnatal_days": WARD.since.where(~FIRST),
    }
    ages = read(tmp_path, table(columns)).table["pma_weeks"]
    np.testing.assert_allclose(ages, WARD.pma.where(~FIRST, WARD.born - 3))


def test_an_age_at_birth_days_before_the_visit_contradicts_nothing(tmp_path):
    rows = table({"GA": "born", "PMA": "pma"})[FIRST]
    np.testing.assert_allclose(read(tmp_path, rows).table["pma_weeks"], WARD.pma[FIRST])


def test_ga_that_nothing_can_check_is_announced(tmp_path):
    assert "not at birth" in read(tmp_path, table({"GA": "pma"})[FIRST]).notes[0]


def test_one_visit_each_is_settled_by_a_due_date(tmp_path):
    for column in ("born", "pma"):
        rows = table({"GA": column, "dob": "dob", "due_date": "due", "dol": "since"})[
            WARD.visit == 3
        ]
        np.testing.assert_allclose(read(tmp_path, rows).table["pma_weeks"], WARD.pma[2::3])


DOUBTS = {
    "dates but no birth": (table({"GA": "born", "date": "date"}), "may be the age at birth"),
    "visits only": (table({"GA": "born", "visit": "visit"}), "may be the age at birth"),
    "repeated rows only": (table({"GA": "born"}), "may be the age at birth"),
    "first rows only": (table({"GA": once("born"), "visit": "visit"}), "may be the age at birth"),
    "fetal": (table({"GA": "born", "group": ["fetal"] * 24, "date": "date"}), "at enrolment"),
    "one visit": (table({"GA": "born", "dob": "dob", "date": "date"})[FIRST], "or at birth"),
    "an age that is no mother's": (table({"GA": "born", "age": "since"})[FIRST], "or at birth"),
    "no unit": (table({"GA": "born", "PNA": "since"}), "postnatal_days"),
    "days of what": (table({"birth GA": "born", "age_days": 7 * WARD.pma}), "from the last period"),
    "corrected to what": (table({"Corrected age (weeks)": "pma"}), "from the last period"),
    "before birth": (
        table({"group": ["newborn"] * 24, "pma": "born", "birth GA": "pma"}),
        "this newborn",
    ),
    "only the birth": (table({"GA at birth": "born"}), "is the age at birth"),
    "a PMA that stands still": (table({"pma_weeks": "born", "date": "date"}), "not at birth"),
    "a mistyped year": (
        table({"pma": "pma", "date": WARD.date.mask(WARD.index == 4, "2022-02-25")}),
        "row 6: the age goes from",
    ),
    "two ages": (
        table({"PMA": WARD.pma + 3, "birth GA": "born", "dol": "since"}),
        r'row 2: the age is \d+.\d weeks by "PMA", but \d+.\d by "birth GA" and "dol"',
    ),
    "two ages at birth": (
        table({"birth GA": WARD.born.mask(WARD.index == 1, 24), "dol": "since"}),
        "the age goes from",
    ),
    "a seventh day": (
        table({"pma_weeks": "pma_w", "pma_days": WARD.pma_d.mask(WARD.index == 0, 8)}),
        "row 2: .* 0 to 6",
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_is_refused_with_its_cause(tmp_path, doubt):
    rows, cause = DOUBTS[doubt]
    with pytest.raises(InputError, match=cause):
        read(tmp_path, rows)


def test_the_plan_settles_a_doubt(tmp_path):
    rows = DOUBTS["one visit"][0]
    for name, right in (("birth_ga_weeks", WARD.pma), ("pma_weeks", WARD.born)):
        cohort = read(tmp_path, rows, cohort={"columns": {name: "GA"}})
        np.testing.assert_allclose(cohort.table["pma_weeks"], right[FIRST])
    cohort = read(tmp_path, DOUBTS["two ages"][0], cohort={"check_ages": False})
    np.testing.assert_allclose(cohort.table["pma_weeks"], WARD.pma + 3)
    assert "the ages are in doubt" in cohort.notes[0]


def test_completed_weeks_and_excluded_rows_raise_no_doubt(tmp_path):
    rows = table(
        {"pma_weeks": "pma_w", "birth GA": WARD.born.round(), "dob": "dob", "date": "date"}
    )
    rows.loc[5, ["pma_weeks", "exclude"]] = 60, "wrong age"
    assert read(tmp_path, rows).table["pma_weeks"].to_list() == rows["pma_weeks"].to_list()


def test_two_devices_at_one_visit_share_an_age(tmp_path):
    rows = table({"GA": "born", "device": WARD.visit.map({1: "A", 2: "B", 3: "C"})})
    cohort = read(tmp_path, rows, agreement={"column": "device", "conditions": ["A", "B"]})
    np.testing.assert_allclose(cohort.table["pma_weeks"], WARD.born)
