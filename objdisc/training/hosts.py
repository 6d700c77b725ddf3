"""Share a run's start among its processes. Only the first touches the disk, so none is shared."""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

from objdisc.errors import InputError
from objdisc.runtime.code_cache import stop_caching
from objdisc.training.team import meet

Tree = TypeVar("Tree")


def from_first_process(make: Callable[[], Tree], like: Tree) -> Tree:
    """Call `make` in the first process alone, and return its result in every process."""
    if jax.process_count() == 1:
        return make()
    if not jax.distributed.is_initialized():
        raise InputError("Several hosts must be joined; pass --cluster, or call join_processes.")
    result = make() if jax.process_index() == 0 else like
    _compile_alike()
    meet()
    _connect_devices()
    return multihost_utils.broadcast_one_to_all(result)


def _compile_alike() -> None:
    """Give every process the very same programs, or in jax 0.12.1 their collectives never meet.

    A program records the Python calls that traced it, with their files' paths. Those can differ
    between hosts, and a cached program has those of whichever launch compiled it.
    """
    jax.config.update("jax_traceback_in_locations_limit", 0)
    stop_caching()


def _connect_devices() -> None:
    """Make the step's connections now, while the processes are abreast.

    Gloo allows 30 seconds for that, and a process may take longer than another to compile the step.
    """
    total = jax.pmap(lambda one: jax.lax.psum(one, "devices"), "devices")
    jax.block_until_ready(total(np.ones(jax.local_device_count(), np.float32)))
