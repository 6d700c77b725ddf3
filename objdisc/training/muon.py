"""The optimiser with which the tracker's two networks learn from drawn scenes."""

import jax
import optax

from objdisc.core.parts import Params

_WEIGHT_DECAY = 0.02


def muon(
    rate: optax.ScalarOrSchedule, *, momentum: float, head: str, adam: optax.GradientTransformation
) -> optax.GradientTransformation:
    """Return Muon for the hidden layers' kernels, and `adam` for the biases and the `head`."""

    def label(path: tuple, leaf: jax.Array) -> str:
        return "adam" if leaf.ndim == 1 or path[0].key == head else "muon"

    def labels(params: Params) -> Params:
        return jax.tree.map_with_path(label, params)

    # Checkpoints name the averages by their labels, and their places in these chains.
    for_kernels = optax.chain(
        optax.contrib.scale_by_muon(beta=momentum, weight_dimension_numbers=_as_matrices),
        optax.add_decayed_weights(_WEIGHT_DECAY),
        optax.scale_by_learning_rate(rate),
    )
    by_layer = optax.partition({"muon": for_kernels, "adam": adam}, labels)
    return optax.chain(optax.clip_by_global_norm(1.0), by_layer)


def _as_matrices(kernels: Params) -> Params:
    """Take each kernel as a matrix from all of its other axes to the last."""

    def axes(kernel: jax.Array) -> optax.contrib.MuonDimensionNumbers:
        last = kernel.ndim - 1
        return optax.contrib.MuonDimensionNumbers(tuple(range(last)), last)

    return jax.tree.map(axes, kernels)
