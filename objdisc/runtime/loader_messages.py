"""Drop a false alarm that XLA prints whenever it loads compiled code on some processors."""

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

_STDERR = 2
# The `prefer-` features are hints to the compiler, so no processor lists them as its own.
_FALSE_ALARM = re.compile(
    rb"E\d{4} [\d:. ]+cpu_aot_loader\.cc:\d+\] [^\n]*Target machine feature \+prefer-[^\n]*\n"
)
_diverting = threading.Lock()


@contextmanager
def without_false_alarms() -> Iterator[None]:
    """Hold back what the process writes to standard error, and then pass on all the rest.

    XLA's log level would also hide a feature that the processor really lacks.
    """
    with _diverting, ExitStack() as undo:
        # On Windows, another thread's write to the console would fail while it is diverted.
        if os.name == "posix":
            with suppress(OSError):  # there is no standard error, or no room for a file
                _divert(undo)
        yield


def _divert(undo: ExitStack) -> None:
    original = undo.enter_context(os.fdopen(os.dup(_STDERR), "wb", buffering=0))
    held = undo.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    undo.callback(_pass_on, held, original)
    undo.callback(os.dup2, original.fileno(), _STDERR)
    os.dup2(held.fileno(), _STDERR)


def _pass_on(held: IO[bytes], original: IO[bytes]) -> None:
    with suppress(OSError):  # a closed pipe must not make good code pass for damaged
        held.seek(0)
        original.write(_FALSE_ALARM.sub(b"", held.read()))
