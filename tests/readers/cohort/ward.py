"""A simulated ward: eight infants with three visits each, in the columns that people record."""

import numpy as np
import pandas as pd

from studykit import Plan
from studykit.readers.cohort import read_cohort


def _visits():
    rng = np.random.default_rng(0)
    infant, visit = np.divmod(np.arange(24), 3)
    born_days = rng.integers(175, 235, 8)[infant]
    since = rng.integers(2, 9, 24) + 21 * visit
    dob = pd.Timestamp("2021-01-13") + pd.to_timedelta(17 * infant, "D")
    days = born_days + since
    return pd.DataFrame(
        {
            "id": [f"S{number + 1:02}" for number in infant],
            "visit": visit + 1,
            "pma": days / 7,
            "pma_w": days // 7,
            "pma_d": days % 7,
            "born": born_days / 7,
            "born_w": born_days // 7,
            "born_d": born_days % 7,
            "born_text": [f"{day // 7}+{day % 7}" for day in born_days],
            "since": since,
            "dob": dob.strftime("%Y-%m-%d"),
            "date": (dob + pd.to_timedelta(since, "D")).strftime("%Y-%m-%d"),
            "due": (dob + pd.to_timedelta(280 - born_days, "D")).strftime("%Y-%m-%d"),
            "sex": np.array(["F", "M"])[infant % 2],
            "weight": rng.integers(700, 2000, 8)[infant],
            "sdnn": rng.normal(18, 3, 24).round(1),
            "rmssd": rng.normal(8, 1, 24).round(1),
        }
    )


WARD = _visits()
FIRST = WARD["visit"] == 1


def table(columns):
    """The subject, these columns by header (a name in WARD, or the values), and SDNN."""
    own = {header: WARD[v] if isinstance(v, str) else v for header, v in columns.items()}
    return pd.DataFrame({"id": WARD["id"], **own, "sdnn_ms": WARD["sdnn"]})


def once(name):
    """On each subject's first row only."""
    return WARD[name].astype(object).where(FIRST)


def read(folder, content, **plan):
    path = folder / "cohort.csv"
    text = content if isinstance(content, str) else content.to_csv(index=False)
    path.write_text(text, encoding="utf-8")
    return read_cohort(path, Plan(**plan))


def assert_ward(cohort, measures=("sdnn_ms",), weeks=1e-9):
    assert cohort.measures == measures
    assert cohort.table["subject"].to_list() == WARD["id"].to_list()
    assert cohort.table["exclude"].isna().all()
    np.testing.assert_allclose(cohort.table["pma_weeks"], WARD["pma"], atol=weeks)
    np.testing.assert_allclose(cohort.table["sdnn_ms"], WARD["sdnn"])
