"""Clips with the truth that scores need. Training never sees more than their frames."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Shaped


class Clips(NamedTuple):
    """Clips, with as much truth as is known."""

    frames: Shaped[np.ndarray, "clips time height width 3"]
    segmentation: Int[np.ndarray, "clips time height width"] | None = None  # k+1 is object k
    amodal: Bool[np.ndarray, "clips time objects height width"] | None = None
    depth: Int[np.ndarray, "clips objects"] | None = None  # 0 is nearest
