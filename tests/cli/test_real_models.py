"""The commands with a real model."""

from pathlib import Path

import numpy as np
from PIL import Image

from objdisc.drawing.shapes import Shapes
from objdisc.models.store import load


def test_a_stored_paper_model_discovers_a_mask_for_each_selected_frame(command):
    np.save("video.npy", Shapes().frames(0))
    start = (
        "train",
        "video.npy",
        "--model",
        "paper-k2",
        "--slots",
        3,
        "--steps",
        0,
        "--out",
        "run",
    )
    assert command(*start)[:2] == (0, "run\n")
    assert load("run").settings.slots == 3

    status, output, _ = command(
        "discover", "video.npy", "--model", "run", "--out", "found", "--start", 1, "--stride", 2
    )
    assert status == 0 and Path(output.splitlines()[-1]).samefile("found/report.html")
    masks = sorted(Path("found/masks").iterdir())
    assert [int(path.stem) for path in masks] == [1, 3, 5, 7, 9]
    assert np.array(Image.open(masks[0])).any()
