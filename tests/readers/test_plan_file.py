import pytest

from studykit import InputError
from studykit.readers.plan_file import load_plan

PLAN = '# Größe\nmeasures = ["hf_db"]\n[charts]\ncentiles = [2.5, 50, 97.5]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_saved_on_windows(tmp_path, encoding):
    (tmp_path / "plan.toml").write_text(PLAN, encoding, newline="\r\n")
    plan = load_plan(tmp_path / "plan.toml")
    assert (plan.measures, plan.charts.centiles) == (("hf_db",), (2.5, 50, 97.5))


@pytest.mark.parametrize(
    ("line", "hint"),
    [("measures = [“hf_db”]", "straight quotes"), ("measures = [hf_db]", "Put text in quotes")],
)
def test_a_slip_is_shown_with_its_line_and_remedy(tmp_path, line, hint):
    (tmp_path / "plan.toml").write_text(f"\n{line}\n", "utf-8")
    with pytest.raises(InputError, match=f"line 2.*{hint}"):
        load_plan(tmp_path / "plan.toml")


def test_a_misspelt_named_plan_gets_a_suggestion():
    with pytest.raises(InputError, match="sympathovagal"):
        load_plan("sympatovagal")
