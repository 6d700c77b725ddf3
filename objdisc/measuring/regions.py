"""Regions of interest from LabelMe's JSON: where to look, zones, lines, and the scale."""

import json
import math
import os
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from jaxtyping import Bool, Float

from objdisc.core.homographies import Points, project
from objdisc.errors import InputError
from objdisc.folders import expand_home
from objdisc.measuring.units import UNITS, Length, parse_length, parse_sides

IGNORE, ARENA, RULER, FLOOR = "ignore", "arena", "ruler", "floor"
_RESERVED = {IGNORE: IGNORE, "__ignore__": IGNORE, ARENA: ARENA}  # the second is LabelMe's own
_SCALE = re.compile(rf"({RULER}|{FLOOR})[\s_:=]*(.*)", re.IGNORECASE)
# What a user surely means for a scale. A plain "floor 2" is a zone.
_MEANT_AS_SCALE = re.compile(
    rf"{RULER}[\W_]*\d|{FLOOR}[\W_]*[\d.,]+\s*(\w?m|in|ft)?\s*[x×*]\s*\d", re.IGNORECASE
)
_LINES = ("line", "linestrip")
_POINTS = {  # the fewest and the most that each kind has
    "polygon": (3, math.inf),
    "rectangle": (2, 2),
    "circle": (2, 2),
    "line": (2, 2),
    "linestrip": (2, math.inf),
}
_MOST_BYTES = 128 * 2**20  # LabelMe embeds the picture
_MOST_SHAPES = 10_000
_FARTHEST = 1e6
_DRAW_AGAIN = "draw it again or delete it"


class Roi(NamedTuple):
    """One shape as LabelMe stores it: (0, 0) is the corner of the first pixel, not its centre."""

    label: str
    shape_type: str
    points: list[list[float]]

    @property
    def role(self) -> str:
        """One of "ignore", "arena", "ruler", "floor", "line" and "zone"."""
        if lengths := self.lengths:
            return RULER if len(lengths) == 1 else FLOOR
        return _RESERVED.get(self.label.casefold(), "line" if self.shape_type in _LINES else "zone")

    @property
    def lengths(self) -> tuple[Length, ...]:
        """What the label says of a ruler's length, or of a floor's two sides."""
        if not (match := _SCALE.fullmatch(self.label)):
            return ()
        if self.shape_type in _LINES:
            length = parse_length(match[2])
            return (length,) if length and match[1].casefold() == RULER else ()
        sides = parse_sides(match[2])
        return sides if sides and match[1].casefold() == FLOOR and self._is_quadrangle() else ()

    def _is_quadrangle(self) -> bool:
        """Tell whether a rectangle can look like this: with four corners that all point out."""
        corners = shapely.Polygon(self.outline)
        hull = corners.convex_hull
        return len(self.outline) == 4 == shapely.get_num_coordinates(hull) - 1 and corners.is_valid

    @property
    def outline(self) -> Points:
        """The corners, with pixel centres on integers as everywhere else."""
        points = np.array(self.points) - 0.5
        if self.shape_type == "rectangle":
            (left, top), (right, bottom) = points.min(0), points.max(0)
            return np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
        if self.shape_type == "circle":
            turns = np.linspace(0, 2 * np.pi, 128, endpoint=False)
            return points[0] + math.dist(*points) * np.stack([np.cos(turns), np.sin(turns)], 1)
        return points

    @property
    def geometry(self) -> shapely.Geometry:
        if self.shape_type in _LINES:
            return shapely.LineString(self.outline)
        # An outline that is drawn by hand often crosses itself where it closes.
        parts = shapely.get_parts(shapely.make_valid(shapely.Polygon(self.outline)))
        return shapely.union_all(parts[shapely.area(parts) > 0])


class Regions(NamedTuple):
    """The content of a regions file."""

    name: str = ""
    rois: tuple[Roi, ...] = ()
    size: tuple[int, int] | None = None  # (height, width) of the picture that it was drawn on
    picture: str = ""  # that picture's name

    def having(self, *roles: str) -> list[Roi]:
        return [roi for roi in self.rois if roi.role in roles]

    def zones(self) -> dict[str, shapely.Geometry]:
        """Return each zone by its label. Shapes with one label are one zone."""
        parts: dict[str, list[shapely.Geometry]] = {}
        for roi in self.having("zone"):
            parts.setdefault(roi.label, []).append(roi.geometry)
        return {label: shapely.union_all(geometries) for label, geometries in parts.items()}

    def require_size(self, height: int, width: int, video: str) -> None:
        """Refuse regions that were drawn for frames of another size."""
        remedy = "draw the regions in its report, or on its background.png"
        if self.size not in (None, (height, width)):
            raise InputError(
                f"{self.name} was drawn on a picture of {self.size[1]}×{self.size[0]} pixels, "
                f"but the frames of {video} are {width}×{height}; {remedy}."
            )
        # With a size stated, a shape beyond the frame lies on ground that a moving camera sees.
        for roi in () if self.size else self.rois:
            if not roi.geometry.intersects(shapely.box(0, 0, width - 1, height - 1)):
                raise InputError(
                    f"{roi.label!r} in {self.name} lies outside the {width}×{height} frames of "
                    f"{video}; {remedy}."
                )

    def allowed(self, height: int, width: int) -> Bool[np.ndarray, "height width"] | None:
        """Return the pixels where objects may be found, or None if no shape limits them."""
        arenas, ignored = self.having(ARENA), self.having(IGNORE)
        if not arenas and not ignored:
            return None
        allowed = np.full((height, width), not arenas)
        for roi in (*arenas, *ignored):
            left, top = np.clip(np.ceil(roi.outline.min(0)), 0, (width, height)).astype(int)
            right, bottom = np.clip(roi.outline.max(0) + 1, 0, (width, height)).astype(int)
            rows, columns = np.ogrid[top:bottom, left:right]
            inside = shapely.intersects_xy(roi.geometry, columns, rows)
            allowed[top:bottom, left:right][inside] = roi.role == ARENA
        if not allowed.any():
            raise InputError(
                f"{self.name} leaves no part of the frame to look at; "
                "enlarge the arena or shrink what is ignored."
            )
        return allowed

    def projected(self, matrix: Float[np.ndarray, "3 3"]) -> "Regions":
        """Return the same places in the pixels of another picture."""
        rois = (
            Roi(
                roi.label,
                roi.shape_type if roi.shape_type in _LINES else "polygon",
                (project(matrix, roi.outline) + 0.5).tolist(),
            )
            for roi in self.rois
        )
        return Regions(self.name, tuple(rois))


def read_regions(path: str | Path) -> Regions:
    """Read a file that LabelMe or the report saved."""
    name, file = os.fspath(path), expand_home(path)
    remedy = "give the JSON file that the report or LabelMe saves"
    try:
        if not file.is_file():
            raise InputError(f"There is no regions file {name!r}; {remedy}.")
        if file.stat().st_size > _MOST_BYTES:
            raise InputError(f"{name} is beyond the limit of {_MOST_BYTES >> 20} MiB; {remedy}.")
        content = file.read_bytes()
        # A legacy code page does no harm in the picture's path. Labels are checked one by one.
        text = content.decode(json.detect_encoding(content), errors="replace")
        stored = json.loads(text.lstrip("\ufeff").rstrip("\0\x1a"), strict=False)
    except OSError as error:
        raise InputError(f"{name} cannot be read ({error.strerror}); check the path.") from error
    except json.JSONDecodeError as error:
        if "\ufffd" in text and text.lstrip().startswith("{"):
            raise InputError(f"{name} is not UTF-8; save it as UTF-8.") from error
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{name} is not valid JSON at {place}; {remedy}.") from error
    except RecursionError:
        stored = None
    if not isinstance(stored, dict) or not isinstance(stored.get("shapes"), list):
        raise InputError(f'{name} has no list of "shapes"; {remedy}.')
    if len(stored["shapes"]) > _MOST_SHAPES:
        raise InputError(f"{name} is beyond the limit of {_MOST_SHAPES:,} shapes; delete some.")
    rois = tuple(_roi(name, number, shape) for number, shape in enumerate(stored["shapes"], 1))
    picture = re.split(r"[/\\]", str(stored.get("imagePath")))[-1]
    regions = Regions(name, rois, _size(name, stored), picture)
    if len(scales := regions.having(RULER, FLOOR)) > 1:
        raise InputError(
            f"{name} gives the scale twice, by {scales[0].label!r} and {scales[1].label!r}; "
            "keep one of them."
        )
    return regions


def _size(name: str, stored: dict[str, Any]) -> tuple[int, int] | None:
    height, width = stored.get("imageHeight"), stored.get("imageWidth")
    if not height or not width:
        return None
    try:
        return round(float(height)), round(float(width))
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} has an imageWidth or imageHeight that is not a number; correct it."
        ) from None


def _roi(name: str, number: int, shape: Any) -> Roi:
    label = shape.get("label") if isinstance(shape, dict) else None
    if not isinstance(label, str | int | float) or not str(label).strip():
        raise InputError(f"Shape {number} in {name} has no label; name it or delete it.")
    label = unicodedata.normalize("NFC", str(label)).replace("\0", "").strip()
    which = f"Shape {number} ({label[:40]!r}) in {name}"
    if re.search("[\ufffd\ud800-\udfff]", label):
        raise InputError(f"{which} has a label that is not UTF-8; save the file as UTF-8.")
    kind = str(shape.get("shape_type") or "polygon").strip().lower()  # old files name none
    try:
        points = np.array(shape.get("points"), float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if kind in ("rectangle", "oriented_rectangle", "rotation") and points.shape == (4, 2):
        kind = "polygon"
    if kind not in _POINTS:
        raise InputError(
            f"{which} is a {kind[:40]!r}, which cannot be used; "
            "draw a polygon, a rectangle, a circle or a line."
        )
    if points.shape[1:] != (2,) or not (np.abs(points) < _FARTHEST).all():
        raise InputError(f"{which} has points that are not [x, y] in pixels; {_DRAW_AGAIN}.")
    fewest, most = _POINTS[kind]
    if not fewest <= len(points) <= most:
        raise InputError(f"{which} is a {kind} of {len(points)} points; {_DRAW_AGAIN}.")
    roi = Roi(label, kind, points.tolist())
    if kind not in _LINES and roi.geometry.area < 1:
        raise InputError(f"{which} encloses less than a pixel; {_DRAW_AGAIN}.")
    if kind in _LINES and roi.role in (IGNORE, ARENA):
        raise InputError(f"{which} is a line, which encloses nothing; draw a polygon.")
    if kind in _LINES and math.dist(points[0], points[-1]) < 1:
        raise InputError(f"{which} is a line that ends where it starts; {_DRAW_AGAIN}.")
    if _MEANT_AS_SCALE.match(label) and not roi.lengths:
        raise InputError(
            f"{which} gives no scale; a ruler is a line named as in 'ruler 40cm', and a floor has "
            f"four corners in order and is named as in 'floor 40x30cm' ({', '.join(UNITS)})."
        )
    return roi
