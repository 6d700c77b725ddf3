"""Draw a scene, run `discover` and `measure` on it, and take a picture of the report.

Command: python -m experiments.run report-picture
Time: that of `discover` on 150 frames of 640×360. It needs Playwright and `chromium`.
Expect: `report.png` in the results' folder and, in a clone, in `docs/figures`.
"""

import json

import numpy as np

from experiments.recipe import Options
from experiments.screenshots import find_chromium, opened_report, publish
from objdisc.discovery import discover
from objdisc.drawing.samples.sample import grainy
from objdisc.drawing.scenes import Conditions, crossing_video

SIZE = (360, 640)
SAND = (196, 188, 170)
SHAPES = [
    {"label": "centre", "shape_type": "circle", "points": [[300, 180], [400, 180]]},
    {"label": "corner", "shape_type": "rectangle", "points": [[16, 190], [170, 344]]},
    {"label": "gate", "shape_type": "line", "points": [[470, 16], [470, 344]]},
]


def run(options: Options) -> None:
    """Run the recipe. The seed picks the scene."""
    chromium, rng = find_chromium(), np.random.default_rng(options.seed)
    ground = grainy(rng, SIZE, SAND)
    conditions = Conditions(noise=0.01, present=0.5, pause=0.15)
    frames = crossing_video(ground, options.seed, objects=7, conditions=conditions)
    video, regions = options.out / "drawn-scene.npy", options.out / "regions.json"
    np.save(video, np.stack([frame.image for frame in frames]))
    regions.write_text(json.dumps({"shapes": SHAPES}), encoding="utf-8")

    scene = discover(video, out=options.out / "found", overwrite=True)
    scene.measure(regions, "0.5mm")
    picture = options.out / "report.png"
    with opened_report(chromium, scene.folder, 1440) as page:
        bottom = page.evaluate("document.getElementById('objects').offsetTop")
        page.screenshot(
            path=picture, full_page=True, clip={"x": 0, "y": 0, "width": 1440, "height": bottom}
        )
    publish(picture)
