import math

import pandas as pd
import pytest

from studykit.reports import wording
from studykit.reports.study.tally import tally


@pytest.mark.parametrize(
    ("limits", "printed"),
    [
        ((0.7512, 0.1804, 1.3221), ("+0.75", "+0.18 to +1.32")),
        ((-6.081, -10.24, -1.92), ("−6.1", "−10.2 to −1.9")),
        ((406.7, 389.9, 423.5), ("+407", "+390 to +424")),
        ((-0.0001, -0.52, 0.52), ("0.00", "−0.52 to +0.52")),
        ((3.14159, math.nan, math.nan), ("+3.14", "")),
    ],
)
def test_an_estimate_has_the_precision_of_its_interval(limits, printed):
    assert wording.estimate(*limits, signed=True) == printed


def test_extreme_and_missing_numbers_stay_short():
    values = (math.nan, math.inf, 0, 99.96, 12345.6, 3e12, -2e-9)
    assert [*map(wording.number, values)] == [
        "–",
        "–",
        "0",
        "100",
        "12,346",
        "3.00e+12",
        "−2.00e−09",
    ]


def test_p_is_never_printed_as_zero_or_one():
    assert [*map(wording.p_value, (0, 0.0432, 0.25, 1))] == ["<0.001", "0.043", "0.25", ">0.99"]


def test_ages_are_weeks_and_days():
    assert [*map(wording.age, (32 + 4 / 7, 31.99, 40))] == ["32+4", "32+0", "40+0"]


def test_centiles_are_ordinals():
    assert [*map(wording.ordinal, (1, 3, 11, 2.5, 92))] == ["1st", "3rd", "11th", "2.5th", "92nd"]


def test_a_name_that_opens_a_sentence_keeps_its_case():
    assert wording.sentence("too noisy") == "Too noisy."
    assert wording.sentence("rec_1.edf is empty.") == "rec_1.edf is empty."


def test_reasons_that_differ_in_a_number_are_counted_together():
    reasons = ["only 9% clear, under 50%", "only 31.5% clear, under 50%", "visit2.edf is empty"]
    found = tally(pd.DataFrame({"reason": reasons}), "reason")
    assert [(text, len(rows)) for text, rows in found] == [
        ("Only 9–31.5% clear, under 50%.", 2),
        ("visit2.edf is empty.", 1),
    ]
