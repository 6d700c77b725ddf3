"""Hold back Ctrl-C and SIGTERM until the run has been saved."""

import signal
import threading
from types import FrameType
from typing import Any, NoReturn, Self

_DEFAULT_HANDLERS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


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
                if signal.getsignal(number) == default:
                    self._replaced[number] = signal.signal(number, self._note)

    def __exit__(self, *error: object) -> None:
        for number, handler in self._replaced.items():
            signal.signal(number, handler)

    def stop(self) -> NoReturn:
        """End as the signal would have. Without one of its own, a process follows another's."""
        if self.signal == signal.SIGINT:
            raise KeyboardInterrupt
        raise SystemExit(128 + signal.SIGTERM)

    def _note(self, number: int, frame: FrameType | None) -> None:
        if self.signal == number == signal.SIGINT:
            raise KeyboardInterrupt
        self.signal = number
