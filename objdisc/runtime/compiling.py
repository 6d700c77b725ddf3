"""Compile quickly and seldom: for a short video, tracing and compiling cost more than tracking."""

import contextlib
import functools
import hashlib
import re
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.export
from jax._src.config import trace_context  # the settings for which `jit` would trace again

from objdisc.errors import InputError
from objdisc.runtime.checksums import read_checked, write_checked
from objdisc.runtime.code_cache import cache_folder, mark_as_used
from objdisc.runtime.code_hash import code_hash

Result = TypeVar("Result")

# The tracker is hundreds of small loops, which gain little from the optimiser's slow passes.
_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_enable_fast_min_max": True,  # frames are bytes, so no NaN needs passing on
}
_tracing = threading.Lock()


def quick_jit(function: Callable[..., Result], options: bool = True) -> Callable[..., Result]:
    """Return `jax.jit(function)`, on a CPU with the `options` above. Call it outside any trace.

    JAX's cache holds compiled code, but finds it only by tracing again. So the commands also keep
    the traced program. For that the function must return only arrays, in plain tuples and lists.
    """
    programs: dict[Any, Callable[..., Result]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Result:
        leaves, structure = jax.tree.flatten(arguments)
        signature = trace_context(), structure, *((leaf.shape, leaf.dtype) for leaf in leaves)
        with _tracing:
            if signature not in programs:
                programs[signature] = _compiled(function, arguments, signature, options)
        return programs[signature](*leaves)

    return call


def _compiled(
    function: Callable[..., Result], arguments: tuple, signature: tuple, options: bool
) -> Callable[..., Result]:
    """Return a program that takes the leaves of such arguments."""
    leaves, structure = jax.tree.flatten(arguments)

    def flat(*leaves: Any) -> Result:
        return function(*jax.tree.unflatten(structure, leaves))

    own_code = any(getattr(each, "swapped", ()) for each in arguments)  # as a model's parts are
    name = function.__module__, function.__qualname__, signature
    traced = flat if own_code else _kept(flat, leaves, name)
    return (
        jax.jit(traced, compiler_options=quick_options() if options else None)
        .lower(*leaves)
        .compile()
    )


def _kept(function: Callable[..., Result], leaves: list[Any], name: Any) -> Callable[..., Result]:
    """Return a function's traced program from the cache, after putting it there if need be."""
    if (folder := cache_folder()) is None:
        return function
    # The addresses of functions differ between launches, and the code's hash stands for them.
    setup = code_hash(), jax.default_backend()
    identity = re.sub(" at 0x[0-9a-fA-F]+", "", repr((name, setup)))
    path = folder / f"traced-{hashlib.sha256(identity.encode()).hexdigest()}-cache"
    if (stored := read_checked(path)) is not None:
        mark_as_used(path)
        return jax.export.deserialize(bytearray(stored)).call
    program = jax.export.export(jax.jit(function))(*leaves).serialize()
    with contextlib.suppress(OSError, InputError):
        write_checked(path, bytes(program))
    return jax.export.deserialize(program).call  # as the next launch will, to find the same code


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
