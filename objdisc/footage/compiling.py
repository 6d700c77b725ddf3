"""Compile quickly: for a video of a minute or two, compiling costs as much as tracking."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax

Result = TypeVar("Result")

# The tracker is hundreds of small loops, which gain little from the optimiser's slow passes.
_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_enable_fast_min_max": True,  # frames are bytes, so no NaN needs passing on
}


def quick_jit(function: Callable[..., Result]) -> Callable[..., Result]:
    """Return `jax.jit(function)`, with the options above on a CPU. Call it outside any trace."""
    compiled = functools.cache(lambda: jax.jit(function, compiler_options=quick_options()))
    return functools.wraps(function)(lambda *arguments: compiled()(*arguments))


@functools.cache
def quick_options() -> dict[str, Any]:
    """Return the options that this release of XLA has."""
    if jax.default_backend() != "cpu":
        return {}
    nothing, known = jax.jit(lambda: None).lower(), {}
    for name, value in _OPTIONS.items():
        try:
            nothing.compile({name: value})
        except jax.errors.JaxRuntimeError:
            continue
        known[name] = value
    return known
