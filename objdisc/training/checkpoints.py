"""Orbax checkpoints of the training state, written in the background.

A checkpoint is one array of bytes, so it opens on any number of devices. With an array for each
parameter Orbax is slower, and after one fails, those still in flight print tracebacks. The bytes
begin with a checksum, since Orbax returns some damaged arrays without complaint.
"""

import errno
import functools
import hashlib
import logging
import os
import re
import shutil
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax import serialization

from objdisc.errors import InputError
from objdisc.folders import PARTIAL
from objdisc.training.step import TrainState

logger = logging.getLogger(__name__)

_KEPT = 2  # so that a damaged checkpoint has one to fall back on
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Checkpoints:
    """The folders `step-N` in `folder`. Each gets its name only once it is complete."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()  # Orbax takes only absolute paths
        # Orbax runs an event loop of its own, which a notebook's main thread would not allow.
        self._worker = ThreadPoolExecutor(1, "objdisc-checkpoints")
        self._pending: Future[Any] | None = None

    def steps(self) -> list[int]:
        """Return the steps that have a checkpoint, latest first."""
        names = (re.fullmatch(r"step-(\d{8,})", path.name) for path in self._folder.glob("step-*"))
        return sorted((int(name[1]) for name in names if name), reverse=True)

    def warm_up(self) -> None:
        """Import Orbax in the background, so that no step waits for it."""
        self._worker.submit(_checkpointer)

    def save(self, step: int, state: TrainState) -> None:
        """Begin to write a state of NumPy arrays."""
        self.wait()
        self._pending = self._worker.submit(self._write, step, state)

    def wait(self) -> None:
        """Return when the last checkpoint is on disk, or raise what went wrong with it."""
        pending, self._pending = self._pending, None
        if pending is not None:
            pending.result()

    def restore(self, like: TrainState) -> tuple[int, TrainState]:
        """Return the step and state of the latest sound checkpoint; without any, 0 and `like`."""
        steps = self.steps()
        for step in steps:
            state = self._worker.submit(self._read, step, like).result()
            if state is None:
                continue
            if step != steps[0]:
                logger.warning(f"{self._path(steps[0])} is damaged; going back to step {step}.")
            return step, state
        if steps:
            raise InputError(
                f"The checkpoint {self._path(steps[0])} is damaged and no sound one is left; "
                "copy the run again, or pass --overwrite to train from the start."
            )
        return 0, like

    def discard_after(self, step: int) -> None:
        """Delete later checkpoints, and the half-written ones of a killed run."""
        for later in self.steps():
            if later > step:
                shutil.rmtree(self._path(later))
        self._discard_partial()

    def close(self) -> None:
        """Let the last checkpoint finish, and end the background thread."""
        self._worker.shutdown()

    def _path(self, step: int) -> Path:
        return self._folder / f"step-{step:08}"

    def _discard_partial(self) -> None:
        for path in self._folder.glob(f"{PARTIAL}*"):
            shutil.rmtree(path, ignore_errors=True)

    def _write(self, step: int, state: TrainState) -> None:
        if step in self.steps():
            return
        self._folder.mkdir(exist_ok=True)
        partial = self._folder / f"{PARTIAL}{step}"
        try:
            with _quiet_orbax() as orbax:
                orbax.save(partial, {"state": _pack(state)})
            partial.rename(self._path(step))
            for old in self.steps()[_KEPT:]:
                self._path(old).rename(self._folder / f"{PARTIAL}{old}")
        except ValueError as error:  # TensorStore, under Orbax, gives the cause only in words
            for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                if os.strerror(code) in str(error):
                    raise OSError(code, os.strerror(code)) from error
            raise
        finally:
            self._discard_partial()

    def _read(self, step: int, like: TrainState) -> TrainState | None:
        with _quiet_orbax() as orbax:
            try:
                packed = orbax.restore(self._path(step))["state"]
            except Exception:  # damage shows as almost any error, depending on the file it hit
                return None
        return _unpack(packed, like)


@functools.cache
def _checkpointer() -> Any:
    import orbax.checkpoint as ocp

    # Every process has the whole state, so the first writes it alone.
    alone = ocp.options.MultiprocessingOptions(primary_host=0, active_processes={0})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


@contextmanager
def _quiet_orbax() -> Iterator[Any]:
    """Yield the checkpointer, which would log a traceback for each error that it also raises."""
    checkpointer, log = _checkpointer(), logging.getLogger("absl")
    disabled, log.disabled = log.disabled, True
    try:
        yield checkpointer
    finally:
        log.disabled = disabled


def _pack(state: TrainState) -> np.ndarray:
    content = serialization.msgpack_serialize(_named_arrays(state))
    return np.frombuffer(hashlib.sha256(content).digest() + content, np.uint8)


def _unpack(packed: np.ndarray, like: TrainState) -> TrainState | None:
    checksum, content = (part.tobytes() for part in np.split(packed, [_CHECKSUM_BYTES]))
    if hashlib.sha256(content).digest() != checksum:
        return None
    arrays, needed = serialization.msgpack_restore(content), _named_arrays(like)
    if jax.tree.map(np.shape, arrays) != jax.tree.map(np.shape, needed):
        return None
    return jax.tree.unflatten(jax.tree.structure(like), [arrays[name] for name in needed])


def _named_arrays(state: TrainState) -> dict[str, np.ndarray]:
    return {
        jax.tree_util.keystr(keys, simple=True, separator="/"): np.asarray(leaf)
        for keys, leaf in jax.tree.leaves_with_path(state)
    }
