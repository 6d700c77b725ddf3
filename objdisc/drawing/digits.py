"""Moving MNIST: two digits that bounce around a black frame (Srivastava et al., 2015)."""

import gzip
from pathlib import Path

import numpy as np
from jaxtyping import Int, UInt8

from objdisc.drawing.shapes import Split
from objdisc.errors import InputError

SIZE = 64
LENGTH = 20
DIGIT = 28
STEP = 0.1  # of the room that a digit has to move in
_IDX_IMAGES = 2051  # the first word of a file of images
_SHARES: dict[Split, tuple[float, float]] = {
    "train": (0, 0.6),
    "validation": (0.6, 0.7),
    "test": (0.7, 1),
}


class MovingDigits:
    """Clips that are pure functions of their index. Each split has digits of its own."""

    def __init__(self, path: Path, split: Split) -> None:
        digits = read_digits(path)
        first, last = (round(share * len(digits)) for share in _SHARES[split])
        self._digits, self._split = digits[first:last], list(_SHARES).index(split)

    def frames(self, index: int) -> UInt8[np.ndarray, "time height width 3"]:
        """Return one clip. Where the digits overlap, the brighter shows."""
        random = np.random.default_rng([self._split, index])
        frames = np.zeros((LENGTH, SIZE, SIZE), np.uint8)
        for digit in self._digits[random.integers(len(self._digits), size=2)]:
            for frame, (left, top) in zip(frames, bouncing_path(random), strict=True):
                patch = frame[top : top + DIGIT, left : left + DIGIT]
                np.maximum(patch, digit, out=patch)
        return frames[..., None].repeat(3, -1)


def bouncing_path(random: np.random.Generator) -> Int[np.ndarray, "time 2"]:
    """Return a digit's corner in each frame. One that would pass a wall stops there and turns."""
    place, angle = random.random(2), random.uniform(0, 2 * np.pi)
    velocity, path = STEP * np.array([np.cos(angle), np.sin(angle)]), []
    for _ in range(LENGTH):
        place = place + velocity
        velocity = np.where((place <= 0) | (place >= 1), -velocity, velocity)
        place = place.clip(0, 1)
        path.append((SIZE - DIGIT) * place)
    return np.array(path).astype(int)


def read_digits(path: Path) -> UInt8[np.ndarray, "digits 28 28"]:
    """Read MNIST's images from their IDX file, compressed or not."""
    remedy = "put MNIST's t10k-images-idx3-ubyte.gz there, or set OBJDISC_DATA"
    try:
        content = path.read_bytes()
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
        kind, count, *shape = np.frombuffer(content, ">u4", 4)
        if (kind, *shape) != (_IDX_IMAGES, DIGIT, DIGIT):
            raise ValueError("it is another kind of file")
        return np.frombuffer(content, np.uint8, offset=16).reshape(count, DIGIT, DIGIT)
    except (OSError, EOFError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} holds no MNIST digits ({cause}); {remedy}.") from error
