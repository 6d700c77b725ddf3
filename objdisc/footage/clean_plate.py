"""The empty scene at the source's size."""

import numpy as np
from PIL import Image

from objdisc.footage.findings import Background, FrameFindings
from objdisc.footage.weighing import Evidence


class CleanPlate:
    """Takes every frame with its labels, in order, and then gives the background."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._size = evidence, evidence.size

    def add(self, frame: FrameFindings) -> None:
        self._size = frame.labels.shape

    def finish(self) -> Background:
        image = Image.fromarray(self._evidence[0].background).resize(self._size[::-1])
        return Background(np.asarray(image))
