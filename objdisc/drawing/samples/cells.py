"""Fluorescent nuclei that creep and divide, in a 16-bit time-lapse."""

import dataclasses

import cv2
import numpy as np
from jaxtyping import Float, UInt16
from numpy.random import Generator

from objdisc.drawing.samples.sample import OVAL, Pose, Sample

SIZE, LENGTH, MINUTES_APART = (288, 288), 73, 30
MICROMETRES = 0.65  # across a pixel
FOUNDERS = [(80, 75), (205, 85), (145, 150), (75, 210), (210, 210)]
CYCLE = (38, 44)  # frames from a cell's birth to its division
RADIUS = 11  # pixels, when fully grown


@dataclasses.dataclass
class _Nucleus:
    place: Float[np.ndarray, "2"]
    velocity: Float[np.ndarray, "2"]
    angle: float
    brightness: float
    born: int
    divides: int

    def radius(self, time: int) -> float:
        """Its area doubles in a cycle."""
        return RADIUS * 2 ** ((time - self.divides) / (self.divides - self.born) / 2)


def cells_sample() -> Sample:
    """Draw five cells and their offspring, for a day and a half."""
    rng, nuclei = np.random.default_rng(0), []
    for place, divides in zip(FOUNDERS, (10, 24, 16, 37, 46), strict=True):
        angle, brightness = rng.uniform(0, np.pi), rng.uniform(110, 220)
        born = divides - max(CYCLE[1], divides)
        nuclei.append(
            _Nucleus(np.array(place, float), np.zeros(2), angle, brightness, born, divides)
        )
    frames = []
    for time in range(LENGTH):
        nuclei = [each for nucleus in nuclei for each in _or_daughters(rng, nucleus, time)]
        frames.append(_exposure(rng, nuclei, time))
        _creep(rng, nuclei)
    answers = {"cells at the end": len(nuclei), "divisions": len(nuclei) - len(FOUNDERS)}
    return Sample(np.stack(frames), 60 * MINUTES_APART, [], dict(answers))


def _or_daughters(rng: Generator, mother: _Nucleus, time: int) -> list[_Nucleus]:
    if time < mother.divides:
        return [mother]
    axis = np.array([np.cos(mother.angle), np.sin(mother.angle)])
    return [
        _Nucleus(
            mother.place + side * RADIUS * axis,
            2 * side * axis,
            mother.angle + np.pi / 2,
            mother.brightness * rng.uniform(0.9, 1.1),
            time,
            time + int(rng.integers(*CYCLE)),
        )
        for side in (-1, 1)
    ]


def _creep(rng: Generator, nuclei: list[_Nucleus]) -> None:
    """Move each nucleus at random, and away from its neighbours and the border."""
    places = np.array([each.place for each in nuclei])
    for nucleus in nuclei:
        away = nucleus.place - places
        distances = np.linalg.norm(away, axis=1, keepdims=True)
        push = (away / (distances + 1e-6) * (3.2 * RADIUS - distances).clip(0)).sum(0)
        push += nucleus.place.clip(3 * RADIUS, SIZE[0] - 3 * RADIUS) - nucleus.place
        nucleus.velocity = 0.8 * nucleus.velocity + rng.normal(0, 0.7, 2) + 0.1 * push
        nucleus.place = nucleus.place + nucleus.velocity
        nucleus.angle += rng.normal(0, 0.1)


def _exposure(rng: Generator, nuclei: list[_Nucleus], time: int) -> UInt16[np.ndarray, "h w"]:
    glow = np.zeros(SIZE, np.uint8)
    for nucleus in nuclei:
        pose, radius = Pose(nucleus.place, nucleus.angle), nucleus.radius(time)
        pose.paint(glow, OVAL, (0, 0), (1.15 * radius, 0.87 * radius), nucleus.brightness)
        pose.paint(glow, OVAL, (radius / 3, 1), (1.5, 1.5), 0.6 * nucleus.brightness)
    photons = 20 + 4 * cv2.GaussianBlur(glow.astype(np.float32), (0, 0), 1.2)
    return (100 + rng.poisson(photons)).astype(np.uint16)
