import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.export.drawn import draw_findings, write

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
SETTLED = "[...document.querySelectorAll('video')].every(v => v.readyState >= 2 && !v.seeking)"
# The middle of the object, as the browser shows it: the mean column of what is not grey.
SHOWN_COLUMN = """video => {
  const context = new OffscreenCanvas(64, 48).getContext("2d");
  context.drawImage(video, 0, 0);
  const row = context.getImageData(0, 26, 64, 1).data;
  const coloured = x => Math.abs(row[4 * x] - 100) + Math.abs(row[4 * x + 1] - 100) > 30;
  const columns = [...Array(64).keys()].filter(coloured);
  return columns.reduce((sum, x) => sum + x, 0) / columns.length;
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        # The last flag lets the tests read the pixels of a video from a file.
        flags = [*OFFLINE, "--disable-gpu", "--disable-quic", "--allow-file-access-from-files"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags).new_context()


@contextmanager
def opened(browser, folder):
    """Open a report, and check that it raises no error and loads only its own folder's files."""
    errors, addresses = [], []
    with browser.new_page() as page:
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: addresses.append(request.url))
        page.goto((folder / "report.html").as_uri())
        page.wait_for_function(SETTLED)
        yield page
    assert errors == []
    assert all(address.startswith((folder.as_uri(), "data:")) for address in addresses)


def click_timeline(page, share):
    timeline = page.locator("#timeline")
    timeline.click(position={"x": share * timeline.bounding_box()["width"], "y": 8})


def assert_shows(page, number, index):
    expect(page.locator("#position")).to_contain_text(f"frame {number}")
    page.wait_for_function(f"overlay.currentTime == prediction.currentTime && {SETTLED}")
    page.wait_for_function(f"Math.abs(({SHOWN_COLUMN})(overlay) - {19.5 + 2 * index}) < 0.9")


def test_the_timeline_cards_and_buttons_move_both_movies(browser, tmp_path):
    times = [10.0, 10.2, 10.4, 10.45, 10.5, 11.4, 11.6, 11.8]
    write(tmp_path, draw_findings(numbers=range(100, 116, 2), times=times), stride=2)
    with opened(browser, tmp_path) as page:
        assert page.evaluate("overlay.duration") == pytest.approx(2.0)
        assert page.evaluate("[...document.images].map(i => i.naturalWidth)") == [64, 20]
        click_timeline(page, 0.5)
        assert_shows(page, 108, index=4)
        page.click("#back")
        assert_shows(page, 106, index=3)
        page.click(".card")
        assert_shows(page, 100, index=0)
        click_timeline(page, 0.85)
        assert_shows(page, 112, index=6)
        page.click("#play")
        page.wait_for_function("overlay.ended && prediction.currentTime > 1.8")
        expect(page.locator("#position")).to_have_text("0:11.80 · frame 114")


def test_markup_stays_text_and_warnings_show_with_no_objects(browser, tmp_path):
    name = """</title><img src=x onerror="document.body.remove()">{{ 1 }}&amp;.mp4"""
    write(tmp_path, draw_findings(lambda _: [], warnings=[f"Nothing moves in {name}."]), name=name)
    with opened(browser, tmp_path) as page:
        expect(page.locator("h1")).to_have_text(name)
        expect(page.get_by_role("alert")).to_have_text(f"Nothing moves in {name}.")
        expect(page.get_by_role("alert")).to_be_in_viewport()
        expect(page.locator("#objects")).to_contain_text("No moving objects")
        expect(page.locator("img")).to_have_count(1)


def test_a_thousand_objects_share_few_rows(browser, tmp_path):
    def ten_new(index):
        return [(10 * index + place + 1, 2 + 6 * place, 5, 4, 4) for place in range(10)]

    write(tmp_path, draw_findings(ten_new, range(100)))
    with opened(browser, tmp_path) as page:
        expect(page.locator(".card")).to_have_count(1000)
        rows = "new Set([...document.querySelectorAll('.bar')].map(bar => bar.offsetTop)).size"
        assert page.evaluate(rows) == 10
        page.click(".bar[data-id='501']")
        expect(page.locator("#position")).to_contain_text("frame 50")
        expect(page.locator(".card.present")).to_have_count(10)
