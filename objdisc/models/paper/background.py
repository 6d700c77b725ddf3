"""The background that the paper's model is given for a whole clip, in training and offline."""

import numpy as np
from jaxtyping import ArrayLike, Float, Shaped

from objdisc.background.clearing import cleared_background, without_slow_objects, without_traces
from objdisc.background.mosaic import survey_mosaic
from objdisc.background.surveying import survey_clip
from objdisc.core.drift import MovingBackground
from objdisc.models.paper.cues import ALIKE

Clip = Shaped[np.ndarray, "time height width 3"]


def moving_background(clip: Clip) -> MovingBackground | None:
    """Return a picture of the background for each frame, or None if it is still."""
    mosaic = survey_mosaic(clip)
    return None if mosaic is None else mosaic._replace(models=mosaic.models.image)


def still_background(clip: Clip, *, learned: bool) -> Float[ArrayLike, "3 height width"]:
    """Return a picture of the background. Only a `learned` grouping sees what is faint."""
    image = survey_clip(clip).image
    if learned:
        cleared = without_slow_objects(cleared_background(image, clip), clip)
        return without_traces(cleared, clip)
    return without_slow_objects(image, clip, faintest=ALIKE / 2)
