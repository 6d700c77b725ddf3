"""The background that the paper's model is given for a whole clip, in training and offline."""

import numpy as np
from jaxtyping import ArrayLike, Float, Shaped

from objdisc.background.clearing import cleared_background
from objdisc.background.surveying import survey_clip


def clip_background(
    clip: Shaped[np.ndarray, "time height width 3"], *, learned: bool
) -> Float[ArrayLike, "3 height width"]:
    """Return a picture of the background, cleared only for the `learned` grouping.

    The released models that group by colour would give other results with a cleared one.
    """
    image = survey_clip(clip).image
    return cleared_background(image, clip) if learned else image
