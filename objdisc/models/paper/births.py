"""Idle slots take what the others fail to explain."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from objdisc.core.canvas import Masks
from objdisc.models.paper.convolution import blur, dilate
from objdisc.models.paper.cues import Plane

Patch = Bool[Array, "... height width"]

SURE_DENSITY = 0.45  # of unexplained pixels, which a misplaced rim does not reach


def newborn_patches(unexplained: Plane, served: Float[Array, "slots"]) -> Masks:
    """Give each connected patch of unexplained pixels to a slot, while there are any of both.

    The slots that have `served` least go first, and those at infinity never. The densest patch
    gets a slot however faint it is: that challenger moves in its own way, so the prediction tells
    the other slots whether they should have let go of it.
    """
    density = blur(unexplained, 1.5)
    least = jnp.minimum(0.99 * density.max(), SURE_DENSITY)

    def wanted(carry: tuple[Plane, Array, Masks]) -> Bool[Array, ""]:
        density, served, _ = carry
        return (density.max() > least) & jnp.isfinite(served.min())

    def give(carry: tuple[Plane, Array, Masks]) -> tuple[Plane, Array, Masks]:
        density, served, patches = carry
        patch, slot = densest_patch(density, density > 2 / 3 * least), served.argmin()
        return density * ~patch, served.at[slot].set(jnp.inf), patches.at[slot].set(patch)

    nothing = jnp.zeros((len(served), *density.shape))
    patches = blur(jax.lax.while_loop(wanted, give, (density, served, nothing))[2], 1.5)
    return patches / (patches.sum(0) + 0.01)


def densest_patch(density: Plane, within: Patch) -> Patch:
    """Return the connected patch of `within` in which the density peaks."""
    flat = density.reshape(*density.shape[:-2], -1)
    seed = (jnp.arange(flat.shape[-1]) == flat.argmax(-1, keepdims=True)).reshape(density.shape)

    def grow(carry: tuple[Plane, Array]) -> tuple[Plane, Array]:
        wider = dilate(carry[0]) * within
        return wider, (wider > carry[0]).any()

    start = seed.astype(float), jnp.array(True)
    return jax.lax.while_loop(lambda carry: carry[1], grow, start)[0] > 0
