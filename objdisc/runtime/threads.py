"""Keep the cores busy with a stream of frames or batches."""

import collections
import itertools
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import TypeVar

import cv2

Item = TypeVar("Item")
Result = TypeVar("Result")

LEAD = 4  # items that another thread may make ahead
MOST_WORKERS = 4  # more would wait for Python's lock


def usable_cores() -> int:
    """Return the number of cores that this process may run on, which a scheduler may limit."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def opencv_threads(count: int) -> Iterator[None]:
    """Let OpenCV use so many cores. Its idle threads spin, on cores that other frames could use."""
    before = cv2.getNumThreads()
    cv2.setNumThreads(count)
    try:
        yield
    finally:
        cv2.setNumThreads(before)


def in_order(
    function: Callable[..., Result],
    arguments: Iterable[tuple],
    *,
    workers: int = 1,
    lead: int = LEAD,
) -> Generator[Result]:
    """Yield what `itertools.starmap` does, with up to `lead` calls made ahead in other threads.

    An error, or closing the generator, drops the calls that have not begun and waits for the rest.
    """
    pool = ThreadPoolExecutor(workers)
    coming = collections.deque[Future[Result]]()
    try:
        for each in arguments:
            coming.append(pool.submit(function, *each))
            if len(coming) > lead:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Yield the items, while another core makes the next few."""
    end = object()
    with closing(in_order(next, itertools.repeat((items, end)))) as made:
        yield from itertools.takewhile(lambda item: item is not end, made)


def in_parallel(function: Callable[..., Result], arguments: Iterable[tuple]) -> Iterator[Result]:
    """Yield what `itertools.starmap` does, with a call on each core at once."""
    workers = min(usable_cores(), MOST_WORKERS)
    return in_order(function, arguments, workers=workers, lead=workers)
