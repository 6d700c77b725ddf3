"""Read a video's frames on another thread, while this one works."""

import collections
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from jaxtyping import UInt8
from tqdm.auto import tqdm

from objdisc.core.canvas import Size
from objdisc.reading.video import Frame, Video

Item = TypeVar("Item")

LEAD = 4  # items that another thread may make ahead


def frames_of(video: Video, size: Size, task: str) -> Iterator[Frame]:
    """Yield the video's frames at `size`, under a progress bar that names the task."""
    yield from tqdm(ahead(video.frames(size)), task, video.length, leave=False, unit="frame")


def images_of(video: Video, size: Size, task: str) -> Iterator[UInt8[np.ndarray, "height width 3"]]:
    """Yield only the images of `frames_of`."""
    return (frame.image for frame in frames_of(video, size, task))


def ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Yield the items, while another core makes the next few."""
    with ThreadPoolExecutor(1) as maker:
        coming = collections.deque(maker.submit(next, items, None) for _ in range(LEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(maker.submit(next, items, None))
            yield item
