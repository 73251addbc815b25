"""The review page in headless Chromium, which can reach nothing but 127.0.0.1."""

import shutil
from contextlib import contextmanager

import pytest

LOOPBACK_ONLY = (
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
LAPTOP = {"width": 1366, "height": 680}
# Resolves once the open recording has all that its view needs, and has been drawn.
DRAWN = """async () => {
    const main = await import("./assets/main.js");
    const frame = () => new Promise(requestAnimationFrame);
    while (!main.review) await frame();
    await main.review.fetched();
    await frame();
    const { view, cursor, beats } = main.review;
    return { view, cursor, beats: beats.beats };
}"""
PIXEL = """async (time) => {
    const { review } = await import("./assets/main.js");
    const { timeScale } = await import("./assets/canvas.js");
    const canvas = document.getElementById("signal");
    const box = canvas.getBoundingClientRect();
    return [box.left + timeScale(canvas, review.view)(time), box.top + box.height / 3];
}"""


@contextmanager
def laptop_page():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=LOOPBACK_ONLY)
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(120_000)
        yield page
        browser.close()


def drawn(page):
    return page.evaluate(DRAWN)


def pixel(page, time_s):
    return page.evaluate(PIXEL, time_s)
