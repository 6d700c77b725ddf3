import jax
import numpy as np
import optax

from objdisc.training.muon import muon
from tests.unoptimised import unoptimised_jit


def test_only_hidden_kernels_are_orthogonalised():
    random = np.random.default_rng(0)
    shapes = {"hidden": {"kernel": (3, 3, 2, 4), "bias": (4,)}, "out": {"kernel": (4, 2)}}
    gradients = jax.tree.map(random.random, shapes, is_leaf=lambda each: isinstance(each, tuple))
    params = jax.tree.map(np.zeros_like, gradients)
    optimiser = muon(0.1, momentum=0.9, head="out", adam=optax.adam(0.5))

    updates, _ = unoptimised_jit(optimiser.update)(gradients, optimiser.init(params), params)

    kernel = np.asarray(updates["hidden"]["kernel"])
    np.testing.assert_allclose(np.linalg.svdvals(kernel.reshape(18, 4)), 0.1, rtol=0.35)
    assert np.vdot(kernel, gradients["hidden"]["kernel"]) < 0
    for update in (updates["hidden"]["bias"], updates["out"]["kernel"]):
        np.testing.assert_allclose(update, -0.5, rtol=1e-3)  # Adam's first step
