"""Zeiss's `.czi`."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial, reduce
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from objdisc.reading.instruments.acquisition import Acquisition
from objdisc.reading.metadata import Pixel, Timing, number, positive

_DIMENSIONS = ".//Information/Image/Dimensions"


@contextmanager
def open_czi(path: Path) -> Iterator[list[Acquisition]]:
    from pylibCZIrw import czi

    with czi.open_czi(str(path)) as file:
        metadata = ElementTree.fromstring(file.raw_metadata)
        axes = {axis: range(*file.total_bounding_box.get(axis, (0, 1))) for axis in "TZC"}
        time_axis = "T" if len(axes["T"]) > 1 else "Z"
        frames = len(axes[time_axis])
        metres = (metadata.findtext(f".//Scaling/Items/Distance[@Id='{x}']/Value") for x in "XY")
        pixel = Pixel.of_sides(next(metres), next(metres), 1e6)
        scenes = metadata.iterfind(f"{_DIMENSIONS}/S/Scenes/Scene")
        names = {number(scene.get("Index")): scene.get("Name", "") for scene in scenes}
        views = file.scenes_bounding_rectangle_no_pyramid or {
            None: file.total_bounding_rectangle_no_pyramid
        }
        yield [
            Acquisition(
                size=(view.h, view.w),
                frames=frames,
                picture=partial(_picture, partial(file.read, view, scene=scene), axes, time_axis),
                timing=partial(_timing, metadata, frames),
                pixel=pixel,
                name=names.get(number(scene), ""),
            )
            for scene, view in views.items()
        ]


def _picture(read: Any, axes: dict[str, range], time_axis: str, frame: int) -> np.ndarray:
    axes = axes | {time_axis: axes[time_axis][frame : frame + 1]}
    channels = [
        reduce(np.maximum, (read({"T": axes["T"][0], "Z": z, "C": channel}) for z in axes["Z"]))
        for channel in axes["C"]
    ]
    return np.concatenate([each[..., ::-1] for each in channels], axis=-1)  # colour is BGR


def _timing(metadata: ElementTree.Element, frames: int) -> Timing | None:
    offsets = (metadata.findtext(f"{_DIMENSIONS}/T/Positions/List/Offsets") or "").split()
    if len(offsets) >= frames:
        return Timing.of_stamps([number(offset) for offset in offsets[:frames]])
    interval = positive(metadata.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment"))
    return Timing(1 / interval) if interval else None
