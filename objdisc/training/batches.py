"""Deal each step's clips to the devices, and make them ahead of time.

The clip at `position` in the batch of `step` has the number step · batch + position. Its frames
and its randomness depend on that number and the seed alone, whichever device it lands on.
"""

from collections.abc import Generator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import ArrayLike, UInt32

from objdisc.errors import InputError
from objdisc.models.model import Example, Examples
from objdisc.runtime.threads import in_order


class Batch(NamedTuple):
    """Clips and their numbers, stacked along the same leading axes."""

    examples: Example
    numbers: UInt32[ArrayLike, "..."]


def fitted_batch(usual: int) -> int:
    """Return the smallest batch, from a default one up, that divides among the devices."""
    return usual + -usual % jax.device_count()


def require_even_shares(batch: int) -> None:
    """Refuse a batch that would give the devices different numbers of clips."""
    devices = jax.device_count()
    if batch % devices:
        raise InputError(
            f"A batch of {batch} does not divide among {devices} devices; use a multiple of "
            f"{devices}, such as --batch {fitted_batch(batch)}, or fewer devices."
        )


def local_numbers(step: int, batch: int) -> UInt32[np.ndarray, "devices clips"]:
    """Return the numbers of the clips that this process's devices take at a step."""
    numbers = np.arange(step * batch, (step + 1) * batch, dtype=np.uint32)
    return numbers.reshape(jax.process_count(), jax.local_device_count(), -1)[jax.process_index()]


def make_batch(examples: Examples, numbers: UInt32[np.ndarray, "..."]) -> Batch:
    """Stack the clips with these numbers, in the shape that the numbers have."""

    def stack(*arrays: np.ndarray) -> np.ndarray:
        return np.stack(arrays).reshape(numbers.shape + np.shape(arrays[0]))

    return Batch(jax.tree.map(stack, *(examples(int(number)) for number in numbers.flat)), numbers)


def prefetch(examples: Examples, steps: range, batch: int) -> Generator[Batch]:
    """Yield this process's share of each step's batch, made in another thread."""
    return in_order(make_batch, ((examples, local_numbers(step, batch)) for step in steps))
