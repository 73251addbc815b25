"""Whatever is written in a usual form is read back, and nothing else causes a crash."""

import csv
import io
import math
from contextlib import suppress
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studykit import InputError, Plan
from studykit.errors import RecordingError
from studykit.readers.channel_lists import select_channels
from studykit.readers.cohort import read_cohort
from studykit.readers.sheets.ages import parse_age
from studykit.readers.sheets.dates import parse_date
from studykit.readers.sheets.numbers import parse_column, parse_number
from studykit.readers.spans import parse_spans

seeded = settings(derandomize=True, database=None, deadline=None)
AGE_FORMS = (
    *("{}+{}", "{} + {}", "{}w{}d", "{}w {}d", "{}W{}D", "{} {}/7", "{}+{}/7", "{}w+{}d"),
    *("{} weeks {} days", "{} wks, {} days", "{}+{} SSW"),
)
NAMES = ["Thorax_1", "Thorax_2", "Abdomen_1", "Abdomen_2", "Abdomen_3", "ECG [II]", "Resp"]
numberish = st.text("0123456789.,+-/: eEwd'−%*?[", max_size=12) | st.text(max_size=8)


@seeded
@given(st.integers(10, 99), st.integers(0, 6), st.sampled_from(AGE_FORMS))
def test_weeks_and_days(weeks, days, form):
    age = pytest.approx(weeks + days / 7)
    assert parse_age(form.format(weeks, days)) == age
    assert parse_age(f"{weeks}.{days}", "weeks.days") == age
    assert parse_age(str(7 * weeks + days), "days") == age


@seeded
@given(st.integers(10, 99), st.integers(7, 99), st.sampled_from(AGE_FORMS))
def test_a_week_has_seven_days(weeks, days, form):
    with pytest.raises(ValueError, match="0 to 6"):
        parse_age(form.format(weeks, days))


@seeded
@given(numberish)
def test_any_text_is_a_finite_age_or_is_refused(text):
    with suppress(ValueError):
        assert math.isfinite(parse_age(text))


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_is_read_exactly_with_either_mark(value):
    assert parse_number(repr(value)) == value
    assert parse_number(repr(value).replace(".", ","), ",") == value


@seeded
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]),
)
def test_a_column_shows_its_own_marks(hundredths, marks):
    cells = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in hundredths]
    assert parse_column(cells, None).values.tolist() == [value / 100 for value in hundredths]


@seeded
@given(st.lists(numberish.map(str.strip), max_size=6), st.sampled_from([".", ",", None]))
def test_a_cell_is_a_number_or_a_word_but_never_both(cells, mark):
    numbers = parse_column(cells, mark)
    assert len(numbers.values) == len(cells)
    assert all(math.isnan(numbers.values[at]) for at in numbers.words)
    assert not any(map(math.isinf, numbers.values))


def test_a_mark_that_nothing_settles_is_not_guessed():
    assert parse_column(["12", "1,234"], None).unsettled == 1
    assert parse_column(["12,5", "1,234"], None).values.tolist() == [12.5, 1.234]
    assert parse_column(["12.5", "1,234"], None).values.tolist() == [12.5, 1234]


@seeded
@given(
    st.dates(date(1970, 1, 1), date(2068, 1, 1)),
    st.sampled_from(
        [
            *(
                (form, "day-first")
                for form in ("%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%d.%m.%y", "%d%b%Y", "%d-%b-%y")
            ),
            *((form, "month-first") for form in ("%m/%d/%Y 00:00", "%B %d, %Y", "%FT10:30:00Z")),
        ]
    ),
)
def test_dates(day, style):
    assert parse_date(day.strftime(style[0]), style[1]) == day


@seeded
@given(st.data(), st.sampled_from([",", ", ", ";", " "]))
def test_a_channel_list_selects_what_it_names(data, separator):
    chosen = data.draw(st.lists(st.integers(0, 4), min_size=1))
    spellings = (
        [str(at + 1), f"{at + 1}-{at + 1}", NAMES[at], NAMES[at].upper(), f"{NAMES[at]}*"]
        for at in chosen
    )
    text = separator.join(data.draw(st.sampled_from(forms)) for forms in spellings)
    assert select_channels(text, NAMES) == sorted(set(chosen))


@seeded
@given(numberish)
def test_any_channel_list_selects_channels_or_is_refused(text):
    with suppress(RecordingError):
        chosen = select_channels(text, NAMES)
        assert chosen
        assert set(chosen) <= set(range(len(NAMES)))


@pytest.mark.parametrize(
    ("text", "chosen"),
    [("Abd*", [2, 3, 4]), ("2-4", [1, 2, 3]), ("ECG [II]", [5]), ("*_?", range(5))],
)
def test_ranges_and_patterns(text, chosen):
    assert select_channels(text, NAMES) == list(chosen)


@pytest.mark.parametrize("text", ["0", "8", "4-2", "Abdomen_4", ","])
def test_a_list_that_fits_no_channel_shows_what_the_file_has(text):
    with pytest.raises(RecordingError, match="The file has Thorax_1"):
        select_channels(text, NAMES)


def test_spans():
    assert parse_spans("95-110; 10 to 20,5;1:00-1:40") == ((10, 20.5), (60, 110))
    with pytest.raises(InputError, match="does not end after"):
        parse_spans("20-10")


@pytest.fixture(scope="module")
def table_file(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "cohort.csv"


@settings(seeded, max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.text("aZ07é李,;\"'<= ", min_size=1, max_size=6).map(lambda text: f"s{text}1"),
            st.integers(1000, 9999),
            st.floats(-1e6, 1e6),
        ),
        min_size=1,
        max_size=6,
        unique_by=lambda row: row[0],
    ),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_is_read_back_in_any_dialect(table_file, rows, marks, encoding, quoting, ending):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=marks[0], quoting=quoting, lineterminator=ending)
    writer.writerow(["subject", "pma_weeks", "qrs_ms"])
    for subject, age, value in rows:
        writer.writerow(
            [subject, *(n.replace(".", marks[1]) for n in (f"{age / 100:.2f}", repr(value)))]
        )
    table_file.write_bytes(text.getvalue().encode(encoding))
    table = read_cohort(table_file, Plan(cohort={"age_unit": "weeks"})).table
    expected = [[subject, age / 100, value] for subject, age, value in rows]
    assert table[["subject", "pma_weeks", "qrs_ms"]].to_numpy().tolist() == expected


@settings(seeded, max_examples=150)
@given(
    st.sampled_from([b"", b"subject,pma_weeks,y\n", b"subject;GA;file;start_s;bad_spans\na;30;"]),
    st.binary(max_size=40) | st.text('ab30+4,;"\n\t.-#\0', max_size=40).map(str.encode),
)
def test_any_bytes_are_a_cohort_or_are_refused(table_file, start, rest):
    table_file.write_bytes(start + rest)
    with suppress(InputError):
        table = read_cohort(table_file, Plan()).table
        assert table["pma_weeks"].dropna().between(10, 100).all()
        assert table["recording"].is_unique
