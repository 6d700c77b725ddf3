"""Find each layer in the new frame: the shift under which the composite explains it best."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from objdisc.core.canvas import Masks
from objdisc.core.layers import Layers
from objdisc.core.windows import Windows, crop_roughly, find_neighbours, windows_of
from objdisc.models.tracker.likeness import Scene, Template, View, halved, likeness, look, unseen
from objdisc.models.tracker.order import chance_in_front
from objdisc.models.tracker.slots import area, object_size

RADIUS = 4  # steps of the search to each side. A step is two cells, a tenth of the object
SUBSTEPS = 25  # shifts along each axis among which the scores are interpolated
STRANGER = 0.1  # the likelihood of foreground that no layer explains
SHARPNESS = 20.0  # independent observations that a whole object is worth
HUNCH_WEIGHT = 0.7  # lets an object that is coming into view move ahead of its known part

# How far a layer may be from its predicted place, in object sizes.
LEAST_WANDER = 0.03
FIRST_WANDER = 0.3  # a newborn's velocity is unknown
LOST_WANDER = 0.2  # when it is about to be given up
JITTER_WANDER = 1.5  # times its usual error
TAIL = 4.0  # degrees of freedom of the motion prior: few, so that an object can stop or bounce


def register(layers: Layers, template: Template, scene: Scene) -> Layers:
    """Move the predicted layers to where the frame shows them."""
    notes, predicted = layers.notes, windows_of(layers)
    age = jnp.maximum(layers.age, 1)
    wander = object_size(predicted) * jnp.sqrt(
        LEAST_WANDER**2
        + (JITTER_WANDER * notes.jitter) ** 2
        + (LOST_WANDER * notes.lost) ** 2
        + (FIRST_WANDER / age**1.5) ** 2
    )

    coarse = Windows(predicted.centre, 2 * predicted.cell, predicted.side // 2)
    scores = SHARPNESS * _fits(layers, halved(template), scene, coarse)
    return layers._replace(
        pose=predicted._replace(centre=_posterior_mean(scores, coarse, wander)).pose
    )


def _fits(
    layers: Layers, template: Template, scene: Scene, windows: Windows
) -> Float[Array, "slots shifts shifts"]:
    """Return the mean log-likelihood ratio of each layer at each shift, the others held still.

    Without the layer a cell has likelihood F + T B: that of the layers in front, and, through
    their transmittance T, that of all behind. With it, B becomes m L + (1 − m) B. So

    ratio = 1 + m (L − B) T / (F + T B)
    """
    wide = windows._replace(side=windows.side + 2 * RADIUS)
    view = look(scene, wide, crop_roughly)
    weight, behind = _others(layers, template, view, windows, wide)
    if_shown, if_not = weight * view.evidence, weight * (unseen(view) - behind)
    mask = template.mask + HUNCH_WEIGHT * template.hunch

    def fit(corner: Array) -> Float[Array, "slots"]:
        def shifted(planes: Array) -> Array:
            start = (0,) * (planes.ndim - 2) + tuple(corner)
            return jax.lax.dynamic_slice(planes, start, planes.shape[:-2] + mask.shape[1:])

        gain = shifted(if_shown) * likeness(template, shifted(view.colour)) + shifted(if_not)
        return jnp.log(jnp.maximum(1 + mask * gain, 1e-3)).sum((1, 2))

    shifts = 2 * RADIUS + 1
    fits = jax.lax.map(fit, np.indices((shifts, shifts)).reshape(2, -1).T)
    return (fits / (area(template.mask) + 1)).T.reshape(-1, shifts, shifts)


def _others(
    layers: Layers, template: Template, view: View, windows: Windows, wide: Windows
) -> tuple[Masks, Masks]:
    """Return T / (F + T B) and B on the wide windows."""
    own = View(*(planes[..., RADIUS:-RADIUS, RADIUS:-RADIUS] for planes in view))
    likelihood = own.evidence * likeness(template, own.colour) + unseen(own)
    neighbours = find_neighbours(layers.ids, windows, wide)
    masks = neighbours.borrow(template.mask)
    likelihoods = neighbours.borrow(template.mask * likelihood) / (masks + 1e-3)

    def blend(masks: Array) -> tuple[Masks, Masks]:
        clear = (1 - masks).prod(1)
        return clear, (1 - clear) * (masks * likelihoods).sum(1) / (masks.sum(1) + 1e-3)

    nearer = masks * neighbours.pick(chance_in_front(layers))
    transmittance, front = blend(nearer)
    bare, behind = blend((masks - nearer) / (1.001 - nearer))
    behind += bare * (1 - view.evidence + STRANGER * view.evidence)
    return view.in_frame * transmittance / (front + transmittance * behind + 1e-3), behind


def _posterior_mean(
    scores: Float[Array, "slots shifts shifts"],
    windows: Windows,
    wander: Float[Array, "slots"],
) -> Float[Array, "slots 2"]:
    """Weigh the scores by a Student prior around the predicted centres, between the cells too."""
    steps = np.linspace(-RADIUS, RADIUS, SUBSTEPS)
    parabolas = _parabolas(steps + RADIUS, scores.shape[-1])
    shifts = windows.cell[..., None] * steps
    strays = (shifts / wander[:, None, None]) ** 2
    prior = -(TAIL + 2) / 2 * jnp.log1p((strays[:, 1, :, None] + strays[:, 0, None, :]) / TAIL)
    posterior = jax.nn.softmax(parabolas @ scores @ parabolas.T + prior, axis=(1, 2))
    return windows.centre + (jnp.stack([posterior.sum(1), posterior.sum(2)], 1) * shifts).sum(-1)


def _parabolas(at: Float[np.ndarray, " n"], length: int) -> Float[np.ndarray, "n length"]:
    """Return the matrix that reads an axis by the parabola through the three nearest values."""
    middle = np.clip(np.rint(at), 1, length - 2).astype(int)
    t, one_hot = (at - middle)[:, None], np.eye(length)
    return (
        t * (t - 1) / 2 * one_hot[middle - 1]
        + (1 - t**2) * one_hot[middle]
        + t * (t + 1) / 2 * one_hot[middle + 1]
    )
