"""Keep water and leaves quiet: where the scene flickers, the background follows the frame a bit."""

import numpy as np
from jaxtyping import Float

from objdisc.background.estimate import NOISE_FLOOR
from objdisc.background.light import Pictures

_CALM = 6 * NOISE_FLOOR  # the noise of a still scene, with a good sensor


def leeway(noise: Float[np.ndarray, "height width"]) -> Float[np.ndarray, "height width"]:
    """Return by how much each pixel's noise exceeds the sensor's, which the calmest pixels show."""
    sensor = np.clip(2 * np.quantile(noise[::4, ::4], 0.05), _CALM, 2 * _CALM)
    return np.maximum(noise - np.float32(sensor), 0)


def followed(difference: Pictures, most: Pictures) -> Pictures:
    """Return the change of brightness that the background follows, given the frame less it.

    Ripples and leaves grow lighter and darker but keep their colour. A difference far beyond the
    leeway is an object's, and is left whole.
    """
    xp = difference.__array_namespace__()
    brighter = (difference[0] + difference[1] + difference[2]) / 3
    size = xp.abs(brighter)
    return xp.sign(brighter) * xp.clip(xp.minimum(size, 3 * most - size / 4), 0, most)
