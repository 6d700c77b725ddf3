"""SLIC superpixels: each pixel joins the most similar of the nine centres around it."""

import itertools

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

SIDE = 8  # pixels between centres
_COMPACTNESS = 1.2  # the difference in Lab colour that one pixel of distance is worth
_ROUNDS = 4


@jax.jit
def superpixels(lab: Float[Array, "height width 3"]) -> Int[Array, "height width"]:
    """Number each pixel's superpixel. Height and width must be multiples of `SIDE`."""
    height, width, _ = lab.shape
    rows, columns = height // SIDE, width // SIDE
    # Colour and place, for the pixels of each square: (5, squares, pixels).
    points = jnp.concatenate(
        [jnp.moveaxis(lab, -1, 0), _COMPACTNESS * jnp.indices((height, width))]
    )
    points = points.reshape(5, rows, SIDE, columns, SIDE).swapaxes(2, 3).reshape(5, -1, SIDE**2)
    squares = jnp.pad(jnp.arange(rows * columns).reshape(rows, columns), 1, "edge")
    offsets = itertools.product(range(3), repeat=2)
    around = jnp.stack([squares[y : y + rows, x : x + columns].ravel() for y, x in offsets], 1)

    def nearest(centres: Float[Array, "5 squares"]) -> Int[Array, "squares pixels"]:
        gaps = [
            each[:, None] - centre[around, None]
            for each, centre in zip(points, centres, strict=True)
        ]
        return jnp.take_along_axis(around, sum(gap**2 for gap in gaps).argmin(1), 1)  # type: ignore[union-attr]

    def moved(_: int, centres: Float[Array, "5 squares"]) -> Float[Array, "5 squares"]:
        members = nearest(centres).ravel()
        sums = jax.ops.segment_sum(points.reshape(5, -1).T, members, len(around)).T
        return (sums + 1e-3 * centres) / (jnp.bincount(members, length=len(around)) + 1e-3)

    labels = nearest(jax.lax.fori_loop(1, _ROUNDS, moved, points.mean(-1)))
    return labels.reshape(rows, columns, SIDE, SIDE).swapaxes(1, 2).reshape(height, width)
