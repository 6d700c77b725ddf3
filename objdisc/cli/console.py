"""How every command meets the terminal: one sentence for an error, and no traceback."""

import gc
import io
import logging
import os
import signal
import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from objdisc.errors import InputError

logger = logging.getLogger("objdisc")

_INTERRUPTED = 128 + signal.SIGINT
_OUT_OF_MEMORY = (
    "There is not enough memory; use fewer slots or shorter clips, "
    "or train with a smaller --batch or --rematerialise."
)


class Parser(ArgumentParser):
    """A parser whose errors take one line, and whose flags must be spelled out."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see `{self.prog} --help`.\n")


def add_process_flags(parser: ArgumentParser) -> None:
    """Add the arguments of `runtime.join_processes`."""
    add = parser.add_argument_group("several hosts, each running the same command").add_argument
    add("--cluster", choices=("slurm", "tpu"), help="take the next three from Slurm or a TPU pod")
    add("--coordinator", metavar="HOST:PORT", help="where process 0 listens")
    add("--processes", type=int, metavar="N", help="how many processes there are")
    add("--process-id", type=int, metavar="I", help="which one this is, counted from 0")


def run_reporting(work: Callable[[], object], *, own_process: bool = False) -> int:
    """Do a command's work with its messages on standard error, and return the exit status.

    In its `own_process`, Ctrl-C ends the process as soon as the work has unwound. An ordinary exit
    would wait for a compilation that is under way.
    """
    # XLA reports harmless differences between the processor and cached code as errors.
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a path need not fit the encoding
    with _messages_on_stderr():
        try:
            work()
        except InputError as error:
            logger.error(error)
        except KeyboardInterrupt:
            logger.info("Interrupted.")
            if own_process:
                sys.stdout.flush()
                os._exit(_INTERRUPTED)
            return _INTERRUPTED
        except OSError as error:
            if not error.filename:
                raise
            logger.error(f"{error.filename} cannot be used ({error.strerror}); check the path.")
        except (MemoryError, RuntimeError) as error:
            if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
                raise
            logger.error(_OUT_OF_MEMORY)
        else:
            if own_process:
                gc.freeze()  # or Python would search all of JAX for garbage, only to exit
            return 0
    return 1


def printable(text: str) -> str:
    """Spell out the line breaks and terminal escapes that a name may hold."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


class _AboveProgressBars(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        tqdm.write(label + printable(record.getMessage()), file=sys.stderr)


@contextmanager
def _messages_on_stderr() -> Iterator[None]:
    handler, level, propagate = _AboveProgressBars(), logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False  # Orbax's logging gives the root logger a handler of its own
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *where, **more: logger.warning(message)
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
