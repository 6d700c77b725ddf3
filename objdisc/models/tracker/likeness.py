"""What a layer expects to see, and how well a frame agrees with it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, Masks, Planes
from objdisc.core.layers import Layers, cut_out
from objdisc.core.windows import Windows, crop, in_frame
from objdisc.models.tracker.grid import Grid
from objdisc.models.tracker.parameters import Segmenting
from objdisc.models.tracker.slots import blur, each_cell

HALO_CELLS = 2.0  # how far an outline may bulge in one frame
CURIOSITY_CELLS = 3.5  # how far an object may reach into cells that were never seen
STRANGE_TOLERANCE = 0.5  # of colour, for cells that the object has not yet covered
ANY_COLOUR = 0.3  # the likeness of a colour that does not match at all
MISSED = 0.1  # how often the evidence misses an object's pixel


class Scene(NamedTuple):
    """One frame, as the layers are compared with it."""

    frame: Image
    evidence: Float[Array, "height width"]  # the chance that a pixel shows an object
    scenery: Float[Array, "rows columns"]  # on the grid: the chance that the background hides one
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
    peak: Masks  # the likeness of a perfect match


def look(scene: Scene, windows: Windows) -> View:
    """Return the scene through the windows."""
    grid = Grid((scene.frame.shape[1], scene.frame.shape[2]))
    return View(
        colour=crop(scene.frame, windows),
        evidence=crop(scene.evidence[None], windows)[:, 0],
        scenery=crop(scene.scenery[None], grid.to_grid(windows))[:, 0],
        in_frame=in_frame(windows, grid.frame_size),
    )


def expect(layers: Layers, contrast: Float[Array, ""], p: Segmenting, pool: int = 1) -> Template:
    """Return the layers' templates, with squares of `pool` × `pool` cells as one."""
    masks, notes = layers.masks, layers.notes
    known = jnp.minimum(notes.looks, 1)
    near, far = blur(masks, HALO_CELLS), blur(masks, CURIOSITY_CELLS)
    hunch = (1 - masks) * (1 - known) * far
    halo = (1 - masks) * known * near * p.halo * each_cell(notes.unrest)

    # Beyond its outline, an object probably goes on in the colours of its rim.
    familiar = jnp.minimum(3 * masks, 1)
    rim = blur(cut_out(layers.appearance, masks), HALO_CELLS) / (near[:, None] + 1e-4)
    colour = rim + cut_out(layers.appearance - rim, familiar)

    masks, hunch, halo, familiar, colour = (
        pooled(planes, pool) for planes in (masks, hunch, halo, familiar, colour)
    )
    slope = sum((jnp.gradient(colour, axis=axis) ** 2).mean(1) for axis in (-2, -1))
    variance = (
        p.tolerance**2
        + each_cell(p.mismatch_tolerance * notes.mismatch) ** 2
        + p.edge_tolerance**2 * slope / contrast**2
        + STRANGE_TOLERANCE**2 * (1 - familiar)
    )
    return Template(masks, hunch, halo, colour, variance * contrast**2, p.colour_weight / variance)


def colour_error(colour: Planes, expected: Planes) -> Masks:
    """Return the mean squared difference over R, G and B."""
    return sum((colour[:, channel] - expected[:, channel]) ** 2 for channel in range(3)) / 3


def likeness(template: Template, colour: Planes) -> Masks:
    """Return how much likelier a colour is on this layer than on an unknown object.

    M = ANY_COLOUR + peak / (1 + error / variance)²

    The heavy tail lets a part of an object change without losing the rest.
    """
    error = colour_error(colour, template.colour)
    return ANY_COLOUR + template.peak / (1 + error / template.variance) ** 2


def unseen(view: View) -> Masks:
    """Return the likelihood of an object in cells that show the background."""
    return (1 - view.evidence) * (MISSED + (1 - MISSED) * view.scenery)


def pooled(planes: Float[Array, "... rows columns"], pool: int) -> Array:
    """Return the means of squares of `pool` × `pool` values. What is left over is dropped."""
    rows, columns = (pool * (length // pool) for length in planes.shape[-2:])
    offsets = [(y, x) for y in range(pool) for x in range(pool)]
    return sum(planes[..., y:rows:pool, x:columns:pool] for y, x in offsets) / pool**2
