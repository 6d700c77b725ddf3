"""The measures in the forms that the report draws."""

import io
from typing import Any

import cv2
import numpy as np
from jaxtyping import Float
from PIL import Image

from objdisc.export.analysis import Analysis
from objdisc.measuring.profiles import occupancy, speed_profiles
from objdisc.measuring.trajectories import in_first_scene

_ALL_SPEEDS = 200_000  # a page stays quick with this many
_BINS = (40, 300)
_MOST_CELLS = 140_000  # of each table


def heat_map(
    analysis: Analysis, to_picture: Float[np.ndarray, "3 3"], height: int, width: int
) -> bytes:
    """Return a PNG to lay over the ground, clear where nothing has been."""
    seconds = occupancy(in_first_scene(analysis.trajectories), to_picture, height, width)
    level = np.sqrt(seconds / (seconds.max() or 1))  # else one resting place would hide all routes
    shades = np.rint(40 + 215 * level).astype(np.uint8)
    colours = cv2.applyColorMap(shades, cv2.COLORMAP_INFERNO)[..., ::-1]
    opacity = np.rint(235 * np.minimum(5 * level, 1)).astype(np.uint8)
    buffer = io.BytesIO()
    Image.fromarray(np.dstack([colours, opacity])).save(buffer, "png", compress_level=3)
    return buffer.getvalue()


def speed_chart(analysis: Analysis) -> dict[str, Any]:
    """Return the frames that bound the bins, and for each id its first bin and its speeds."""
    numbers = analysis.timeline.numbers
    bins = int(np.clip(_ALL_SPEEDS // max(len(analysis.trajectories), 1), *_BINS))
    edges = np.unique(np.linspace(0, len(numbers) - 1, bins + 1).astype(int))
    series = {}
    for id_, speeds in speed_profiles(analysis.motions, edges):
        if len(known := np.flatnonzero(~np.isnan(speeds))):
            values = speeds[known[0] : known[-1] + 1].tolist()
            series[id_] = [int(known[0]), [_rounded(value, 3) for value in values]]
    return {"edges": numbers[edges].tolist(), "series": series}


def table_rows(analysis: Analysis) -> dict[str, Any]:
    """Return each table's columns, its length and its first rows."""
    return {
        name: {
            "columns": table.dtype.names,
            "length": len(table),
            "rows": [[_rounded(cell, 7) for cell in row] for row in _first_rows(table)],
        }
        for name, table in analysis.tables.items()
    }


def _first_rows(table: np.ndarray) -> list[tuple]:
    return table[: _MOST_CELLS // len(table.dtype.descr)].tolist()


def _rounded(value: object, digits: int) -> object:
    if not isinstance(value, float):
        return value
    return None if np.isnan(value) else float(f"{value:.{digits}g}")
