"""What sets a frame apart from its background, pixel by pixel. Nothing here is learned.

Every cue lies in about [-1, 1], and most are ratios, so that one setting suits every scene.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.background.estimate import NOISE_FLOOR, BackgroundModel
from objdisc.core.images import pooled

Picture = Float[Array, "3 height width"]
Plane = Float[Array, "height width"]


class Votes(NamedTuple):
    """Three opinions on each pixel, positive for an object."""

    rule: Plane  # the verdict of the rule that needs no training
    above_noise: Plane  # the difference is more than noise, however faint
    covered: Plane  # the difference is over half of the largest beside it


def votes(frame: Picture, background_model: BackgroundModel) -> Votes:
    """Compare a frame with a background that is in the same light.

    The rule asks for a difference above both the noise and a share of the usual contrast, and
    for twice that from what looks like a shadow. At an object's rim it asks for half of the
    object's own difference, which puts the outline where the object covers half of a pixel.
    """
    noise = background_model.noise
    difference = _largest(frame - background_model.image)
    nearby = _nearby(difference)
    peak = reduce(jnp.maximum, nearby)
    covered = (1.9 * difference - peak) / (peak + NOISE_FLOOR)  # exactly half is background

    needed = (1.5 * noise) ** 2 + jnp.minimum(0.25 * background_model.contrast, 16 * noise) ** 2
    needed = jnp.where(_shadowlike(frame, background_model.image), 4 * needed, needed)
    # In noisy footage a pixel's neighbours have a say too; in a clean drawing they would blur it.
    say = 0.8 * jnp.clip(noise / NOISE_FLOOR - 1, 0, 1)
    smoothed = difference + say * (sum(nearby) / len(nearby) - difference)
    at_rim = reduce(jnp.minimum, nearby) < NOISE_FLOOR
    rule = _versus(smoothed**2, needed)
    return Votes(
        rule=jnp.where(at_rim, jnp.minimum(rule, covered), rule),
        above_noise=_versus(difference**2, (2.5 * noise) ** 2),
        covered=covered,
    )


def context(
    frame: Picture, background_model: BackgroundModel, opinions: Votes
) -> Float[Array, "12 half_height half_width"]:
    """Describe each 2×2 block for the network. Height and width must be even."""
    frame, background, noise = (pooled(each, 2) for each in (frame, *background_model[:2]))
    grey, grey_behind = _grey(frame), _grey(background)
    dimming = _dimming(frame, background)
    # A shadow scales all colours alike, and the texture with them; an object replaces both.
    red, green, blue = frame - dimming * background
    faint = noise + 0.03 * background_model.contrast
    slopes, slopes_behind = _slopes(grey), [dimming * slope for slope in _slopes(grey_behind)]
    edges, edges_behind = _dot(slopes, slopes), _dot(slopes_behind, slopes_behind)
    all_edges = edges + edges_behind + faint**2
    return jnp.stack(
        [
            pooled(opinions.rule, 2),
            pooled(opinions.above_noise, 2),
            2 * _squash(grey - grey_behind, background_model.contrast),
            3 * _versus(dimming, 1.0),
            2 * _squash(red - blue, 4 * faint),
            2 * _squash(green, 2 * faint),
            2 * _dot(slopes, slopes_behind) / all_edges,
            (edges - edges_behind) / all_edges,
            _versus(_largest(frame - background), 0.5 * background_model.contrast),
            3 * grey_behind - 1.5,
            _versus(noise, 0.05 * background_model.contrast),
            _versus(noise, 3 * NOISE_FLOOR),
        ]
    )


def _shadowlike(frame: Picture, background: Picture) -> Array:
    dimming = _dimming(frame, background)
    tint = _largest(frame - dimming * background)
    return (dimming > 0.6) & (dimming < 1) & (tint < 0.04 * _grey(background))


def _dimming(frame: Picture, background: Picture) -> Plane:
    return (_grey(frame) + 0.03) / (_grey(background) + 0.03)


def _versus(first: Array, second: Array | float) -> Array:
    """Return tanh(½ log(first / second)), with no logarithm."""
    return (first - second) / (first + second)


def _squash(value: Array, scale: Array) -> Array:
    return value / (jnp.abs(value) + scale)


# On the CPU, XLA's reductions over short axes are several times slower than the slices below.


def _grey(picture: Picture) -> Plane:
    return (picture[0] + picture[1] + picture[2]) / 3


def _largest(picture: Picture) -> Plane:
    return reduce(jnp.maximum, jnp.abs(picture))


def _nearby(plane: Plane) -> list[Plane]:
    """Return each pixel and its four neighbours."""
    padded = jnp.pad(plane, 1)
    return [plane, padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]]


def _slopes(plane: Plane) -> list[Plane]:
    down, across = plane[2:] - plane[:-2], plane[:, 2:] - plane[:, :-2]
    return [jnp.pad(down, ((1, 1), (0, 0))), jnp.pad(across, ((0, 0), (1, 1)))]


def _dot(first: list[Plane], second: list[Plane]) -> Plane:
    return first[0] * second[0] + first[1] * second[1]
