"""Keep the cores busy with a stream of frames, and decode it only once."""

import collections
import itertools
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from tqdm.auto import tqdm

from objdisc.background.warping import Image
from objdisc.core.canvas import Size
from objdisc.footage.spool import Spool
from objdisc.reading.video import Frame, Video

Item = TypeVar("Item")
Result = TypeVar("Result")

LEAD = 4  # items that another thread may make ahead
MOST_WORKERS = 4  # more would wait for Python's lock
MOST_KEPT_BYTES = 1 << 29


class Reel:
    """A video at one size. The first reading is kept on disk for later ones, if it is short."""

    def __init__(self, video: Video, size: Size) -> None:
        self._video, self._size = video, size
        room = min(MOST_KEPT_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 8)
        self._most = room // (3 * math.prod(size))
        self._kept = Spool(packed=False) if (video.length or 0) <= self._most else None

    def first_reading(self, task: str, most: int | None = None) -> Iterator[Frame]:
        """Yield the first `most` frames, or all."""
        frames = with_progress(ahead(self._video.frames(self._size)), task, self._video.length)
        for frame in itertools.islice(frames, most):
            if self._kept is not None and len(self._kept) == self._most:
                self._kept = None
            if self._kept is not None:
                self._kept.append([frame.image])
            yield frame

    def images(self, every: int = 1) -> Iterator[Image]:
        """Yield every `every`-th image of the first reading again."""
        if (kept := self._kept) is not None:
            return (kept[time][0] for time in range(0, len(kept), every))
        return (frame.image for frame in ahead(self._video.frames(self._size, every)))

    def free_disk(self) -> None:
        """Drop what was kept. A batch would otherwise hold it until Python collects its cycles."""
        self._kept = None


def with_progress(frames: Iterable[Item], task: str, length: int | None) -> Iterator[Item]:
    """Yield frames under a progress bar that names the task."""
    yield from tqdm(frames, task, length, leave=False, unit="frame")


def ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Yield the items, while another core makes the next few."""
    with ThreadPoolExecutor(1) as maker:
        coming = collections.deque(maker.submit(next, items, None) for _ in range(LEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(maker.submit(next, items, None))
            yield item


def in_parallel(function: Callable[..., Result], arguments: Iterable[tuple]) -> Iterator[Result]:
    """Yield what `itertools.starmap` does, with a call on each core at once."""
    workers = min(os.cpu_count() or 1, MOST_WORKERS)
    with ThreadPoolExecutor(workers) as pool:
        coming = collections.deque[Future[Result]]()
        for each in arguments:
            coming.append(pool.submit(function, *each))
            if len(coming) > workers + 1:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
