"""How well a frame's colours agree with what a layer remembers."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from objdisc.core.canvas import Masks, Planes
from objdisc.core.layers import Layers, cut_out
from objdisc.models.tracker.slots import SIDE, area, each_cell

BLUR = 2.0  # cells over which an object's colours are taken to go on beyond its outline
TOLERANCE = 0.08  # the least colour error that is expected, as a share of the contrast
STRANGE_TOLERANCE = 0.5  # more for cells that the object has not covered
ANY_COLOUR = 0.05  # the likeness of a colour that does not match at all


def likeness(layers: Layers, colour: Planes, contrast: Float[Array, ""]) -> tuple[Masks, Masks]:
    """Return how much likelier each cell's colour is on its layer than on an unknown object.

    M = ANY_COLOUR + contrast² · variance / 2 (variance + error)²

    The variance is the layer's own, so a rigid object is matched strictly and a walker loosely.
    The heavy tail lets a part change without losing the rest. Also return the squared error.
    """
    masks, familiar = layers.masks, jnp.minimum(3 * layers.masks, 1)
    at = np.arange(SIDE, dtype=np.float32)
    bell, slope = (
        np.exp(-0.5 * ((at[:, None] - at) / BLUR) ** 2),
        np.asarray(np.gradient(np.eye(SIDE), axis=1)),
    )

    def blurred(planes: Array) -> Array:
        return ((planes @ bell).mT @ bell).mT

    rim = blurred(cut_out(layers.appearance, masks)) / (blurred(masks)[:, None] + 1e-3)
    template = rim + cut_out(layers.appearance - rim, familiar)
    edges = _mean_square(template @ slope) + _mean_square((template.mT @ slope).mT)
    tolerance = TOLERANCE**2 + 2 * each_cell(layers.notes.mismatch) ** 2
    variance = contrast**2 * (tolerance + STRANGE_TOLERANCE**2 * (1 - familiar)) + edges / 2
    error = _mean_square(colour - template)
    fit = ANY_COLOUR + contrast**2 * variance / (variance + error) ** 2 / 2
    return jnp.where(each_cell(layers.age > 0), fit, 1), error


def suitability(layers: Layers, colours: Float[Array, "3 n"]) -> Float[Array, "slots n"]:
    """Return 1 for the colours within each layer's range, falling toward 0 for those outside it."""
    weights = (layers.masks**2 / each_cell(area(layers.masks**2)))[:, None]
    mean = (weights * layers.appearance).sum((2, 3))
    variance = (weights * (layers.appearance - mean[..., None, None]) ** 2).sum((2, 3)).mean(1)
    error = _mean_square(colours - mean[..., None]) / (3 * variance[:, None] + TOLERANCE**2)
    return 1 / (1 + error**2)


def _mean_square(colour: Planes) -> Masks:
    return (colour[:, 0] ** 2 + colour[:, 1] ** 2 + colour[:, 2] ** 2) / 3
