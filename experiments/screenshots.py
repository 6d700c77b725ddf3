"""Open a report in Chromium, to take pictures of it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from objdisc.errors import InputError

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
_SETTLED = "[...document.querySelectorAll('video')].every(v => v.readyState >= 2 && !v.seeking)"
# A movie that has sought may still have its old frame on the screen.
_SHOW_THE_MIDDLE = """async () => {
  const frames = data.objects.flatMap(object => object.frames).sort((a, b) => a - b);
  const shown = movie => new Promise(resolve => movie.requestVideoFrameCallback(resolve));
  const both = Promise.all([overlay, prediction].map(shown));
  seek(frames[Math.floor(frames.length / 2)] ?? clock.last);
  await both;
  await new Promise(resolve => setTimeout(resolve, 500));
}"""


def find_chromium() -> str:
    """Return the browser's path."""
    if (chromium := shutil.which("chromium")) is None:
        raise InputError("The picture is taken with chromium, which is not on PATH; install it.")
    return chromium


@contextmanager
def opened_report(chromium: str, folder: Path, width: int) -> Iterator[Any]:
    """Yield Playwright's page of a folder's report, which shows the middle of the action."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_OFFLINE)
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.goto((folder / "report.html").absolute().as_uri())
        page.wait_for_function(_SETTLED)
        page.evaluate(_SHOW_THE_MIDDLE)
        yield page


def publish(picture: Path) -> None:
    """Copy a picture into the docs, if this is a clone, and print where it is."""
    print(shutil.copy(picture, FIGURES) if FIGURES.is_dir() else picture)
