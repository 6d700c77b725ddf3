"""The settings of `discover`: checked once, recorded with the results, and fitted to each video."""

import dataclasses
import hashlib
import math
import numbers
import os
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from objdisc.errors import InputError
from objdisc.folders import expand_home
from objdisc.measuring.regions import Regions
from objdisc.models.model import Model
from objdisc.models.store import SHIPPED
from objdisc.pipeline.options import Options
from objdisc.reading.fingerprints import fingerprint_of
from objdisc.reading.given_background import read_given_background, read_picture
from objdisc.reading.positions import StagePosition
from objdisc.reading.video import Source, Video
from objdisc.results.masks import LARGEST_ID

_RATES = (1e-8, 1e8)  # frames a second


class Settings(NamedTuple):
    """The keywords of `discover` that decide its results."""

    model: str | Path | Model
    slots: int | None
    start: int
    end: int | None
    stride: int
    layout: str | None
    fast: bool
    objects: int | None
    regions: Regions
    min_size: float
    background: Source | None
    fps: float | None
    divide: bool = False
    only: str | None = None

    def require_usable(self) -> None:
        """Refuse what would fail on any video."""
        objects, size, fps = self.objects, self.min_size, self.fps
        if objects is not None and not (
            isinstance(objects, numbers.Integral) and 1 <= objects <= LARGEST_ID
        ):
            raise InputError(f"--objects {objects} is out of range; choose 1 to {LARGEST_ID}.")
        if objects is not None and self.divide:
            raise InputError(
                "Objects that divide have no fixed number; drop --objects or --divide."
            )
        if not (isinstance(size, numbers.Real) and 0 <= float(size) < math.inf):
            raise InputError(f"--min-size {size} is not a size; give a number of pixels.")
        if fps is not None and not (
            isinstance(fps, numbers.Real) and _RATES[0] <= fps <= _RATES[1]
        ):
            raise InputError(
                f"--fps {fps} is out of range; give {_RATES[0]:g} to {_RATES[1]:g} frames a second."
            )
        if self.only not in (None, "tracks"):
            raise InputError(f"There is no --only {self.only!r}; give tracks, or leave it out.")
        if self.background is not None:
            read_picture(self.background)

    def options(self, video: Video) -> Options:
        """Return what the stages are told about this video."""
        self.regions.require_size(video.height, video.width, video.name)
        return Options(
            slots=self.slots,
            objects=None if self.objects is None else int(self.objects),
            allowed=self.regions.allowed(video.height, video.width),
            divide=bool(self.divide),
            predicts=self.only is None,
            min_size=float(self.min_size),
            background=None
            if self.background is None
            else read_given_background(self.background, video),
        )

    def record(self, model: Model) -> dict[str, Any]:
        """Return the settings for `scene.json`. Files count by their content, not their place."""
        plain = self._asdict() | {
            "model": _checksum(model),
            "regions": [roi._asdict() for roi in self.regions.rois],
            "background": None if self.background is None else fingerprint_of(self.background),
        }
        for name in ("divide", "only"):
            if not plain[name]:  # so that a batch still knows the folders of format 2 as done
                del plain[name]
        return {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in plain.items()
        }

    def anywhere(self) -> "Settings":
        """Return the same settings for a process that has another working folder."""
        model = self.model
        if not (isinstance(model, str) and model in SHIPPED):
            model = absolute(model)
        return self._replace(model=model, background=absolute(self.background))


def absolute(source: Any) -> Any:
    """Return a path from the root, or anything else as it is."""
    if isinstance(source, StagePosition):
        return dataclasses.replace(source, path=source.path.absolute())
    return expand_home(source).absolute() if isinstance(source, str | os.PathLike) else source


def _checksum(model: Model) -> str:
    digest = hashlib.sha256(repr((model.settings, model.swapped)).encode())
    for leaf in jax.tree.leaves(model.params):
        digest.update(np.asarray(leaf).tobytes())
    return f"{model.family.name}:{digest.hexdigest()[:16]}"
