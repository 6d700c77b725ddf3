from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from objdisc.measuring.regions import read_regions
from tests.export.drawn import dividing, draw_findings, panning, save_regions, write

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
        page.click("#more-cards")
        expect(page.locator(".card:not([hidden])")).to_have_count(620)
        page.click("#objects-table th")
        page.click("#objects-table .more")
        ids = page.locator("#objects-table .tag").all_text_contents()
        assert ids == [str(id_) for id_ in range(1000, 800, -1)]


@pytest.mark.parametrize(
    ("fps", "times", "position", "pace"),
    [
        (1 / 43_200, [43_200 * n for n in range(6)], "1 d 12:00:00", "172,800 times faster"),
        (3000, [n / 3000 for n in range(6)], "0:00.0010", "100 times slower"),
        (10, [0, 0.1, 7200, 7200.1, 7200.2, 7200.3], "2:00:00.10", "Video with masks"),
    ],
)
def test_retimed_movies_keep_the_sources_clock(browser, tmp_path, fps, times, position, pace):
    scene = write(tmp_path, draw_findings(times=times), fps=fps)
    scene.measure()  # which makes the page anew, from the files
    with opened(browser, tmp_path) as page:
        for _ in range(3):
            page.click("#forward")
        assert_shows(page, 3, index=3)
        expect(page.locator("#position")).to_have_text(f"{position} · frame 3")
        expect(page.locator("#player h2")).to_contain_text(pace)


def point_at(page, x, y, size=(48, 64)):
    box = page.locator("#canvas").bounding_box()
    page.mouse.move(box["x"] + box["width"] * x / size[1], box["y"] + box["height"] * y / size[0])


def drag(page, start, end, **options):
    point_at(page, *start, **options)
    page.mouse.down()
    point_at(page, *end, **options)
    page.mouse.up()


def save(page, path):
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(path)
    return read_regions(path)


def cells(page, table):
    rows = page.locator(f"#{table}-table tbody tr").all()
    return [row.locator("td").all_text_contents() for row in rows]


def test_regions_that_are_drawn_and_named_are_saved_measured_and_shown(browser, tmp_path):
    name, file = '</script><img src=x onerror="document.body.remove()"> é', tmp_path / "drawn.json"
    scene = write(tmp_path / "found", draw_findings(numbers=range(16)))
    with opened(browser, scene.folder) as page:
        page.locator("#canvas").scroll_into_view_if_needed()
        for corner in [(2, 2), (12, 2), (2, 12), (2, 2)]:
            drag(page, corner, corner)
        page.keyboard.type("ignore")
        page.click("[data-tool=rectangle]")
        drag(page, (41, 10), (60, 30))
        page.keyboard.type(name)  # whose spaces must not start the movie
        drag(page, (60, 30), (62, 40))  # moves that corner
        page.click("[data-tool=circle]")
        drag(page, (10, 38), (16, 38))
        drag(page, (25, 38), (28, 38))
        page.get_by_label("Delete").last.click()
        page.click("[data-tool=line]")
        for end in [(33, 4), (33, 44)]:
            drag(page, end, end)
        regions = save(page, file)
        assert page.evaluate("overlay.played.length") == 0
    expected = [
        ("ignore", "polygon", [[2, 2], [12, 2], [2, 12]]),
        (name, "rectangle", [[41, 10], [62, 40]]),
        ("zone 1", "circle", [[10, 38], [16, 38]]),
        ("line 1", "line", [[33, 4], [33, 44]]),
    ]
    assert regions.size == (48, 64)
    for roi, (*words, points) in zip(regions.rois, expected, strict=True):
        assert list(roi[:2]) == words
        np.testing.assert_allclose(roi.points, points, atol=0.2)

    scene.measure(file, "2mm")
    with opened(browser, scene.folder) as page:
        assert cells(page, "objects") == [["1", "1.600", "60.00", "40.00", "0.000"]]
        # It is at the border halfway from frame 10 to 11, and frame 15 lasts until 1.6 s.
        ((zone, id_, seconds, entries),) = cells(page, "zones")
        assert (zone, id_, float(seconds), entries) == (
            name,
            "1",
            pytest.approx(0.55, abs=0.01),
            "1",
        )
        assert cells(page, "visits")[0][::3] == [name, "1.600"]
        assert cells(page, "crossings")[0][::3] == ["line 1", "right"]
        expect(page.locator("#top-speed")).to_have_text("50 mm/s")
        expect(page.locator("#heat")).to_be_visible()
        page.click("#crossings-table td")
        assert_shows(page, 6, index=6)
        assert save(page, tmp_path / "again.json").rois == regions.rois


def test_a_lines_length_counts_the_height_of_pixels_that_are_not_square(browser, tmp_path):
    scene = write(tmp_path / "found", pixel_aspect=1.5)
    scene.measure(save_regions(tmp_path, ("wall", "line", [[0, 9], [10, 9]])))
    with opened(browser, scene.folder) as page:
        expect(page.locator("#region-list small")).to_have_text("15.0 px long")
    assert scene.measure(pixel_size="40cm/15px").objects["distance"] == pytest.approx(40)


def test_a_moving_cameras_paths_and_regions_lie_on_the_mosaic(browser, tmp_path):
    folder = write(tmp_path / "found", panning()).folder
    with opened(browser, folder) as page:
        boxes = "[...routes.children].map(path => path.getBBox()).map(b => [b.x, b.y, b.width])"
        assert page.evaluate(boxes) == [[58.5, 9.5, 0], [28.5, 35.5, 33]]
        assert page.evaluate("document.images[0].naturalWidth") == 110
        page.click("[data-tool=line]")
        page.locator("#canvas").scroll_into_view_if_needed()
        drag(page, (95, 12), (95, 42), size=(52, 110))
        (line,) = save(page, tmp_path / "drawn.json").rois
    np.testing.assert_allclose(line.points, [[90, 10], [90, 40]], atol=0.3)


def test_the_lineage_the_count_and_whole_cards_are_shown(browser, tmp_path):
    write(tmp_path, dividing()).measure(bins=0.6)
    with opened(browser, tmp_path) as page:
        expect(page.locator("#count-range")).to_have_text("1 at first, 3 at last, 3 at most")
        expect(page.locator("#divisions")).to_have_text("2 divisions")
        ends = "[...tree.children].map(path => path.getPointAtLength(1e4)).map(p => [p.x, p.y])"
        expected = [[4000 / 12, 0.75], [1000, 0], [7000 / 12, 1.5], [1000, 1], [1000, 2]]
        np.testing.assert_allclose(page.evaluate(ends), expected, atol=0.01)
        assert [row[:2] for row in cells(page, "pairs")] == [["2", "3"], ["4", "5"]]
        assert len(cells(page, "bins")) == 7
        assert page.locator(".card").first.bounding_box()["height"] > 160


def test_an_id_that_comes_back_is_absent_in_between(browser, tmp_path):
    write(tmp_path, draw_findings(lambda n: [] if 5 <= n < 25 else [(1, n, 9, 9, 9)], range(30)))
    with opened(browser, tmp_path) as page:
        expect(page.locator(".bar.present")).to_have_count(2)
        assert page.locator("#routes path").get_attribute("d").count("M") == 2
        click_timeline(page, 0.5)
        expect(page.locator(".present, #present .dot")).to_have_count(0)


def test_results_without_movies_play_their_paths(browser, tmp_path):
    write(tmp_path, settings={"only": "tracks"})
    with opened(browser, tmp_path) as page:
        page.click("#play")
        expect(page.locator("#position")).to_contain_text("frame 5")
        expect(page.locator("#play")).to_have_text("Play")
        page.click(".card")
        expect(page.locator("#position")).to_contain_text("frame 0")
