"""A person's whole path: open, edit with mouse and keys, undo, reload, analyse."""

import pytest

from studykit import analyze
from studykit.processing import blocks
from studykit.readers.corrections import read_corrections
from tests.review.browsing import drawn, laptop_page, pixel
from tests.review.servers import MARKUP

pytestmark = pytest.mark.browser


def test_edits_made_in_the_browser_are_in_the_next_analysis(server, monkeypatch):
    recording = (server.folder / "baby.npy").read_bytes()
    requests, errors = [], []
    with laptop_page() as page:
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)

        def saved(count):
            page.locator("#edit-count", has_text=f"({count})").wait_for()
            page.locator("#status", has_text="Saved.").wait_for()
            return drawn(page)

        def press(*keys):
            for key in keys:
                page.keyboard.press(key)

        page.goto(server.address)
        page.get_by_role("link", name="baby").click()
        drawn(page)
        assert page.inner_text("#facts").startswith(MARKUP)
        press("Shift+ArrowRight", "-")
        start = drawn(page)
        at_s = [time_s for time_s in start["beats"]["time_s"] if time_s > start["view"][0] + 0.2]

        page.mouse.click(*pixel(page, at_s[1]), button="right")
        saved(1)
        page.mouse.click(*pixel(page, at_s[1] + 0.04))
        assert saved(2)["cursor"] == pytest.approx(at_s[1], abs=0.001)
        page.keyboard.down("Shift")
        page.mouse.click(*pixel(page, at_s[3]))
        page.keyboard.up("Shift")
        saved(3)
        page.mouse.move(*pixel(page, at_s[5] - 0.1))
        page.mouse.down()
        page.mouse.move(*pixel(page, at_s[6] + 0.1), steps=2)
        page.mouse.up()
        saved(4)

        page.mouse.click(*pixel(page, at_s[9]))
        press("t")
        page.keyboard.insert_text(MARKUP)
        keys = [
            ("Enter", "d"),
            ("ArrowRight", "ArrowRight", "d"),
            (".", "a"),
            ("ArrowRight", "ArrowRight", "r"),
            ("k",),
            ("ArrowRight", "ArrowRight", ",", "s", "ArrowRight", "ArrowRight", ".", "s"),
            ("c",),
            ("ArrowRight", "ArrowRight", "ArrowRight", "d"),
        ]
        for count, group in enumerate(keys, 5):
            press(*group)
            now = saved(count)
        assert now["view"] == start["view"]
        for key, count in (("Control+z", 11), ("y", 12), ("z", 11)):
            press(key)
            saved(count)

        page.reload()
        assert drawn(page)["view"] == start["view"]
        assert page.inner_text("#checked") == "Checked by AB"
        assert MARKUP in page.inner_text("#corrections")
        press("n")
        assert "a long interval may lack a beat" in page.inner_text("#status")
        assert drawn(page)["cursor"] == pytest.approx(at_s[9], abs=0.03)
        shown = page.locator("#measures tr", has_text="RMSSD").locator("td").all_inner_texts
        page.locator("#measures:not(.stale) .changed").first.wait_for()
        rmssd_ms = float(shown()[2])
        press("?")
        assert "Next doubtful place" in page.inner_text("#keys")
        press("Escape", "l")
        assert "AB" in page.locator("#list-body tr", has_text="baby").inner_text()
    assert errors == []
    assert all(url.startswith(server.address) for url in requests)

    rows = read_corrections(server.folder / "corrections" / "baby.csv")
    assert [row.action for row in rows] == [
        *("delete", "add", "reject", "skip"),
        *("delete", "delete", "add", "reject", "accept", "skip", "checked"),
    ]
    assert all(row.by == "AB" and row.at and row.sha256 for row in rows)
    assert (server.folder / "baby.npy").read_bytes() == recording

    monkeypatch.setattr(blocks, "detect_beats", None)
    folder = server.folder
    results = analyze(
        folder / "cohort.csv", folder / "results", plan=folder / "plan.toml", reports="none", jobs=1
    )
    beats = results.table("beats/baby").fillna({"correction": ""})

    def beat(number):
        near = beats[(beats.time_s - at_s[number]).abs() < 0.001]
        return [*near.flag, *near.correction]

    assert beat(1) == beat(11) == ["ok", "add"]
    assert beat(3) == ["rejected", "reject"]
    assert beat(5) == beat(6) == beat(15) == beat(16) == ["skipped", "skip"]
    assert beat(9) == []
    assert beat(13) == ["ok", "accept"]
    assert beat(19) == ["ok", ""]
    row = results.measures.set_index("recording").loc["baby"]
    assert row.corrected_pct == pytest.approx(100 * 8 / len(beats))
    assert (row.review_checked, round(row.rmssd_ms, 2)) == (1, rmssd_ms)
    assert row.qrs_avg_ms > 0
