"""What a user can tell `discover` about a video. None of it is ever required."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, UInt8


class Options(NamedTuple):
    """Pictures and lengths are in the pixels of the upright source frame."""

    slots: int | None = None  # a cap on the objects in view at once
    objects: int | None = None  # the number of individuals in the scene
    allowed: Bool[np.ndarray, "height width"] | None = None  # where objects may be found
    min_size: float = 0.0  # objects that are usually smaller than this across are dropped
    background: UInt8[np.ndarray, "height width 3"] | None = None  # in place of the estimate
    divide: bool = False  # objects can divide
    predicts: bool = True  # the predicted frames are wanted


NO_OPTIONS = Options()
