"""What a layer expects to see, and how well a frame agrees with it."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, Masks, Planes
from objdisc.core.layers import Layers, cut_out
from objdisc.core.windows import Windows, crop, crop_roughly, in_frame
from objdisc.models.tracker.slots import SIDE, along_both_axes, blur, each_cell

HALO = 1.0  # how readily a restless outline takes the pixels beside it
HALO_CELLS = 2.0  # how far an outline may bulge in one frame
CURIOSITY_CELLS = 3.5  # how far an object may reach into cells that were never seen
TOLERANCE = 0.08  # the least colour error that is expected, as a share of the contrast
MISMATCH_TOLERANCE = 1.5  # more for an object whose colours have been changing
EDGE_TOLERANCE = 0.7  # more where a shift by a cell would change the colour
STRANGE_TOLERANCE = 0.5  # and more for cells that the object has not yet covered
COLOUR_WEIGHT = 0.5  # how much a matching colour says
ANY_COLOUR = 0.3  # the likeness of a colour that does not match at all
COARSE_VARIANCE = 1.3  # halved cells are compared with single pixels, which vary more
MISSED = 0.1  # how often the evidence misses an object's pixel


class Scene(NamedTuple):
    """One frame, as the layers are compared with it."""

    frame: Image
    evidence: Float[Array, "height width"]  # the chance that a pixel shows an object
    scenery: Float[Array, "height width"]  # the chance that the background would hide one there
    contrast: Float[Array, ""]  # the usual difference between objects and background


class View(NamedTuple):
    """A scene, as each window sees it."""

    colour: Planes
    evidence: Masks
    scenery: Masks
    in_frame: Masks


class Template(NamedTuple):
    """What each layer expects of its cells."""

    mask: Masks  # the chance that the object is there
    hunch: Masks  # the same, for cells that were never seen
    halo: Masks  # the same, for cells beside the outline
    colour: Planes
    variance: Masks  # of the colour
    peak: Float[Array, ""]  # the likeness of a perfect match, times its variance


def look(scene: Scene, windows: Windows, read: Callable[[Image, Windows], Planes] = crop) -> View:
    """Return the scene through the windows."""
    return View(
        colour=read(scene.frame, windows),
        evidence=read(scene.evidence[None], windows)[:, 0],
        scenery=crop_roughly(scene.scenery[None], windows)[:, 0],
        in_frame=in_frame(windows, (scene.frame.shape[1], scene.frame.shape[2])),
    )


def expect(layers: Layers, contrast: Float[Array, ""]) -> Template:
    """Return the layers' templates."""
    masks, notes = layers.masks, layers.notes
    known = jnp.minimum(notes.looks, 1)
    near, far = blur(masks, HALO_CELLS), blur(masks, CURIOSITY_CELLS)
    hunch = (1 - masks) * (1 - known) * far
    halo = (1 - masks) * known * near * HALO * each_cell(notes.unrest)

    # Beyond its outline, an object probably goes on in the colours of its rim.
    familiar = jnp.minimum(3 * masks, 1)
    rim = blur(cut_out(layers.appearance, masks), HALO_CELLS) / (near[:, None] + 1e-4)
    colour = rim + cut_out(layers.appearance - rim, familiar)

    variance = (
        TOLERANCE**2
        + each_cell(MISMATCH_TOLERANCE * notes.mismatch) ** 2
        + STRANGE_TOLERANCE**2 * (1 - familiar)
    )
    variance = variance * contrast**2 + EDGE_TOLERANCE**2 * sum(map(_mean_square, slopes(colour)))
    return Template(masks, hunch, halo, colour, variance, COLOUR_WEIGHT * contrast**2)


def halved(template: Template) -> Template:
    """Return the templates with each square of 2 × 2 cells as one."""
    means = np.eye(SIDE // 2).repeat(2, 0) / 2
    mask, hunch, halo, colour, variance = (along_both_axes(each, means) for each in template[:5])
    return Template(mask, hunch, halo, colour, COARSE_VARIANCE * variance, template.peak)


def slopes(planes: Array) -> tuple[Array, Array]:
    """Return the derivatives along x and y, for each cell."""
    derivative = np.asarray(np.gradient(np.eye(SIDE), axis=1))
    return planes @ derivative, (planes.mT @ derivative).mT


def colour_error(colour: Planes, expected: Planes) -> Masks:
    """Return the mean squared difference over R, G and B."""
    return _mean_square(colour - expected)


def _mean_square(colour: Planes) -> Masks:
    return (colour[:, 0] ** 2 + colour[:, 1] ** 2 + colour[:, 2] ** 2) / 3


def likeness(template: Template, colour: Planes) -> Masks:
    """Return how much likelier a colour is on this layer than on an unknown object.

    M = ANY_COLOUR + peak · variance / (variance + error)²

    The heavy tail lets a part of an object change without losing the rest.
    """
    error = colour_error(colour, template.colour)
    return ANY_COLOUR + template.peak * template.variance / (template.variance + error) ** 2


def unseen(view: View) -> Masks:
    """Return the likelihood of an object in cells that show the background."""
    return (1 - view.evidence) * (MISSED + (1 - MISSED) * view.scenery)


def pooled(planes: Float[Array, "... rows columns"], pool: int) -> Array:
    """Return the means of squares of `pool` × `pool` values. What is left over is dropped."""
    rows, columns = (pool * (length // pool) for length in planes.shape[-2:])
    offsets = [(y, x) for y in range(pool) for x in range(pool)]
    first, *rest = (planes[..., y:rows:pool, x:columns:pool] for y, x in offsets)
    return sum(rest, first) / pool**2
