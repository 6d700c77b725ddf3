"""Keep each window fitted to its object, whatever the object's size."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from objdisc.core.canvas import Size
from objdisc.core.layers import Layers, cut_out
from objdisc.core.windows import Windows, resample, windows_of
from objdisc.models.tracker.slots import OBJECT_SIDE, SIDE, choose, with_notes

Corner = Float[Array, "... 2"]

OUTLINE_LEVEL = 0.3
SMALLEST_CELL = 0.5  # in pixels
MOST_OBLONG = 2.0  # a thin object still needs room to move sideways
SLACK = 2.5  # cells by which a box may be off before the window is fitted again


def bounds(marked: Bool[Array, "... rows columns"]) -> tuple[Corner, Corner]:
    """Return the (x, y) of the outer edges of the first and the last marked cells."""
    profiles = marked.any(-2), marked.any(-1)
    low = jnp.stack([each.argmax(-1) for each in profiles], -1)
    high = jnp.stack([each.shape[-1] - each[..., ::-1].argmax(-1) for each in profiles], -1)
    return low - 0.5, high - 0.5


def windows_around(low: Corner, high: Corner, size: Size) -> Windows:
    """Return windows for the boxes between two corners, given in pixels."""
    extent = high - low
    # The rest of an object that the border cuts is unknown, so it gets as much room both ways.
    cut = ((low < 1) | (high > jnp.array(size[::-1]) - 2)).any(-1, keepdims=True)
    extent = jnp.maximum(extent, extent.max(-1, keepdims=True) / jnp.where(cut, 1.2, MOST_OBLONG))
    return Windows((low + high) / 2, jnp.maximum(extent / OBJECT_SIDE, SMALLEST_CELL), SIDE)


def reframe(layers: Layers, into: Int[Array, "slots"], size: Size) -> Layers:
    """Draw each layer onto the window of its slot in `into`, which is fitted to all that it gets.

    A window that already fits is left alone, since resampling blurs.
    """
    windows, slots = windows_of(layers), jnp.arange(len(into))
    centre, cell = windows.centre, windows.cell
    marked = layers.masks > OUTLINE_LEVEL
    low, high = (centre + cell * (at - (SIDE - 1) / 2) for at in bounds(marked))
    gets = into[:, None] == into
    low = jnp.where(gets[..., None], low, jnp.inf).min(1)
    high = jnp.where(gets[..., None], high, -jnp.inf).max(1)
    fitted = windows_around(low, high, size)
    off = jnp.abs(fitted.centre - centre) + jnp.abs(fitted.cell - cell) * OBJECT_SIDE / 2
    needed = ((off > SLACK * cell).any(-1) & marked.any((1, 2))) | (gets.sum(1) > 1)

    def fit() -> Layers:
        rest = jnp.stack([layers.masks, layers.notes.looks], 1)
        planes = jnp.concatenate([cut_out(layers.appearance, layers.masks), rest], 1)
        planes = jnp.tensordot((slots[:, None] == into) * 1.0, resample(planes, windows, fitted), 1)
        redrawn = layers._replace(
            masks=jnp.minimum(planes[:, 3], 1),
            appearance=planes[:, :3] / (planes[:, 3:4] + 1e-4),
            pose=fitted.pose,
            ids=layers.ids * (into == slots),
        )
        return choose(needed, with_notes(redrawn, looks=planes[:, 4]), layers)

    return jax.lax.cond(needed.any(), fit, lambda: layers)
