import json
from contextlib import contextmanager

import pandas as pd
import pytest
from playwright.sync_api import expect

import objdisc


@contextmanager
def opened(browser, address):
    errors = []
    with browser.new_page() as page:
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address)
        page.wait_for_selector("#overlay[data-frame]")
        yield page
    assert errors == []


def press(page, key, message):
    with page.expect_navigation():
        page.keyboard.press(key)
    expect(page.locator("#message")).to_contain_text(message)


def distances(page):
    return page.locator("#objects-table td:nth-child(3)")


def test_a_swap_is_found_in_the_list_and_mended_with_one_key(browser, swapped, served):
    review, address = served(swapped)
    with opened(browser, address) as page:
        expect(page.locator("#calls [aria-current]")).to_contain_text("<b>it vanishes")
        expect(distances(page)).not_to_have_text(["44.00", "11.00"])
        press(page, "a", "accepted 1")
        expect(page.locator("#calls [aria-current]")).to_contain_text("swapped?")
        for frame in (11, 0):  # it loops
            page.wait_for_function(f"() => overlay.dataset.frame == {frame}")
        press(page, "s", "swapped 1 and 2 from frame 6 on")
        expect(distances(page)).to_have_text(["44.00", "11.00"])
        expect(page.locator("#calls")).to_contain_text("no close call")
    table = pd.read_csv(swapped / "measures" / "objects.csv")
    assert table["distance"].tolist() == pytest.approx([4 * 11, 11])
    review.close()
    assert objdisc.Scene(swapped).masks[11][12, 50] == 1


def test_clicks_select_and_a_second_tab_cannot_undo_unseen(browser, swapped, served):
    _, address = served(swapped)
    with opened(browser, address) as other, opened(browser, address) as page:
        page.click(".bar[data-id='2']", position={"x": 3, "y": 5})
        page.wait_for_selector("#overlay[data-frame='0']")
        pixel = page.locator("#overlay").bounding_box()["width"] / 64
        page.click("#overlay", position={"x": 9 * pixel, "y": 13 * pixel}, modifiers=["Shift"])
        expect(page.locator("#selection .tag")).to_have_text(["2", "1"])
        press(page, "m", "merged 1 into 2 from frame 0 on")
        press(other, "d", "Another tab")
        assert len(json.loads((swapped / "edits.json").read_text())["edits"]) == 1
        expect(other.locator(".card")).to_have_count(1)
        press(other, "u", "Undone: merged")
        expect(other.locator(".card")).to_have_count(2)


def test_a_drawn_ruler_changes_the_tables_at_once_and_stays(browser, swapped, served):
    objdisc.Scene(swapped).swap(1, 2, start=6)
    objdisc.Scene(swapped).measure(pixel_size="1mm")
    with opened(browser, served(swapped)[1]) as page:
        page.click("[data-tool=line]")
        canvas = page.locator("#canvas")
        width = canvas.bounding_box()["width"]
        for share in (0.25, 0.75):
            canvas.click(position={"x": share * width, "y": 40})
        page.keyboard.type("ruler 16cm\n")
        expect(page.locator("#objects-table")).to_contain_text("Distance (cm)")
        assert float(distances(page).first.inner_text()) == pytest.approx(22, rel=0.01)
    assert objdisc.Scene(swapped).measure().objects["distance"][0] == pytest.approx(22, rel=0.01)
