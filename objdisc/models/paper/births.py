"""Idle slots take what the others fail to explain."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from objdisc.core.canvas import Image, Masks
from objdisc.models.paper.convolution import blur, dilate
from objdisc.models.paper.cues import Plane, likeness, overlaps, rivals
from objdisc.models.paper.scales import are_plain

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


def patches_by_colour(
    unexplained: Plane, served: Float[Array, "slots"], paint: Image, tolerance: Array
) -> Masks:
    """Do as `newborn_patches`, but keep each patch within `tolerance` of its seed's colour.

    So objects part that overlap when they are first seen.
    """

    def peaks_of(left: Plane) -> Plane:
        return blur(left, 1.5) * left

    least = jnp.minimum(0.99 * peaks_of(unexplained).max(), SURE_DENSITY)

    def wanted(carry: tuple[Plane, Array, Masks]) -> Bool[Array, ""]:
        left, served, _ = carry
        return (peaks_of(left).max() > least) & jnp.isfinite(served.min())

    def give(carry: tuple[Plane, Array, Masks]) -> tuple[Plane, Array, Masks]:
        left, served, patches = carry
        peaks, slot = peaks_of(left), served.argmin()
        y, x = jnp.unravel_index(peaks.argmax(), peaks.shape)
        alike = likeness(paint, paint[:, y, x, None, None], tolerance)
        density = blur(left * alike, 1.5)
        within = density > 2 / 3 * jnp.minimum(least, density[y, x])
        # The matte of a plain object has no holes, so the narrowest gap parts two of them.
        within &= ~are_plain(tolerance) | (left * alike > left[y, x] / 2)
        patch = densest_patch(peaks, within).astype(float)
        taken = (dilate(patch) > 0) & (alike > 0.5)
        share = jnp.maximum(blur(patch, 1.5), 10 * patch * are_plain(tolerance)) * alike
        return left * ~taken, served.at[slot].set(jnp.inf), patches.at[slot].set(share)

    nothing = jnp.zeros((len(served), *unexplained.shape))
    _, _, patches = jax.lax.while_loop(wanted, give, (unexplained, served, nothing))
    return patches / (patches.sum(0) + 0.01)


def heirs(newborn: Masks, expected: Masks, visible: Masks) -> Bool[Array, "slots slots"]:
    """Tell, at [j, k], whether newborn k stands where slot j should show, and shows nothing.

    It is then the same object in another colour.
    """
    is_lost = visible.sum((1, 2), keepdims=True) < 2
    missed = is_lost * expected * jax.nn.relu(1 - rivals(visible))
    shared = overlaps(missed, newborn)
    union = missed.sum((1, 2))[:, None] + newborn.sum((1, 2)) - shared
    fit = shared / (union + 5)  # specks prove nothing
    return (fit > 0.3) & (fit == fit.max(0)) & (fit == fit.max(1, keepdims=True))


def densest_patch(density: Plane, within: Patch) -> Patch:
    """Return the connected patch of `within` in which the density peaks."""
    flat = density.reshape(*density.shape[:-2], -1)
    seed = (jnp.arange(flat.shape[-1]) == flat.argmax(-1, keepdims=True)).reshape(density.shape)

    def grow(carry: tuple[Plane, Array]) -> tuple[Plane, Array]:
        wider = dilate(carry[0]) * within
        return wider, (wider > carry[0]).any()

    start = seed.astype(float), jnp.array(True)
    return jax.lax.while_loop(lambda carry: carry[1], grow, start)[0] > 0
