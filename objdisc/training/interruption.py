"""Hold back Ctrl-C and SIGTERM until the run has been saved."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, NoReturn, Self

_DEFAULT_HANDLERS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
TERMINATED = 128 + signal.SIGTERM  # the exit status


class _Exit:
    """A handler that ends the process as the default one does, but with a last word."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self.announce = announce

    def __call__(self, number: int, frame: FrameType | None) -> NoReturn:
        self.announce()  # first, since Python drops an exception that lands in a finaliser
        raise SystemExit(TERMINATED)


@contextmanager
def exit_on_sigterm(announce: Callable[[], None]) -> Iterator[None]:
    """Have SIGTERM call `announce` and unwind the block, unless the program has its own handler."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _Exit(announce))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


class Interruption:
    """From `hold` to the end of a `with` block, notes the signal. A second Ctrl-C acts at once.

    A program's own signal handlers are left in place.
    """

    def __init__(self) -> None:
        self.signal: int | None = None
        self._replaced: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        return self

    def hold(self) -> None:
        """Begin to hold signals back, now that there is something to save."""
        if threading.current_thread() is threading.main_thread():
            for number, default in _DEFAULT_HANDLERS.items():
                handler = signal.getsignal(number)
                if handler == default or isinstance(handler, _Exit):
                    self._replaced[number] = signal.signal(number, self._note)

    def __exit__(self, *error: object) -> None:
        for number, handler in self._replaced.items():
            signal.signal(number, handler)

    def stop(self) -> NoReturn:
        """End as the signal would have. Without one of its own, a process follows another's."""
        if self.signal == signal.SIGINT:
            raise KeyboardInterrupt
        raise SystemExit(TERMINATED)

    def _note(self, number: int, frame: FrameType | None) -> None:
        if self.signal == number == signal.SIGINT:
            raise KeyboardInterrupt
        self.signal = number
