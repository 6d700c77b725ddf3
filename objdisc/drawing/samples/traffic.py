"""Cars on a road of four lanes, seen from above."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from objdisc.drawing.samples.sample import SLAB, Painting, Pose, Sample, filmed, grainy, region

SIZE, RATE, SECONDS = (216, 384), 20, 12
KERBS, GATE = (40, 176), 192  # pixels from the top, and from the left
# For each lane: its row, its speed in pixels a second, and when each of its cars passes the gate.
LANES = (
    (58, -85, (1.5, 5.2, 9.6)),
    (90, -125, (3.4, 7.3)),
    (126, 130, (2.1, 5.8, 7.0, 10.4)),
    (158, 90, (3.9, 6.2, 8.8)),
)
PAINTS = (
    (196, 44, 40), (232, 232, 228), (40, 84, 170), (226, 184, 48), (172, 178, 184), (44, 130, 90),
)  # fmt: skip
GLASS, SHADE = (34, 44, 56), 0.72


class _Car(NamedTuple):
    row: int
    speed: float
    passes: float
    half_length: float
    paint: tuple[int, int, int]

    def pose(self, seconds: float) -> Pose:
        return Pose(
            (GATE + self.speed * (seconds - self.passes), self.row), np.pi * (self.speed < 0)
        )


def traffic_sample() -> Sample:
    """Draw twelve cars, with their shadows."""
    rng, frames = np.random.default_rng(0), []
    passings = [(row, speed, passes) for row, speed, times in LANES for passes in times]
    cars = [
        _Car(*passing, rng.uniform(21, 27), PAINTS[number % len(PAINTS)])
        for number, passing in enumerate(passings)
    ]
    road = _road(rng)
    for seconds in np.arange(RATE * SECONDS) / RATE:
        shadows = np.zeros(SIZE, np.uint8)
        for car in cars:
            fallen = Pose(np.add(car.pose(seconds).centre, (4, 4)))
            fallen.paint(shadows, SLAB, (0, 0), (car.half_length, 10), 255)
        picture = np.rint(road * (1 - (1 - SHADE) / 255 * shadows[..., None])).astype(np.uint8)
        for car in cars:
            _paint_car(picture, car, car.pose(seconds))
        frames.append(filmed(rng, picture))

    gate = region("gate", "line", (GATE, KERBS[0] - 10), (GATE, KERBS[1] + 10))
    rightward = sum(car.speed > 0 for car in cars)
    answers = {"cars going left": len(cars) - rightward, "cars going right": rightward}
    return Sample(np.stack(frames), 1 / RATE, [gate], dict(answers))


def _road(rng: Generator) -> Painting:
    road, (top, bottom) = grainy(rng, SIZE, (104, 132, 78)), KERBS
    road[top:bottom] = grainy(rng, (bottom - top, SIZE[1]), (108, 108, 112))
    for row in (top, (top + bottom) // 2 - 1, bottom - 2):
        road[row : row + 2] = 215
    dashes = np.arange(SIZE[1]) % 48 < 22
    for row in (73, 141):
        road[row : row + 2, dashes] = 215
    return road


def _paint_car(picture: Painting, car: _Car, pose: Pose) -> None:
    pose.paint(picture, SLAB, (0, 0), (car.half_length, 10), car.paint)
    pose.paint(picture, SLAB, (-3, 0), (0.6 * car.half_length, 7.5), GLASS)
    pose.paint(picture, SLAB, (-4.5, 0), (0.33 * car.half_length, 7.5), car.paint)
