"""A convolution that is fast inside `jax.lax.scan`, and resizing between the two resolutions.

Feature maps are (channels, batch, height, width), so that mixing channels is one matrix product.
"""

import functools

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Maps = Float[Array, "channels batch height width"]
Kernel = Float[Array, "features side side channels"]

COARSE = 4  # pixels along the side of one cell of the coarse maps


def native_convolution(maps: Maps, kernel: Kernel, stride: int) -> Maps:
    """Convolve with XLA's own operation."""
    margin = kernel.shape[1] // 2
    images = jnp.moveaxis(maps, 0, -1)  # the layout that XLA and cuDNN are tuned for
    mixed = jax.lax.conv_general_dilated(
        images,
        jnp.moveaxis(kernel, 0, -1),
        (stride, stride),
        [(margin, margin)] * 2,
        dimension_numbers=("NHWC", "HWIO", "NHWC"),
    )
    return jnp.moveaxis(mixed, -1, 0)


@functools.partial(jax.checkpoint, static_argnums=2)  # slicing again costs less than storing
def product_convolution(maps: Maps, kernel: Kernel, stride: int) -> Maps:
    """Convolve as shifted slices and one matrix product."""
    side, (height, width) = kernel.shape[1], maps.shape[2:]
    margin = side // 2
    padded = jnp.pad(maps, [(0, 0), (0, 0), (margin, margin), (margin, margin)])
    shifted = jnp.concatenate(
        [
            jax.lax.slice(
                padded,
                (0, 0, y, x),
                (*maps.shape[:2], y + height, x + width),
                (1, 1, stride, stride),
            )
            for y, x in np.ndindex(side, side)
        ]
    )
    # With plain matrices, neither this product nor its gradient transposes a large array.
    mixed = kernel.reshape(len(kernel), -1) @ shifted.reshape(len(shifted), -1)
    return mixed.reshape(-1, *shifted.shape[1:])


def convolution(maps: Maps, kernel: Kernel, stride: int) -> Maps:
    """Convolve in the way that is fastest on the device that the code is compiled for."""
    return jax.lax.platform_dependent(
        maps,
        kernel,
        cpu=lambda maps, kernel: product_convolution(maps, kernel, stride),
        default=lambda maps, kernel: native_convolution(maps, kernel, stride),
    )


class Conv(nn.Module):
    """A convolution layer with an odd side and zero padding. `gain` scales the first weights."""

    features: int
    side: int = 3
    stride: int = 1
    gain: float = 2.0
    native: bool = False

    @nn.compact
    def __call__(self, maps: Maps) -> Maps:
        shape = (self.features, self.side, self.side, len(maps))
        first = nn.initializers.variance_scaling(
            self.gain, "fan_in", "uniform", in_axis=-1, out_axis=0
        )
        kernel = self.param("kernel", first, shape)
        bias = self.param("bias", nn.initializers.zeros, (self.features,))
        convolve = native_convolution if self.native else convolution
        return convolve(maps, kernel, self.stride) + bias[:, None, None, None]


def shrink(planes: Float[Array, "... height width"]) -> Float[Array, "... rows columns"]:
    """Average over cells of the coarse maps."""

    def pool(size: int) -> np.ndarray:
        member = np.arange(size) // COARSE == np.arange(-(-size // COARSE))[:, None]
        return member / member.sum(1, keepdims=True)

    return separable(planes, *map(pool, planes.shape[-2:]))


def enlarge(
    planes: Float[Array, "... rows columns"], height: int, width: int
) -> Float[Array, "... height width"]:
    """Interpolate coarse maps bilinearly to the frame's size."""

    def taps(size: int, cells: int) -> np.ndarray:
        at = np.clip((np.arange(size) + 0.5) / COARSE - 0.5, 0, cells - 1)
        return np.maximum(0, 1 - np.abs(at[:, None] - np.arange(cells)))

    return separable(planes, taps(height, planes.shape[-2]), taps(width, planes.shape[-1]))


def blur(
    planes: Float[Array, "... height width"], sigma: float
) -> Float[Array, "... height width"]:
    """Filter with a Gaussian, with zeros outside."""

    def gaussian(size: int) -> Float[np.ndarray, "size size"]:
        distance = np.arange(size)[:, None] - np.arange(size)
        taps = np.exp(-0.5 * (distance / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
        return taps * (taps > 1e-12)  # products of smaller ones are subnormal, and slow

    return separable(planes, *map(gaussian, planes.shape[-2:]))


def dilate(planes: Float[Array, "... height width"]) -> Float[Array, "... height width"]:
    """Return the largest value among each pixel and its eight neighbours."""
    padded = jnp.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(1, 1)] * 2, constant_values=-jnp.inf)
    rows = jnp.maximum(jnp.maximum(padded[..., :-2, :], padded[..., 2:, :]), padded[..., 1:-1, :])
    return jnp.maximum(jnp.maximum(rows[..., :-2], rows[..., 2:]), rows[..., 1:-1])


def separable(
    planes: Float[Array, "... height width"],
    down: Float[np.ndarray, "rows height"],
    across: Float[np.ndarray, "columns width"],
) -> Float[Array, "... rows columns"]:
    """Apply one linear filter down the columns and another across the rows."""
    down, across = down.astype(np.float32), across.astype(np.float32)
    # Filtering down the columns transposes, so it is done where the planes are narrowest.
    if len(across) < planes.shape[-1]:
        return jnp.matmul(down, planes @ across.T)
    return jnp.matmul(down, planes) @ across.T
