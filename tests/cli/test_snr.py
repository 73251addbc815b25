import pandas as pd
import pytest


def test_a_table_and_its_csv_hold_the_papers_depth_and_dipole(studykit, tmp_path):
    options = ("snr", "--weeks", "24,30-32", "--placenta", "anterior", "--bladder", "full")
    assert studykit(*options, "--out", tmp_path / "snr.csv").returncode == 0
    table = pd.read_csv(tmp_path / "snr.csv").set_index("pma_weeks")
    assert list(table.index) == [24, 30, 31, 32]
    assert table.loc[30, "depth_mm"] == pytest.approx(95.1 + 16 + 11)
    assert table.loc[30, "dipole_nam"] == pytest.approx(245)
    assert f"{table.loc[30, 'snr_db']:.1f}" in studykit(*options).stdout


@pytest.mark.parametrize(
    ("figure", "suffix", "start"),
    [("age", "svg", b"<?xml"), ("depth", "pdf", b"%PDF"), ("rotation", "png", b"\x89PNG")],
)
def test_a_figure_replaces_only_its_own_file(studykit, tmp_path, figure, suffix, start):
    out = tmp_path / f"figure.{suffix}"
    options = ("snr", "--weeks", "38-40", "--figure", figure, "--out", out)
    assert [studykit(*options).returncode for _ in range(2)] == [0, 0]
    assert out.read_bytes().startswith(start)
    out.write_text("mine")
    assert studykit(*options).returncode == 2
    assert out.read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--weeks", "12"), "from 20 to 42"),
        (("--weeks", "late"), "20-40"),
        (("--baseline-mm", "0.07"), "--baseline-mm"),
        (("--figure", "depth"), "needs --out"),
    ],
)
def test_wrong_options_are_refused(studykit, options, cause):
    run = studykit("snr", *options)
    assert run.returncode == 2
    assert cause in run.stderr
