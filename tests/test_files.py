import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studykit.errors import OutputError
from studykit.files import replacing, safe_names, write_file
from studykit.tables import read_table, write_table


def test_a_plain_name_is_its_own_file_name():
    names = ["F01", "preterm-1", "007", "a_b.2", "baby 3"]
    assert safe_names(names) == {name: name for name in names}


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.text(max_size=300) | st.sampled_from(["a/b", "a_b", "A_B", "..", "NUL", "x."])))
def test_file_names_are_safe_and_distinct_whatever_the_case(names):
    stems = safe_names(names).values()
    assert len({stem.casefold() for stem in stems}) == len(set(names))
    for stem in stems:
        assert re.fullmatch(r"[A-Za-z0-9][\w.+ ~-]{0,99}", stem, re.ASCII)
        assert not stem.endswith((".", " "))
        assert stem != "NUL"


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    write_file(tmp_path / "a.csv", "old")
    with pytest.raises(OutputError, match="No space"), replacing(tmp_path / "a.csv") as partial:
        partial.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_tables_come_back_as_written_and_hold_no_formula(tmp_path):
    names = ["=1+1", "'=x", "-a", "@b", "NA", "007", "'plain", 'say "hi", twice\nover', "a\rb"]
    table = pd.DataFrame({"subject": names, "=y": np.linspace(-1, 1 / 3, len(names))})
    table.loc[2, "=y"] = np.nan
    write_table(tmp_path / "t.csv", table)
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv"), table, check_exact=True)
    raw = pd.read_csv(tmp_path / "t.csv", dtype=str, keep_default_na=False)
    assert not any(cell.startswith(tuple("=+-@")) for cell in [*raw.columns, *raw["subject"]])


def test_tables_are_written_as_pandas_writes_them(tmp_path):
    table = pd.DataFrame(
        {
            "real": [0.1, np.nan, -1e-20, 1e16, np.inf],
            "whole": [1, 2, 2, -4, 5],
            "holed": pd.array([1, None, 3, 4, 5], "Int64"),
            "holed real": pd.array([1.5, None, 3, 4, 5], "Float64"),
            "truth": [True, False, True, True, False],
            "mixed": [None, "a,b", 2.5, "é", np.nan],
            "kinds": pd.Categorical(["a", None, "b", "a", "b"]),
        }
    )
    for part in (table, table[:0], table[["real"]]):
        write_table(tmp_path / "t.csv", part)
        assert (tmp_path / "t.csv").read_bytes() == part.to_csv(index=False).encode()


def test_a_number_is_written_as_python_spells_it(tmp_path):
    rng = np.random.default_rng(0)
    values = [*rng.normal(size=2000) * 10.0 ** rng.integers(-20, 20, 2000), 0, 400, 1e-4, np.inf]
    write_table(tmp_path / "t.csv", pd.DataFrame({"x": values}))
    assert (tmp_path / "t.csv").read_text().split()[1:] == [repr(float(v)) for v in values]
