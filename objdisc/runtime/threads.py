"""Keep the cores busy with a stream of frames."""

import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from tqdm.auto import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")

LEAD = 4  # items that another thread may make ahead
MOST_WORKERS = 4  # more would wait for Python's lock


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
