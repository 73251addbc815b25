from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from studykit import InputError, Plan
from studykit.readers.cohort import read_cohort

CLEAN = """\
subject,group,pma_weeks,qrs_ms
007,fetal,28.75,41.5
7,fetal,32,
NA,neonatal,35.5,52.25
Müller,neonatal,36,1054.5
"""
FRAME = pd.DataFrame(
    {
        "subject": ["007", "7", "NA", "Müller"],
        "group": ["fetal", "fetal", "neonatal", "neonatal"],
        "pma_weeks": [28.75, 32, 35.5, 36],
        "qrs_ms": [41.5, np.nan, 52.25, 1054.5],
    }
)


@pytest.fixture
def read(tmp_path):
    def from_content(content, plan=None, **settings):
        path = tmp_path / "cohort.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_cohort(path, plan or Plan(cohort=settings))

    return from_content


def assert_clean(cohort):
    pd.testing.assert_frame_equal(cohort.table[FRAME.columns], FRAME)
    assert cohort.measures == ("qrs_ms",)


def with_header(header):
    return header + CLEAN[CLEAN.index("\n") :]


SAVINGS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1054.5", '"1,054.5"'),
    "title": "Heart study, export of May,,,\n,,,\n" + CLEAN,
    "footer": CLEAN + "\nExported by the study office\n",
    "empty rows and columns": ",,\n" + "".join(f",{line},,\n\n" for line in CLEAN.splitlines()),
    "headers in any case": with_header(" Subject , GROUP,PMA Weeks,QRS (ms)"),
    "synonyms": with_header("Patient ID,Study group,PMA (weeks),qrs_ms"),
    "GA": with_header("ID,group,GA,qrs_ms"),
    "groups": CLEAN.replace("7,fetal,28", "7,Fetus,28")
    .replace("fetal", "foetal")
    .replace("NA,neonatal", "NA,Neonate")
    .replace("neonatal", "newborn"),
    **{
        f"missing as {word}": CLEAN.replace("32,", f"32,{word}")
        for word in ("NA", "n/a", "NaN", ".", "-", "#N/A", "NULL")
    },
    "R's row names": "subject,group,pma_weeks,qrs_ms\n"
    + "".join(f'"{n}",{line}\n' for n, line in enumerate(CLEAN.splitlines()[1:], 1)),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_an_ordinary_saving_reads_as_the_clean_file(read, saving):
    assert_clean(read(SAVINGS[saving]))


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        (".sav", pyreadstat.write_sav),
        (".dta", pyreadstat.write_dta),
        (".xpt", pyreadstat.write_xport),
    ],
)
def test_statistics_packages(tmp_path, suffix, write):
    write(FRAME, str(tmp_path / f"cohort{suffix}"))
    assert_clean(read_cohort(tmp_path / f"cohort{suffix}", Plan()))


def test_value_labels_name_the_groups(tmp_path):
    labels = {"group": {1: "Fetus", 2: "Newborn"}}
    coded = FRAME.assign(group=[1, 1, 2, 2])
    pyreadstat.write_sav(coded, str(tmp_path / "cohort.sav"), variable_value_labels=labels)
    assert_clean(read_cohort(tmp_path / "cohort.sav", Plan()))


def test_a_workbook_with_a_title_and_another_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "cohort.xlsx") as workbook:
        pd.DataFrame({"Read me": ["Visits are on the next sheet"]}).to_excel(workbook)
        FRAME.to_excel(workbook, sheet_name="Visits", index=False, startrow=2, startcol=1)
        workbook.sheets["Visits"]["B1"] = "Heart study"
    assert_clean(read_cohort(tmp_path / "cohort.xlsx", Plan()))


def test_two_sheets_that_could_be_the_cohort_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "cohort.xlsx") as workbook:
        FRAME[:2].to_excel(workbook, sheet_name="Old", index=False)
        FRAME.to_excel(workbook, sheet_name="New", index=False)
    with pytest.raises(InputError, match="Old, New"):
        read_cohort(tmp_path / "cohort.xlsx", Plan())
    assert_clean(read_cohort(tmp_path / "cohort.xlsx", Plan(cohort={"sheet": "New"})))


def test_a_far_cell_is_refused_before_the_sheet_is_allocated(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["XFD900000"] = "subject", 1
    workbook.save(tmp_path / "cohort.xlsx")
    with pytest.raises(InputError, match="past the limit"):
        read_cohort(tmp_path / "cohort.xlsx", Plan())


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", ["Иванова", "Петрова"]), ("cp1250", ["Wałęsa", "Żółkiewska"])],
)
def test_a_code_page_is_guessed_with_a_message_or_given(read, encoding, names):
    content = ("subject,pma_weeks,y\n" + "".join(f"{n},30,1.5\n" for n in names)).encode(encoding)
    assert "not UTF-8" in read(content).notes[0]
    given = read(content, encoding=encoding)
    assert (given.table["subject"].to_list(), given.notes) == (names, ())


def test_the_plan_maps_any_header(read):
    columns = {"subject": "Mutter", "group": "Art", "pma_weeks": "Alter", "qrs_ms": "Breite"}
    assert_clean(read(with_header("Mutter,Art,Alter,Breite"), columns=columns))


def test_every_problem_is_listed_by_row_and_column(read):
    with pytest.raises(InputError) as refusal:
        read(
            "subject,pma_weeks,file,kind,fs_hz,start_s,end_s\n"
            "a,32+9,a.txt,rr,,,\n,30,b.txt,eeg,,,\nc,9,c.txt,ecg,fast,20,10\n"
        )
    starts = [problem.split(" is ")[0] for problem in refusal.value.problems]
    places = [
        (2, "pma_weeks"),
        (3, "subject"),
        (3, "kind"),
        (4, "pma_weeks"),
        (4, "fs_hz"),
        (4, "end_s"),
    ]
    assert starts == [f"cohort.csv, row {row}: {column}" for row, column in places]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("subject,pma_weeks,y\n", "no rows"),
        ("subject,age,y\na,30,1\n", "no column pma_weeks"),
        ("subject,pma_weeks,y,y\na,30,1,2\n", 'columns have the header "y"'),
        ("subject,pma_weeks,y\na,30,1\nb,31,5,2\n", "row 3: this row has 4 cells"),
        ('subject,pma_weeks,y\n"a,30,1\nb,31,2\nc,32,3\n', "does not close"),
        ("subject,pma_weeks,y\n1.23E+11,30,1\n", "cut short"),
        ("subject,pma_weeks,file,channels\na,30,a.edf,07-Jan\n", "that is a date"),
        ("subject,pma_weeks,y\na,210,1\nb,224,2\n", "looks like days"),
        ("subject,GA,postnatal_days,y\na,30,10,1\n", "at the recording or at birth"),
        ("subject,date,due_date,y\na,01/02/2024,03/04/2024,1\n", "day-first or month-first"),
        ("subject,date,due_date,y\na,13/02/2024,03/14/2024,1\n", "mix day-first"),
        ("subject,group,pma_weeks,y\na,fetal,30,1\nb,,31,2\n", "row 3: group is blank"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_a_refusal_names_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("columns", "cells", "settings", "weeks"),
    [
        ("pma_weeks", "10", {}, 10),
        ("pma_weeks", "100", {}, 100),
        ("pma_weeks", "227", {"age_unit": "days"}, 32 + 3 / 7),
        ("pma_weeks", "32.3", {"age_unit": "weeks.days"}, 32 + 3 / 7),
        ("GA weeks,GA days", "32,3", {}, 32 + 3 / 7),
        ("date,due_date", "2024-03-01,2024-03-29", {}, 36),
        ("date,due_date", "01/03/2024,29/03/2024", {}, 36),
        ("date,due_date", "03/01/2024,03/29/2024", {}, 36),
        ("date,due_date", "01/03/2024,08/03/2024", {"date_order": "day-first"}, 39),
        ("birth_ga_weeks,postnatal_days", "28+2,19", {}, 31),
    ],
)
def test_ages(read, columns, cells, settings, weeks):
    cohort = read(f"subject,{columns},y\na,{cells},1.5\n", **settings)
    assert cohort.table["pma_weeks"][0] == pytest.approx(weeks)
    assert cohort.measures == ("y",)


def test_decimals_that_never_pass_six_get_a_message(read):
    rows = [f"s{n},{24 + n}.{1 + n % 6},{n}.5\n" for n in range(14)]
    assert "weeks.days" in read("subject,pma_weeks,y\n" + "".join(rows[:3])).notes[0]
    content = "subject,pma_weeks,y\n" + "".join(rows)
    with pytest.raises(InputError, match=r"weeks\.days"):
        read(content)
    assert read(content, age_unit="weeks").notes == ()


def test_a_stray_word_is_reported_and_costs_only_its_cell(read):
    cohort = read("subject,pma_weeks,y\na,30,1.5\nb,31,lost\nc,32,2.5\n")
    assert cohort.measures == ("y",)
    np.testing.assert_array_equal(cohort.table["y"], [1.5, np.nan, 2.5])
    assert 'row 3: y is "lost"' in cohort.notes[0]


def test_columns_that_are_no_measures_pass_through(read):
    rows = "".join(
        f"{n},s{n},{30 + n},{n % 2 + 1},2024030{n},{n}.5,{9 - n}.25\n" for n in range(1, 8)
    )
    plan = Plan(models={"covariates": ["weight"]})
    cohort = read("X,subject,pma_weeks,visit,seen,weight,y\n" + rows, plan)
    assert cohort.measures == ("y",)
    assert "X (a row number), visit (a visit), seen (a date or time)" in cohort.notes[0]
    assert {"X", "visit", "seen", "weight"} <= set(cohort.table)


def test_a_duplicate_row_counts_once_and_a_file_listed_twice_is_reported(read):
    cohort = read("subject,pma_weeks,file\na,30,a.txt\na,30,a.txt\nb,31,b.txt\nc,32,b.txt\n")
    assert cohort.table["exclude"].notna().to_list() == [False, True, False, False]
    assert "duplicate rows" in cohort.notes[0]
    assert "listed twice" in cohort.notes[1]
    assert "rows 4 = 5" in cohort.notes[1]


def test_names_do_not_depend_on_the_order_of_rows(read):
    rows = ["a,30,one.txt\n", "a,30,two.txt\n", "a,31+2,three.txt\n", "a,,four.txt\n"]
    forward, backward = (
        read("subject,pma_weeks,file\n" + "".join(order)).requests for order in (rows, rows[::-1])
    )
    assert forward == backward
    assert list(forward) == ["a_30w0d_1", "a_30w0d_2", "a_31w2d", "a"]


@pytest.mark.parametrize(
    "typed", [r"data\a.txt", r".\Data\A.TXT", r"C:\Users\lab\study\data\a.txt"]
)
def test_windows_paths(read, tmp_path, typed):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.txt").touch()
    (request,) = read(f"subject,pma_weeks,file\na,30,{typed}\n").requests.values()
    assert Path(request.path).samefile(tmp_path / "data" / "a.txt")


def test_exclude_holds_a_reason_or_a_yes(read):
    cohort = read("subject,pma_weeks,exclude,y\na,30,twins,1\nb,30,no,2\nc,30,TRUE,3\nd,30,,4\n")
    assert cohort.table["exclude"].fillna("").to_list() == [
        *("twins", "", "excluded in the cohort table", "")
    ]
