"""COCO's JSON: an image for each frame, and run-length masks with track ids."""

import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pycocotools.mask

from objdisc.results.masks import Masks, Region, find_regions, png_name

_INFO = {"format": "objdisc-coco", "version": "1", "description": "Model-labelled by objdisc"}
_OPENING = '{"info": {"format": "objdisc-coco"'


def write_coco(path: Path, masks: Masks, name: str, height: int, width: int) -> None:
    """Write one frame's masks at a time, so that a video of any length fits in memory."""
    size = {"height": height, "width": width}
    header = {
        "info": _INFO,
        "licenses": [],
        "categories": [{"id": 1, "name": "object", "supercategory": ""}],
        "videos": [{"id": 1, "name": name, **size}],
    }
    images = (
        {"id": number + 1, "file_name": png_name(number), "video_id": 1, "frame_id": number, **size}
        for number in masks.numbers
    )
    with path.open("w", encoding="utf-8") as file:
        file.write(json.dumps(header).removesuffix("}"))
        _write_list(file, "images", images)
        _write_list(file, "annotations", _annotations(masks))
        file.write("}\n")


def is_coco_export(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_OPENING)) == _OPENING.encode()


def _write_list(file: TextIO, key: str, items: Iterable[dict[str, Any]]) -> None:
    file.write(f',\n"{key}": [')
    file.writelines(f"{',' * (index > 0)}\n{json.dumps(item)}" for index, item in enumerate(items))
    file.write("]")


def _annotations(masks: Masks) -> Iterator[dict[str, Any]]:
    ids = itertools.count(1)  # COCOeval takes 0 for "no match"
    for number, labels in zip(masks.numbers, masks, strict=True):
        for track, region in find_regions(labels).items():
            yield {
                "id": next(ids),
                "image_id": number + 1,
                "category_id": 1,
                "track_id": track,
                "attributes": {"track_id": track},  # where CVAT looks for it
                "bbox": [region.columns.start, region.rows.start, *region.mask.shape[::-1]],
                "area": region.area,
                "iscrowd": 0,
                "segmentation": _run_lengths(region, *labels.shape),
            }


def _run_lengths(region: Region, height: int, width: int) -> dict[str, Any]:
    """Count the runs within the box: `pycocotools.mask.encode` would scan the whole frame."""
    columns, rows = np.nonzero(region.mask.T)
    pixels = (columns + region.columns.start) * height + rows + region.rows.start
    changes = np.setxor1d(pixels, pixels + 1, assume_unique=True)
    counts = np.trim_zeros(np.diff(changes, prepend=0, append=height * width), "b").tolist()
    size = [height, width]
    packed = pycocotools.mask.frPyObjects({"size": size, "counts": counts}, height, width)
    return {"size": size, "counts": packed["counts"].decode()}
