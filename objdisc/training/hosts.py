"""Keep several processes in step. Only the first touches the disk, so none need be shared."""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

from objdisc.errors import InputError

Tree = TypeVar("Tree")

_STEPS_BETWEEN_POLLS = 10


def from_first_process(make: Callable[[], Tree], like: Tree) -> Tree:
    """Call `make` in the first process alone, and return its result in every process."""
    if jax.process_count() == 1:
        return make()
    result, failed = like, True
    try:
        if jax.process_index() == 0:
            result = make()
        failed = False
    finally:  # the others must hear of a failure too, or they would wait for ever
        result, failed = multihost_utils.broadcast_one_to_all((result, failed))
    if failed:
        raise InputError("Process 0 could not start the run; see its message.")
    return result


def agreed_to_stop(wanted: bool, step: int) -> bool:
    """Tell whether any process wants to stop. All get the same answer at the same step."""
    if jax.process_count() == 1:
        return wanted
    polled = step % _STEPS_BETWEEN_POLLS == 0
    return polled and bool(multihost_utils.process_allgather(np.int32(wanted)).any())
