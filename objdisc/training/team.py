"""Let the processes of a run wait for each other, and end together if one of them fails.

A collective operation gives up on a late process and never hears of a failed one. So processes
meet in the key-value store of JAX's coordinator, and start a collective only once all have come.
"""

import itertools
import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import jax
from jax._src.distributed import global_state  # the store has no public name

from objdisc.errors import InputError
from objdisc.training.interruption import TERMINATED, exit_on_sigterm

logger = logging.getLogger(__name__)

GRACE_SECONDS = 10.0  # for a process to unwind by itself, once another has failed
_POLL_SECONDS = 0.2
_SIGNALLED = "was stopped by a signal."

_numbers = itertools.count()
_team: "_Team | None" = None


@contextmanager
def together() -> Iterator[None]:
    """Run a block that all processes run. If it fails in one, it fails in all. Blocks may nest."""
    global _team
    if _team is not None or global_state.client is None or global_state.num_processes == 1:
        yield
        return
    _team = team = _Team(f"objdisc/{next(_numbers)}")
    try:
        with team.watching(), exit_on_sigterm(lambda: team.announce(_SIGNALLED)):
            try:
                yield
                team.meet()
            except BaseException as error:
                team.announce(_describe(error))
                # A collective that can never finish must be found while the watch is still kept.
                with suppress(RuntimeError, ValueError):
                    jax.block_until_ready(jax.live_arrays())
                raise
    except KeyboardInterrupt:
        jax.distributed.shutdown()  # the commands skip the exit handler that the others wait for
        raise
    finally:
        _team = None


def meet(wish_to_stop: bool = False) -> bool:
    """Wait, however long, for all processes to get here, and tell whether any wishes to stop."""
    return wish_to_stop if _team is None else _team.meet(wish_to_stop)


class _Team:
    """The meetings and the failure of one block, under a key of its own."""

    def __init__(self, key: str) -> None:
        self._store: Any = global_state.client
        self._key, self._index = key, global_state.process_id
        self._meetings = 0
        self._failure: str | None = None

    def meet(self, wish_to_stop: bool = False) -> bool:
        self._meetings += 1
        place, pause = f"{self._key}/{self._meetings}", 1e-4
        self._store.key_value_set(f"{place}/{self._index}", "stop" if wish_to_stop else "go")
        while True:
            failure = self._failure  # read first: one that follows a full meeting must not spoil it
            wishes = [wish for _, wish in self._store.key_value_dir_get(place)]
            if len(wishes) == global_state.num_processes:
                self._store.key_value_delete(f"{self._key}/{self._meetings - 1}/{self._index}")
                return "stop" in wishes
            if failure is not None:
                if failure.endswith(_SIGNALLED):
                    raise SystemExit(TERMINATED)
                raise InputError(failure)
            time.sleep(pause)
            pause = min(1.2 * pause, _POLL_SECONDS)

    def announce(self, what: str) -> None:
        """Tell the others what happened here, unless it only follows from what they know."""
        if self._failure is None:
            self._failure = f"Process {self._index} {what}"
            with suppress(RuntimeError):  # the coordinator may be gone
                self._store.key_value_set(f"{self._key}/failed/{self._index}", self._failure)

    @contextmanager
    def watching(self) -> Iterator[None]:
        done = threading.Event()
        watcher = threading.Thread(target=self._watch, args=(done,), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()

    def _watch(self, done: threading.Event) -> None:
        while self._failure is None:
            if done.wait(_POLL_SECONDS):
                return
            for _, failure in self._store.key_value_dir_get(f"{self._key}/failed")[:1]:
                self._failure = failure
        if done.wait(GRACE_SECONDS):
            return
        # No exception reaches a thread that decodes, compiles or waits in a collective. A run's
        # folder survives a kill at any moment.
        logger.error(self._failure)
        try:
            self._store.shutdown()
        finally:
            os._exit(TERMINATED if self._failure.endswith(_SIGNALLED) else 1)


def _describe(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt | SystemExit):
        return _SIGNALLED
    line = str(error).partition("\n")[0].encode(errors="backslashreplace").decode()
    return (
        f"failed: {line}"
        if isinstance(error, InputError)
        else f"failed: {type(error).__name__}: {line}"
    )
