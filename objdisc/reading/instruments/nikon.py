"""Nikon's `.nd2`."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from objdisc.errors import InputError
from objdisc.reading.instruments.acquisition import Acquisition
from objdisc.reading.metadata import Pixel, Timing

Slices = list[list[int]]  # the file's own frames that make each of ours


@contextmanager
def open_nd2(path: Path) -> Iterator[list[Acquisition]]:
    import nd2

    with nd2.ND2File(path) as file:
        if file.is_legacy:
            raise InputError(f"{path} is Nikon's format of before 2009; export it as OME-TIFF.")
        time_axis = "T" if "T" in file.sizes else "Z"
        positions: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index, place in enumerate(file.loop_indices):
            positions[place.get("P", 0)][place.get(time_axis, 0)].append(index)
        loops: list[Any] = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
        names = [point.name or "" for loop in loops for point in loop.parameters.points]
        yield [
            _acquisition(file, list(frames.values()), names[position] if names else "")
            for position, frames in positions.items()
        ]


def _acquisition(file: Any, slices: Slices, name: str) -> Acquisition:
    volume = file.metadata.channels[0].volume
    width, height, _ = volume.axesCalibration
    return Acquisition(
        size=(file.sizes["Y"], file.sizes["X"]),
        frames=len(slices),
        picture=partial(_picture, file, slices),
        timing=partial(_timing, file, slices),
        pixel=Pixel.of_sides(width, height, 1) if volume.axesCalibrated[0] else Pixel(),
        name=name,
    )


def _picture(file: Any, slices: Slices, number: int) -> np.ndarray:
    # The library's frames are views of the open file.
    brightest = np.array(reduce(np.maximum, map(file.read_frame, slices[number])))
    planes = brightest.reshape(-1, file.sizes["Y"], file.sizes["X"], file.sizes.get("S", 1))
    return np.concatenate(planes, axis=-1)


def _timing(file: Any, slices: Slices) -> Timing | None:
    stamps = (file.frame_metadata(first).channels[0].time for first, *_ in slices)
    return Timing.of_stamps([stamp.relativeTimeMs / 1000 for stamp in stamps])
