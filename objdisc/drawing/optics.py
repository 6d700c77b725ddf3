"""What a real camera does to a drawn picture: blur, shake, exposure, noise and compression."""

import io
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt8
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from objdisc.drawing.textures import Picture, log_uniform, smooth_noise


class Camera(NamedTuple):
    """A camera's faults. The defaults have none."""

    blur: float = 0.0  # σ, in pixels
    sharpening: float = 0.0  # strength of the halo beside edges
    shake: float = 0.0  # σ of each frame's shift, in pixels
    flicker: float = 0.0  # σ of each frame's change of exposure
    noise: float = 0.0  # σ, the same in R, G and B
    colour_noise: float = 0.0  # σ, different in each
    grain: float = 1.0  # width of the colour noise's specks, in pixels
    quality: int | None = None  # of the JPEG compression
    grey: bool = False


def random_camera(rng: Generator) -> Camera:
    """Draw anything from a good camera to an old analogue one."""
    noise = log_uniform(rng, 0.001, 0.022)
    return Camera(
        blur=log_uniform(rng, 0.3, 1.0),
        sharpening=rng.uniform(0, 1) * (rng.random() < 0.3),
        shake=log_uniform(rng, 0.03, 0.4) * (rng.random() < 0.4),
        flicker=log_uniform(rng, 0.001, 0.012),
        noise=noise,
        colour_noise=noise * rng.uniform(0, 1.2),
        grain=log_uniform(rng, 1.5, 8),
        quality=int(rng.integers(45, 98)) if rng.random() < 0.8 else None,
        grey=rng.random() < 0.15,
    )


def blurred(image: Float[np.ndarray, "*channels height width"], sigma: float) -> np.ndarray:
    """Blur the last two axes."""
    return ndimage.gaussian_filter(image, sigma, axes=(-2, -1), truncate=2.5)


def photograph(
    rng: Generator, camera: Camera, scene: Picture
) -> UInt8[np.ndarray, "3 height width"]:
    """Take one frame."""
    size = scene.shape[1], scene.shape[2]
    image = blurred(scene, camera.blur)
    if camera.sharpening:
        image += camera.sharpening * (image - blurred(image, 1.5))
    if camera.shake:
        for axis in (1, 2):
            image += rng.normal(0, camera.shake) * np.gradient(image, axis=axis)
    image *= 1 + camera.flicker * smooth_noise(rng, size, 40)
    image += camera.noise * rng.standard_normal(size, np.float32)
    if camera.colour_noise:
        image += camera.colour_noise * np.stack(
            [smooth_noise(rng, size, camera.grain) for _ in "RGB"]
        )
    if camera.grey:
        image[:] = image.mean(0)
    pixels = np.rint(255 * image.clip(0, 1)).astype(np.uint8)
    if camera.quality is None:
        return pixels
    file = io.BytesIO()
    Image.fromarray(np.moveaxis(pixels, 0, -1)).save(file, "JPEG", quality=camera.quality)
    return np.moveaxis(np.asarray(Image.open(file)), -1, 0)
