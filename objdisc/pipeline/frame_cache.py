"""Decode a video as seldom as there is room for."""

import itertools
import math
import shutil
import tempfile
from collections.abc import Iterator

import numpy as np

from objdisc.background import bands
from objdisc.background.warping import Image
from objdisc.core.canvas import Size
from objdisc.errors import InputError
from objdisc.reading.video import Frame, Video
from objdisc.runtime.spool import Spool
from objdisc.runtime.threads import ahead

MOST_KEPT_BYTES = 1 << 29


class FrameCache:
    """A video at one size, without the bands of flickering lamps.

    The first reading is kept on disk for later ones, if it is short.
    """

    def __init__(self, video: Video, size: Size) -> None:
        self._video, self._size = video, size
        self._kept: Spool | None = None
        self._examined = False
        self._bands: bands.Bands | None = None

    def first_reading(self) -> Iterator[Frame]:
        """Yield all frames. If the disk cannot keep them, later readings decode them again."""
        free = shutil.disk_usage(tempfile.gettempdir()).free
        room = min(MOST_KEPT_BYTES, free // 8) // (3 * math.prod(self._size))
        kept = Spool(compress=False) if (self._video.length or 0) <= room else None
        for frame in ahead(self._decoded()):
            if kept is not None and len(kept) == room:
                kept = None
            try:
                if kept is not None:
                    kept.append([frame.image])
            except InputError:
                kept = None
            yield frame
        self._kept = kept

    def images(self, every: int = 1) -> Iterator[Image]:
        """Yield every `every`-th image."""
        if (kept := self._kept) is not None:
            return (kept[time][0] for time in range(0, len(kept), every))
        return (frame.image for frame in ahead(self._decoded(every)))

    def at(self, times: list[int]) -> Iterator[tuple[int, Image]]:
        """Yield the images at some times, which are in order."""
        wanted, needed = set(times), times[-1] + 1 if times else 0
        timed = zip(range(needed), self.images(), strict=False)
        return ((time, image) for time, image in timed if time in wanted)

    def _decoded(self, every: int = 1) -> Iterator[Frame]:
        frames = self._video.frames(self._size, every)
        if every == 1 and not self._examined:
            first = list(itertools.islice(frames, bands.FRAMES))
            self._examined, frames = True, itertools.chain(first, frames)
            self._bands = bands.Bands.of(np.array([frame.image for frame in first]))
        elif not self._examined:
            next(self._decoded(), None)
        for frame in frames:
            yield frame._replace(image=self._bands.removed(frame.image)) if self._bands else frame

    def free_disk(self) -> None:
        """Drop what was kept. A batch would otherwise hold it until Python collects its cycles."""
        self._kept = None
