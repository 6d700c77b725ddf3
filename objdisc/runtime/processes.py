"""Share a long stream of batches among helper processes.

Work on a few small objects is thousands of short steps. Threads then spend their time in handing
Python's lock to each other, and two cores are no faster than one.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from typing import Any

import cv2
import jax
import loky
import psutil
from threadpoolctl import threadpool_limits

from objdisc.errors import InputError
from objdisc.runtime.code_cache import cache_compiled_code, cache_folder
from objdisc.runtime.code_hash import source_is_unchanged
from objdisc.runtime.devices import keep_freed_memory
from objdisc.runtime.threads import MOST_WORKERS, Result, in_parallel, on_pool

HELPER_BYTES = 1 << 30  # of free memory, for each helper
# The settings of JAX that change a helper's numbers, or where it finds compiled code.
_SHARED_SETTINGS = (
    "jax_platforms",
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_compilation_cache_dir",
    "jax_enable_compilation_cache",
)

_job: Callable[..., Any]  # in a helper: what it does with each batch


def in_processes(function: Callable[..., Result], arguments: Iterable[tuple]) -> Iterator[Result]:
    """Yield what `itertools.starmap` does. Where no helpers can be had, threads do the work.

    Each helper takes a few seconds to start, and gets a copy of the function.
    """
    if (count := _helper_count()) < 2 or (pool := _pool(function, count)) is None:
        yield from in_parallel(function, arguments)
        return
    try:
        yield from on_pool(pool, _do_job, arguments, lead=count + 1)
    except BrokenExecutor as error:
        raise InputError(
            "A helper process was ended, perhaps for lack of memory. The same command goes on "
            "from there; set LOKY_MAX_CPU_COUNT=1 to do without helpers."
        ) from error


def _helper_count() -> int:
    """Return 0 on an accelerator, on a cluster's worker, and if helpers would import other code."""
    is_worker = multiprocessing.current_process().daemon
    if jax.default_backend() != "cpu" or is_worker or not source_is_unchanged():
        return 0
    return min(loky.cpu_count(), psutil.virtual_memory().available // HELPER_BYTES, MOST_WORKERS)


def _pool(function: Callable[..., Any], count: int) -> Executor | None:
    """Return helpers that, unlike Python's own, do not run the user's script again."""
    settings = {name: jax.config.values[name] for name in _SHARED_SETTINGS}
    start = function, settings, cache_folder() is not None, os.getpid()
    try:
        one_thread = {"PJRT_NPROC": "1"}  # for XLA
        return loky.ProcessPoolExecutor(count, initializer=_start, initargs=start, env=one_thread)
    except (OSError, NotImplementedError):  # some systems have no semaphores
        return None


def _start(job: Callable[..., Any], settings: dict[str, Any], caches: bool, parent: int) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops its helpers
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    for name, value in settings.items():
        jax.config.update(name, value)
    if caches:
        cache_compiled_code()
    keep_freed_memory()
    cv2.setNumThreads(1)
    threadpool_limits(1, "blas")


def _end_with(parent: int) -> None:
    """Wait for a parent that is killed, and so cannot stop its helpers."""
    try:
        process = psutil.Process(parent)
        while process.status() != psutil.STATUS_ZOMBIE:
            threading.Event().wait(1)
    finally:
        os._exit(1)


def _do_job(*arguments: Any) -> Any:
    return _job(*arguments)
