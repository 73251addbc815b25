import numpy as np
import pandas as pd

from studykit.reports.corrections import review_summary
from studykit.reports.patient.verdict import verdict_of

MEASURES = pd.DataFrame(
    [("ok", 1000, 0.3, 1), ("ok", 3000, 0, 0), ("ok", np.nan, np.nan, 1), ("excluded", 50, 10, 1)],
    columns=["status", "n_beats", "corrected_pct", "review_checked"],
)


def test_the_shares_are_pooled_over_the_usable_recordings():
    text = review_summary(MEASURES)
    assert "checked 2 of 3 usable recordings (67%)" in text
    assert "3 of 4,000 beats (0.07%), in 1 recording," in text


def test_a_study_that_nobody_checked_says_so_and_an_older_folder_says_nothing():
    assert review_summary(MEASURES[1:2]) == (
        "No recording was marked as checked by a person. No beat was corrected in studykit."
    )
    assert review_summary(MEASURES[["status", "n_beats"]]) == ""


def test_a_recordings_verdict_gives_its_own_share():
    first, second = (verdict_of(row, {}).text for row in MEASURES[:2].to_dict("records"))
    assert "0.30% of beats corrected; checked by a person" in first
    assert "corrected" not in second and "checked" not in second
