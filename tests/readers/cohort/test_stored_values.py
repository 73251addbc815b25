"""What workbooks and statistics packages store is not always what they show."""

import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from studykit import InputError, Plan
from studykit.readers.cohort import read_cohort
from tests.readers.cohort.ward import WARD, assert_ward, read, table

ROWS = [["subject", "pma_weeks", "pnn5_pct"], [1, 30, 0.232], [2, 31, 0.07], [12, 32, 0.5]]


def workbook(folder, change, rows=ROWS, **settings):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(folder / "cohort.xlsx")
    return read_cohort(folder / "cohort.xlsx", Plan(cohort=settings))


def formatted(cells, number_format):
    def change(sheet):
        for (cell,) in sheet[cells]:
            cell.number_format = number_format

    return change


@pytest.mark.parametrize(
    ("number_format", "first"),
    [("0%", 23.2), ("0.00%", 23.2), ("0.0 %;[Red]-0.0 %", 23.2), ('0.0"%"', 0.232), ("000", 0.232)],
)
def test_a_percent_cell_is_the_percentage_that_it_shows(tmp_path, number_format, first):
    assert workbook(tmp_path, formatted("C2:C4", number_format)).table["pnn5_pct"][0] == first


def test_a_column_that_is_partly_formatted_as_percent(tmp_path):
    with pytest.raises(InputError, match=r"row 4: .* a percent or a fraction"):
        workbook(tmp_path, formatted("C2:C3", "0%"))
    cohort = workbook(tmp_path, formatted("C2:C3", "0%"), [*ROWS[:3], [3, 32, 41.5]])
    assert cohort.table["pnn5_pct"].to_list() == [23.2, 7, 41.5]
    cohort = workbook(tmp_path, formatted("C2:C4", "0%"), [*ROWS[:3], [3, 32, "0,415"]])
    assert cohort.table["pnn5_pct"].to_list() == [23.2, 7, 41.5]


def test_percentages_that_look_like_fractions_get_a_message(tmp_path):
    cohort = read(tmp_path, table({"pma": "pma", "pnn5_pct": WARD.rmssd / 100}))
    assert "If they are fractions" in cohort.notes[0]


@pytest.mark.parametrize(
    ("number_format", "subjects"),
    [
        ("000", ["001", "002", "012"]),
        ('"NICU-"00', ["NICU-01", "NICU-02", "NICU-12"]),
        ("\\S0", ["S1", "S2", "S12"]),
        ("0-0", ["0-1", "0-2", "1-2"]),
        ("0.00", ["1", "2", "12"]),
    ],
)
def test_a_subject_is_named_as_it_is_shown(tmp_path, number_format, subjects):
    cohort = workbook(tmp_path, formatted("A2:A4", number_format))
    assert cohort.table["subject"].to_list() == subjects


def test_error_cells_are_reported_by_row(tmp_path):
    def errors(sheet):
        sheet["C2"], sheet["C4"], sheet["B3"] = "#DIV/0!", "#DIV/0!", "#VALUE!"

    cohort = workbook(tmp_path, errors)
    np.testing.assert_array_equal(cohort.table["pnn5_pct"], [np.nan, 0.07, np.nan])
    assert 'row 3: pma_weeks is the error "#VALUE!"' in cohort.notes[0]
    assert 'rows 2, 4: pnn5_pct is the error "#DIV/0!"' in cohort.notes[1]
    with pytest.raises(InputError, match='row 3: subject is "#N/A"'):
        workbook(tmp_path, lambda sheet: sheet.cell(3, 1, "#N/A"))


def test_a_formula_with_no_result_is_refused_unless_it_is_a_summary(tmp_path):
    with pytest.raises(InputError, match="C3 were saved without their results"):
        workbook(tmp_path, lambda sheet: sheet.cell(3, 3, "=B3/2"))
    assert (
        len(workbook(tmp_path, lambda sheet: sheet.append(["Mean", "=AVERAGE(B2:B4)"])).table) == 3
    )


def test_hidden_rows_need_a_choice(tmp_path):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["C"].hidden = True

    with pytest.raises(InputError, match=r"hidden or filtered rows \(3\)"):
        workbook(tmp_path, hide)
    cohort = workbook(tmp_path, hide, hidden_rows="use")
    assert cohort.table["exclude"].isna().all()
    assert 'hidden columns are read like any other: "pnn5_pct"' in cohort.notes[0]
    reasons = workbook(tmp_path, hide, hidden_rows="exclude").table["exclude"]
    assert reasons.fillna("").to_list() == ["", "hidden in the cohort table", ""]


def test_a_hidden_sheet_is_read_only_if_it_is_named(tmp_path):
    def add(sheet):
        final = sheet.parent.copy_worksheet(sheet)
        final.title, final.sheet_state, final["B2"] = "final", "hidden", 40

    cohort = workbook(tmp_path, add)
    assert cohort.table["pma_weeks"][0] == 30
    assert "not the hidden final" in cohort.notes[0]
    assert workbook(tmp_path, add, sheet="final").table["pma_weeks"][0] == 40
    with pytest.raises(InputError, match='no sheet "Final2"'):
        workbook(tmp_path, add, sheet="Final2")
    with pytest.raises(InputError, match=r"on a hidden sheet \(final\)"):
        workbook(tmp_path, lambda sheet: (add(sheet), sheet.delete_rows(1)))


def test_the_formats_of_an_old_excel_file(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("visits")
    for row, cells in enumerate(ROWS):
        for column, code in enumerate(("000", "General", "0.0%")):
            sheet.write(row, column, cells[column], xlwt.easyxf(num_format_str=code))
    sheet.row(2).hidden = True
    book.save(tmp_path / "cohort.xls")
    assert_shown(tmp_path / "cohort.xls")


def test_the_formats_of_an_open_document_file(tmp_path):
    def cell(kind, value, text):
        number = f' office:value="{value}"' * (kind != "string")
        return f'<table:table-cell office:value-type="{kind}"{number}><text:p>{text}</text:p></table:table-cell>'  # noqa: E501

    rows = ["".join(cell("string", name, name) for name in ROWS[0])] + [
        cell("float", n, f"{n:03}") + cell("float", age, age) + cell("percentage", p, f"{p:.0%}")
        for n, age, p in ROWS[1:]
    ]
    hidden = ' table:visibility="collapse"'
    rows = [
        f"<table:table-row{hidden * (at == 2)}>{r}</table:table-row>" for at, r in enumerate(rows)
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "cohort.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="visits">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert_shown(tmp_path / "cohort.ods")


def assert_shown(path):
    found = read_cohort(path, Plan(cohort={"hidden_rows": "exclude"})).table
    assert found["subject"].to_list() == ["001", "002", "012"]
    assert found["pnn5_pct"].to_list() == [23.2, 7, 50]
    assert found["exclude"].notna().to_list() == [False, True, False]


def test_statas_single_precision(tmp_path):
    rows = table({"pma_weeks": WARD.pma_w + WARD.pma_d / 10})
    rows = rows.astype({"pma_weeks": "float32", "sdnn_ms": "float32"})
    rows.to_stata(tmp_path / "cohort.dta", write_index=False)
    with pytest.raises(InputError, match=r"weeks\.days"):
        read_cohort(tmp_path / "cohort.dta", Plan())
    cohort = read_cohort(tmp_path / "cohort.dta", Plan(cohort={"age_unit": "weeks.days"}))
    assert_ward(cohort)
    assert cohort.table["sdnn_ms"].to_list() == WARD.sdnn.to_list()
    exported = table({"pma_weeks": rows.pma_weeks.astype(float).round(6)})
    assert_ward(read(tmp_path, exported, cohort={"age_unit": "weeks.days"}))
    with pytest.raises(InputError, match=r"weeks\.days"):
        read(tmp_path, exported)


def labelled(folder, name, codes, labels, **options):
    rows = pd.DataFrame({"subject": list("abcd"), "pma_weeks": 30.0, "y": 1.5} | {name: codes})
    path = folder / "cohort.sav"
    pyreadstat.write_sav(rows, str(path), variable_value_labels={name: labels}, **options)
    return ["" if pd.isna(cell) else cell for cell in read_cohort(path, Plan()).table[name]]


@pytest.mark.parametrize(
    ("name", "codes", "labels", "right"),
    [
        ("exclude", [0, 0, 0, 1], {0: "In the study", 1: "Twin"}, ["", "", "", "Twin"]),
        ("exclude", [2, 2, 2, 3], {2: "No", 3: "Twin"}, ["", "", "", "Twin"]),
        ("apnoeas", [0, 3, 5, 2], {0: "none"}, [0, 3, 5, 2]),
        ("apnoeas", [0, 1, 2, 2], {0: "none", 1: "one", 2: "two or more"}, [0, 1, 2, 2]),
        ("apnoeas", [0, 1, 2, 2], {0: "no events", 1: "1 event", 2: "2 events"}, [0, 1, 2, 2]),
        ("apnoeas", [1, 4, 99, 7], {99: "keine Angabe", 7: "not recorded"}, [1, 4, "", ""]),
        ("apgar", [9, 8, 7, 10], {9: "good", 10: "best"}, [9, 8, 7, 10]),
        ("pauses", [0, 0, 1, 1], {0: "absent", 1: "single"}, [0, 0, 1, 1]),
        (
            "mode",
            [1, 2, 2, 1],
            {1: "1 vaginal", 2: "2 section"},
            ["1 vaginal", *["2 section"] * 2, "1 vaginal"],
        ),
        ("pma_weeks", [28, 28, 40, 40], {28: "early", 40: "term"}, [28, 28, 40, 40]),
        ("pma_weeks", [1, 1, 2, 2], {1: "28+0", 2: "31.5"}, [28, 28, 31.5, 31.5]),
        ("subject", [1, 2, 3, 4], dict.fromkeys((1, 2), "twin"), ["1", "2", "3", "4"]),
    ],
)
def test_value_labels(tmp_path, name, codes, labels, right):
    assert labelled(tmp_path, name, codes, labels) == right


def test_leading_zeros_of_spss(tmp_path):
    found = labelled(tmp_path, "subject", [1, 2, 3, 14], {}, variable_format={"subject": "N3"})
    assert found == ["001", "002", "003", "014"]


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_too_large_a_table_is_refused_within_two_gigabytes(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["CU1000000"] = "subject", 1
    book.save(tmp_path / "stray.xlsx")
    (tmp_path / "long.csv").write_text("subject,pma_weeks,a,b\n" + "S01,30.5,1.5,2.5\n" * 1_500_000)
    program = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))\n"
        "from studykit import InputError, Plan\n"
        "from studykit.readers.cohort import read_cohort\n"
        "for path in sys.argv[1:]:\n"
        "    try: read_cohort(path, Plan())\n"
        "    except InputError as error: print(error)"
    )
    command = [sys.executable, "-c", program, tmp_path / "stray.xlsx", tmp_path / "long.csv"]
    stray, long = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    assert "CU1000000" in stray
    assert "delete the stray" in stray
    assert "more than 1,000,000 rows" in long
