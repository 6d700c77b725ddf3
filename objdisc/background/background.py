"""A background in the form that OpenCV can move: NumPy arrays, with the channels last."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from objdisc.background import warping
from objdisc.background.estimate import BackgroundModel
from objdisc.background.warping import Homography, Image
from objdisc.core.canvas import Size


class Background(NamedTuple):
    """The fields mean what a `BackgroundModel`'s do."""

    image: Image
    noise: Float[np.ndarray, "height width"]
    contrast: float

    @classmethod
    def of(cls, background_model: BackgroundModel) -> "Background":
        """Convert a background."""
        image, noise, contrast = jax.device_get(background_model)
        image = np.rint(255 * np.moveaxis(image, 0, -1)).astype(np.uint8, order="C")
        return cls(image, noise.copy(), float(contrast))  # a view would keep JAX's buffer alive

    def model(self) -> BackgroundModel:
        """Convert it back."""
        image = warping.planes(self.image) / np.float32(255)
        return BackgroundModel(*jax.device_put((image, self.noise, np.float32(self.contrast))))

    def seen_from(self, view: Homography, size: Size) -> "Background":
        """Return what a frame shows of it, given the homography to that frame."""
        if warping.is_identity(view) and warping.size_of(self.image) == size:
            return self
        image = warping.warped(self.image, view, size, sharp=True)
        return Background(image, warping.warped(self.noise, view, size), self.contrast)
