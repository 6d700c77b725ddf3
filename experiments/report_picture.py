"""Draw a scene, run `discover` and `measure` on it, and take a picture of the report.

Command: python -m experiments.run report-picture
Time: that of `discover` on 150 frames of 640×360. It needs Playwright and `chromium`.
Expect: `report.png` in the results' folder and, in a clone, in `docs/figures`.
"""

import json
import shutil
from pathlib import Path

import numpy as np

from experiments.recipe import Options
from objdisc.discovery import discover
from objdisc.drawing import textures
from objdisc.drawing.scenes import Conditions, crossing_video
from objdisc.errors import InputError

SIZE = (360, 640)
SAND = (196, 188, 170)
SHAPES = [
    {"label": "centre", "shape_type": "circle", "points": [[300, 180], [400, 180]]},
    {"label": "corner", "shape_type": "rectangle", "points": [[16, 190], [170, 344]]},
    {"label": "gate", "shape_type": "line", "points": [[470, 16], [470, 344]]},
]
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


def run(options: Options) -> None:
    """Run the recipe. The seed picks the scene."""
    if (chromium := shutil.which("chromium")) is None:
        raise InputError("The picture is taken with chromium, which is not on PATH; install it.")
    rng = np.random.default_rng(options.seed)
    shade = (
        1
        + 0.04 * textures.smooth_noise(rng, SIZE, 90)
        + 0.015 * textures.smooth_noise(rng, SIZE, 3)
    )
    ground = np.rint(shade[..., None] * SAND).clip(0, 255).astype(np.uint8)
    conditions = Conditions(noise=0.01, present=0.5, pause=0.15)
    frames = crossing_video(ground, options.seed, objects=7, conditions=conditions)
    video, regions = options.out / "drawn-scene.npy", options.out / "regions.json"
    np.save(video, np.stack([frame.image for frame in frames]))
    regions.write_text(json.dumps({"shapes": SHAPES}), encoding="utf-8")

    scene = discover(video, out=options.out / "found", overwrite=True)
    scene.measure(regions, "0.5mm")
    picture = options.out / "report.png"
    _screenshot(chromium, scene.folder / "report.html", picture)
    print(shutil.copy(picture, FIGURES) if FIGURES.is_dir() else picture)


def _screenshot(chromium: str, report: Path, picture: Path) -> None:
    """Show the middle of the action, and keep the page down to its tables."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_OFFLINE)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(report.as_uri())
        page.wait_for_function(_SETTLED)
        page.evaluate(_SHOW_THE_MIDDLE)
        bottom = page.evaluate("document.getElementById('objects').offsetTop")
        page.screenshot(
            path=picture, full_page=True, clip={"x": 0, "y": 0, "width": 1440, "height": bottom}
        )
