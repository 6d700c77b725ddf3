"""The labelled public scenes, which are for scoring only. docs/scores.md credits them."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import UInt8
from natsort import natsorted
from PIL import Image

from experiments.recipe import data_folder

# Each has input/ and groundtruth/, with an image for each frame, or for some.
MASKED = ("highway", "corridor")
RESTLESS = ("restless/traffic", "restless/zoom", "restless/canoe")


class Tracked(NamedTuple):
    """How a scene with true tracks is scored. It has gt.txt, or with a radius points.txt."""

    radius: float | None = None  # within which a point matches a box's centre
    unlabelled_rim: float = 0  # pixels along the border, where a box need not match
    divides: bool = False


TRACKED = {
    "tracks/tud-stadtmitte": Tracked(),
    "tracks/kitti-17": Tracked(),
    "tracks/junction": Tracked(),
    "tracks/zebrafish": Tracked(12),
    "tracks/flies": Tracked(40),
    "tracks/nuclei": Tracked(30),
    "tracks/larvae": Tracked(45),
    "tracks/mice": Tracked(90),
    "tracks/spider": Tracked(25),
    "tracks/thermal-birds": Tracked(10),
    "tracks/crawling-cells": Tracked(45, unlabelled_rim=50),
    "tracks/hela": Tracked(15, unlabelled_rim=25, divides=True),
}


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


def input_of(scene: Path) -> Path:
    """Return a scene's video, or its folder of frames."""
    return next(path for path in scene.iterdir() if path.stem in ("input", "vtest"))


def true_masks(scene: Path) -> Iterator[tuple[int, UInt8[np.ndarray, "height width"]]]:
    """Stream a scene's labels, in ChangeDetection.net's coding, with their frames' places."""
    frames, masks = (natsorted((scene / name).glob("[!.]*")) for name in ("input", "groundtruth"))
    places = {_number(path): place for place, path in enumerate(frames)}
    for path in masks:
        with Image.open(path) as image:
            yield places[_number(path)], np.asarray(image.convert("L"))


def _number(path: Path) -> int:
    return int(re.findall(r"\d+", path.stem)[-1])
