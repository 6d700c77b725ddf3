"""Code that a test runs once, on tiny arrays, is not worth optimising."""

import functools

import jax

unoptimised_jit = functools.partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
