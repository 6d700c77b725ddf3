"""Traffic at night: dim bodies, their lamps, and the pools of light that those cast."""

import numpy as np
from jaxtyping import Float
from numpy.random import Generator
from scipy import ndimage

from objdisc.drawing import bodies, silhouettes, textures
from objdisc.drawing.bodies import SIZE
from objdisc.drawing.textures import Picture, Plane, log_uniform

Point = Float[np.ndarray, "2"]  # (x, y)


class Night:
    """One street after dark. Its lamps are far brighter than anything that they belong to."""

    def __init__(self, rng: Generator) -> None:
        self._rng, self._vividness = rng, log_uniform(rng, 0.15, 0.9)
        warmth = rng.uniform(0.08, 0.4) * rng.choice([-1, 1], p=[0.2, 0.8])
        tint = 1 + warmth * np.array([1, 0, -1]) + rng.normal(0, 0.04, 3)
        self._ambient = (log_uniform(rng, 0.18, 0.55) * tint)[:, None, None]
        self._by_day = 0.2 + 0.6 * textures.panelled(rng, SIZE, rng.integers(10), self._vividness)
        self._radius, self._glare = log_uniform(rng, 9, 30), log_uniform(rng, 0.15, 0.9)
        self._view = str(rng.choice(["road", "above"]))

    def ground(self) -> Picture:
        """Return the empty street."""
        return (self._ambient * self._by_day).astype(np.float32)

    def populate(self, scene: Picture) -> Plane:
        """Paint vehicles and their light into the street, and return what the vehicles cover."""
        rng, figures = self._rng, []
        behind = ndimage.uniform_filter(self._by_day, 11, axes=(1, 2))
        for _ in range(rng.integers(1, 4)):
            radius = self._radius * log_uniform(rng, 0.75, 1.3)
            parts = bodies.place(rng, radius, self._view)
            skin = self._ambient * bodies.clothes(rng, parts, self._vividness, behind)
            corners = np.concatenate(parts)
            centre, angle = corners.mean(0), rng.uniform(0, 2 * np.pi)
            ahead = np.array([np.cos(angle), np.sin(angle)])
            nose = centre + ahead * ((corners - centre) @ ahead).max()
            if rng.random() < 0.85:
                self._light_the_way(scene, nose, ahead, radius)
                skin = _with_lamps(rng, skin, nose, ahead, radius)
            if rng.random() < 0.9:  # else it is still out of view
                figures.append((silhouettes.coverage(parts, SIZE), skin))
        return bodies.paint(scene, figures)

    def _light_the_way(self, scene: Picture, nose: Point, ahead: Point, radius: float) -> None:
        rng = self._rng
        reach = radius * np.array([log_uniform(rng, 0.7, 2), log_uniform(rng, 0.4, 1.1)])
        distance = _distance(nose + ahead * reach[0] * rng.uniform(0.5, 1.8), ahead, reach)
        pool = np.exp(-(distance ** rng.uniform(2, 4)))
        haze = rng.random()  # the share of the light that mist and glare spread over the texture
        lit = haze + (1 - haze) * self._by_day / self._by_day.mean()
        scene += self._glare * rng.uniform(0.6, 1) * rng.normal(1, 0.07, (3, 1, 1)) * pool * lit


def _with_lamps(rng: Generator, skin: Picture, nose: Point, ahead: Point, radius: float) -> Picture:
    size, aside = radius * rng.uniform(0.08, 0.2), np.array([-ahead[1], ahead[0]])
    for side in (-0.3, 0.3):
        place = nose + radius * (side * aside - 0.15 * ahead)
        lamp = np.exp(-(_distance(place, ahead, np.full(2, size)) ** 4))
        skin = skin + lamp * (1 - skin)
    return skin


def _distance(centre: Point, ahead: Point, reach: Point) -> Plane:
    """Return how far each pixel is from a centre, in units of the reach ahead and to the side."""
    x, y = np.indices(SIZE)[::-1] - centre[:, None, None]
    along, across = x * ahead[0] + y * ahead[1], y * ahead[0] - x * ahead[1]
    return np.hypot(along / reach[0], across / reach[1])
