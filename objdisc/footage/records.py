"""What is kept of each step of a long video, and the layers that it stands for."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt8

from objdisc.core.images import to_bytes
from objdisc.core.layers import Layers, cut_out
from objdisc.core.recurrence import Step
from objdisc.core.windows import Windows, in_frame, windows_of
from objdisc.models.tracker.slots import SIDE, area, empty_layers, with_notes

BOX_LEVEL = 0.3  # the mask value at which a row of cells counts half in the box
BANDS = 3

# One layer in one frame, without its pixels. Pairs are (x, y), in pixels of the working size.
ENTRY = np.dtype(
    [
        ("time", "i4"),
        ("id", "i4"),
        ("parent", "i4"),
        ("absorbed", "i4"),
        ("alone", "f4"),
        ("found", "?"),
        ("box", "f4", 4),  # centre and size
        ("area", "f4"),
        ("visible", "f4"),  # share of the area
        ("in_frame", "f4"),  # likewise
        ("colour", "f4", (BANDS, 3)),  # of each third of its height
    ]
)


class Cutouts(NamedTuple):
    """The layers of one frame in few bytes, with their motion to the next."""

    ids: Array | np.ndarray
    cells: UInt8[Array | np.ndarray, "slots 5 side side"]  # colour, mask and whether ever seen
    centre: Array | np.ndarray
    cell: Array | np.ndarray
    mismatch: Array | np.ndarray
    unrest: Array | np.ndarray
    rank: Array | np.ndarray  # 0 is nearest
    transforms: Array | np.ndarray


def no_cutouts() -> Cutouts:
    """Return the cutouts of a frame without objects."""
    floats = (np.zeros((0, *shape), np.float32) for shape in ((2,), (2,), (), (), (), (3, 3)))
    return Cutouts(np.zeros(0, np.int32), np.zeros((0, 5, SIDE, SIDE), np.uint8), *floats)


def cut(step: Step) -> Cutouts:
    """Return what is needed to draw a step's layers again."""
    layers, windows = step.layers, windows_of(step.layers)
    rest = jnp.stack([layers.masks, layers.notes.looks], 1)
    colour = cut_out(layers.appearance, layers.masks > 0.01)
    return Cutouts(
        ids=layers.ids,
        cells=to_bytes(jnp.concatenate([colour, rest], 1)),
        centre=windows.centre,
        cell=windows.cell,
        mismatch=layers.notes.mismatch,
        unrest=layers.notes.unrest,
        rank=step.order.argmax(1).astype(float),
        transforms=step.transforms,
    )


def restore(cutouts: Cutouts) -> Layers:
    """Return the layers that were cut out."""
    cells, rank = cutouts.cells / jnp.float32(255), jnp.asarray(cutouts.rank)
    layers = empty_layers(len(cells))._replace(
        ids=jnp.asarray(cutouts.ids),
        appearance=cells[:, :3],
        masks=cells[:, 3],
        pose=Windows(jnp.asarray(cutouts.centre), jnp.asarray(cutouts.cell), SIDE).pose,
    )
    return with_notes(
        layers,
        looks=cells[:, 4],
        mismatch=jnp.asarray(cutouts.mismatch),
        unrest=jnp.asarray(cutouts.unrest),
        lead=2 * jnp.sign(rank - rank[:, None]),
    )


def measure(step: Step) -> dict[str, Array]:
    """Return each slot's ENTRY, apart from the time."""
    layers, windows = step.layers, windows_of(step.layers)
    masks = layers.masks
    profiles = jnp.stack([masks.max(1), masks.max(2)], 1)
    filled = jnp.clip(profiles / BOX_LEVEL - 0.5, 0, 1)
    before = (1 - jax.lax.cummax(filled, 2)).sum(2)
    after = (1 - jax.lax.cummax(filled, 2, reverse=True)).sum(2)
    centre = windows.centre + windows.cell * (before - after) / 2
    size = jnp.maximum(windows.cell * (SIDE - before - after), 1)
    return {
        "id": layers.ids,
        "parent": layers.notes.parent,
        "absorbed": layers.notes.absorbed,
        "alone": layers.notes.alone,
        "found": layers.notes.lost == 0,
        "box": jnp.concatenate([centre, size], 1),
        "area": area(masks) * windows.cell.prod(1),
        "visible": layers.notes.shown,
        "in_frame": area(masks * in_frame(windows, step.features.evidence.shape)) / area(masks),
        "colour": _band_colours(layers),
    }


def _band_colours(layers: Layers) -> Float[Array, "slots bands 3"]:
    """Return the mean colour of horizontal bands that each hold an equal share of the mask."""
    rows = layers.masks.sum(2)
    above = (jnp.cumsum(rows, 1) - rows / 2) / area(layers.masks)[:, None]
    bands = jax.nn.one_hot((BANDS * above).astype(int), BANDS, axis=1)
    colours = bands @ cut_out(layers.appearance, layers.masks).sum(3).mT
    return colours / (bands @ rows[..., None] + 1e-3)
