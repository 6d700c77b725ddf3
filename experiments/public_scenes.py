"""The labelled public scenes, which are for scoring only. docs/foreground.md credits them."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from jaxtyping import UInt8
from natsort import natsorted
from PIL import Image

from experiments.recipe import data_folder

MASKED = ("highway", "corridor")  # each has input/ and groundtruth/, with an image for each frame


def folder() -> Path | None:
    """Return the folder that OBJDISC_DATA names, or say that it is missing and return None."""
    path = data_folder()
    if all((path / scene).is_dir() for scene in (*MASKED, "campus")):
        return path.absolute()
    print(
        f"{path} lacks highway, corridor or campus, so only drawn scenes are scored; "
        "set OBJDISC_DATA to the folder of public footage.",
        file=sys.stderr,
    )
    return None


def true_masks(scene: Path) -> Iterator[UInt8[np.ndarray, "height width"]]:
    """Stream a scene's labels, in ChangeDetection.net's coding."""
    for path in natsorted((scene / "groundtruth").glob("[!.]*.png")):
        with Image.open(path) as image:
            yield np.asarray(image.convert("L"))
