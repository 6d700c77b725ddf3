"""After dark, a foreground network that also knows dim vehicles and their lamps takes over.

It is the shipped network, trained further on drawn night scenes. That training costs accuracy by
day, so each scene gets one or the other.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np

from objdisc.background.warping import Image
from objdisc.models.model import Model
from objdisc.models.tracker.foreground import Params
from objdisc.models.tracker.network_files import NIGHT_NETWORK, load_network

_DIM = 0.2  # of white: the most that a ground shines at night, on average
_COLOURED = 0.02  # likewise: the least by which its colours differ in the usual pixel


class ForegroundNetworks(NamedTuple):
    """The parameters for each time of day."""

    day: Params
    night: Params


def foreground_networks(model: Model) -> ForegroundNetworks | None:
    """Return a model's networks, or None if a user's own encoder replaces them.

    A network that is not the shipped one serves at night too.
    """
    if "encode" in dict(model.swapped):
        return None
    own, shipped = model.params["encode"]["foreground"], _shipped()
    is_shipped = jax.tree.all(jax.tree.map(np.array_equal, own, shipped.day))
    return ForegroundNetworks(own, shipped.night if is_shipped else own)


def is_night(background: Image) -> bool:
    """Tell whether a background is dim and has colour, unlike a microscope's dark field."""
    pixels = background[::8, ::8] / 255
    return bool(pixels.mean() < _DIM and np.median(np.ptp(pixels, axis=-1)) > _COLOURED)


@functools.cache
def _shipped() -> ForegroundNetworks:
    return ForegroundNetworks(load_network()[0], jax.device_put(load_network(NIGHT_NETWORK)[0]))
