"""One progress bar for a whole run, which names the stage and estimates the time left."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm.auto import tqdm

Item = TypeVar("Item")

SURVEYING, FOREGROUND, DETECTING = "Surveying", "Finding foreground", "Finding objects"
TRACKING, LINKING, WRITING = "Tracking", "Linking", "Writing"
# Where in a usual run each stage starts and ends, in per cent of its time.
_SPANS = {
    SURVEYING: (0, 12),
    FOREGROUND: (12, 40),  # only if it does not share a pass with the next
    DETECTING: (12, 55),
    TRACKING: (12, 60),
    LINKING: (55, 60),
    WRITING: (60, 100),
}
_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
_LOG_INTERVAL = 5.0  # seconds; a log keeps every state of the bar

_bar: ContextVar[tqdm | None] = ContextVar("bar", default=None)


@contextmanager
def whole_run() -> Iterator[None]:
    """Show the stages within on one bar. Under a batch's own bar, it goes when it is done."""
    is_log = sys.stderr is not None and not sys.stderr.isatty() and "ipykernel" not in sys.modules
    interval = _LOG_INTERVAL if is_log else 0.1
    with tqdm(
        total=100, leave=None, bar_format=_LAYOUT, smoothing=0, miniters=0, mininterval=interval
    ) as bar:
        token = _bar.set(bar)
        try:
            yield
        finally:
            _bar.reset(token)


def announce(stage: str) -> None:
    """Name the stage that begins."""
    if (bar := _bar.get()) is not None:
        bar.set_description(stage)


def with_progress(frames: Iterable[Item], stage: str, length: int | None) -> Iterator[Item]:
    """Yield a stage's frames, and move the run's bar if there is one. It never goes back."""
    bar, (start, end) = _bar.get(), _SPANS[stage]
    if bar is None:
        yield from tqdm(frames, stage, length, leave=False, unit="frame")
        return
    announce(stage)
    start = min(max(start, bar.n), end)
    for count, frame in enumerate(frames, 1):
        yield frame
        share = min(count / length, 1) if length else 0
        bar.update(max(start + share * (end - start) - bar.n, 0))
