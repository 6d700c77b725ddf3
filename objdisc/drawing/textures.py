"""Random colours and surfaces for drawn scenes. Values lie in [0, 1], channels first."""

import numpy as np
from jaxtyping import Float
from numpy.random import Generator
from PIL import Image, ImageDraw

Size = tuple[int, int]  # (height, width)
Picture = Float[np.ndarray, "3 height width"]
Plane = Float[np.ndarray, "height width"]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a scale: each doubling between the bounds is as likely as any other."""
    return float(low * (high / low) ** rng.random())


def smooth_noise(rng: Generator, size: Size, grain: float) -> Plane:
    """Draw noise of about unit variance whose features are `grain` pixels wide."""
    if grain <= 1:
        return rng.standard_normal(size, np.float32)
    height, width = size
    knots = rng.standard_normal((int(height / grain) + 2, int(width / grain) + 2), np.float32)
    return np.asarray(Image.fromarray(knots).resize((width, height), Image.Resampling.BICUBIC))


def colour(rng: Generator, vividness: float) -> Float[np.ndarray, "3"]:
    """Draw a colour: a grey at vividness 0, anywhere in the RGB cube at 1."""
    return ((1 - vividness) * rng.random() + vividness * rng.random(3)).astype(np.float32)


def patterned(rng: Generator, size: Size, vividness: float = 1.0) -> Picture:
    """Draw stripes, checks or mottling in two related colours."""
    period = log_uniform(rng, 4, 14)
    y, x = np.indices(size, np.float32) * np.float32(2 * np.pi / period)
    angle = rng.uniform(0, np.pi)
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    kind = rng.integers(3)
    if kind == 0:
        wave = np.sin(along)
    elif kind == 1:
        wave = np.sin(along) * np.sin(across)
    else:
        wave = smooth_noise(rng, size, period / 2)
    blend = np.clip(0.5 + wave * log_uniform(rng, 0.3, 2), 0, 1) * rng.uniform(0.2, 0.8)
    first, second = (colour(rng, vividness)[:, None, None] for _ in range(2))
    return (first + blend * (second - first)).astype(np.float32)


def speckled(rng: Generator, size: Size) -> Picture:
    """Draw one colour under specks, down to a single pixel wide."""
    grain = max(1, log_uniform(rng, 0.7, 5))
    specks = np.stack([smooth_noise(rng, size, grain) for _ in range(rng.choice([1, 3]))])
    return np.clip(colour(rng, 1)[:, None, None] + rng.uniform(0.03, 0.22) * specks, 0, 1)


def clouded(rng: Generator, size: Size, vividness: float = 0.5) -> Picture:
    """Draw a coloured ground with both broad and fine variation."""
    broad = np.stack([smooth_noise(rng, size, log_uniform(rng, 8, 24)) for _ in range(3)])
    fine = smooth_noise(rng, size, log_uniform(rng, 1.5, 4))
    base = 0.25 + 0.5 * colour(rng, vividness)[:, None, None]
    return np.clip(base + rng.uniform(0.03, 0.14) * broad + rng.uniform(0.02, 0.08) * fine, 0, 1)


def panelled(rng: Generator, size: Size, panels: int | np.integer, vividness: float) -> Picture:
    """Draw overlapping bars and slabs with a grain, like streets, rooms, cars and clothes."""
    height, width = size
    canvas = Image.new("L", (width, height))
    pen = ImageDraw.Draw(canvas)
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    for panel in range(panels):
        angle = rng.uniform(0, np.pi) if rng.random() < 0.5 else rng.integers(2) * np.pi / 2
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        half = max(size) * np.array([log_uniform(rng, 0.01, 0.4), log_uniform(rng, 0.08, 0.8)])
        outline = (corners * half) @ turn + rng.random(2) * (width, height)
        pen.polygon(outline.ravel().tolist(), fill=panel + 1)
    palette = np.stack([colour(rng, vividness * rng.random()) for _ in range(panels + 1)], axis=1)
    grain = log_uniform(rng, 0.005, 0.2) * smooth_noise(rng, size, log_uniform(rng, 1.2, 8))
    shading = rng.uniform(0, 0.15) * smooth_noise(rng, size, max(size) / 3)
    return np.clip(palette.take(np.asarray(canvas), axis=1) * (1 + grain + shading), 0, 1)
