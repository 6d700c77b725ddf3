"""People and animals, for the crowds that teach the instance network."""

import numpy as np
from numpy.random import Generator

from objdisc.drawing.pen import Colour, Cutout, Pen, heading, paint
from objdisc.drawing.textures import log_uniform


def walker(rng: Generator) -> Cutout:
    """Someone who walks or stands, seen from any side."""
    pen = Pen(rng)
    _person(pen, profile=rng.random() ** 0.7, stride=rng.uniform(-0.5, 0.5), lean=0.02, seated=0)
    return pen.cut_out()


def rider(rng: Generator) -> Cutout:
    """Someone on a bicycle or a motorcycle."""
    pen, motor, turn = Pen(rng), rng.random() < 0.25, rng.uniform(-1.57, 1.57)
    frame, tyre, profile = paint(rng, 0.6), paint(rng, 1), np.cos(turn)
    base = rng.uniform(0.5, 0.65) * np.array([profile, np.sin(turn) * rng.uniform(0, 0.65)])
    for end in (-1, 1):
        hub, rim = np.add((0, 0.68), end * base), 0.14 if motor else rng.uniform(0.03, 0.09)
        radii, top = (0.03 + 0.33 * profile, 0.37), np.add((0, 0.1), 0.7 * end * base)
        if rng.random() < 0.2:  # spokes, blurred to a disc
            pen.oval(hub, radii, paint(rng))
        pen.oval(hub, radii, tyre, rim)
        pen.line(hub, top, 0.25 if motor else 0.05, frame)
        pen.line((0, 0.65), top, 0.35 if motor else 0.05, frame)
    _person(pen, profile, rng.uniform(-0.3, 0.3), lean=rng.uniform(0, 0.45) * profile, seated=1)
    return pen.cut_out()


def _person(pen: Pen, profile: float, stride: float, lean: float, seated: int) -> None:
    """`profile` runs from 0, face on, to 1, side on."""
    rng = pen.rng
    coat, trousers, shoes = paint(rng, 0.5), paint(rng, 0.6), paint(rng, 0.7)
    if rng.random() < 0.15:  # against the light
        coat = trousers = shoes = paint(rng, 1)
    skin = rng.uniform(40, 220) * np.array([1, 0.8, 0.68])
    girth, lean = rng.uniform(0.85, 1.35), lean + rng.normal(0, 0.035)
    chest = girth * (0.2 - 0.06 * profile)

    for side in (-1, 1):
        hip = np.array([0.09 * side * (1 - profile), 0.02])
        swing = profile * (side * stride + 0.08 + 0.8 * seated) + rng.normal(0, 0.04)
        knee = hip + 0.46 * heading(swing)
        bend = profile * (0.08 + abs(rng.normal(0, 0.3)) + seated)
        foot = knee + rng.uniform(0.4, 0.47) * heading(swing - bend)
        pen.line(hip, knee, 0.18 * girth, trousers)
        pen.line(knee, foot, 0.125 * girth, skin if rng.random() < 0.06 else trousers)
        pen.line(foot, foot + np.array([0.11 * profile, 0.02]), 0.08, shoes)

    hem = rng.uniform(0, 0.15) if rng.random() < 0.8 else rng.uniform(0.2, 0.55)
    half = np.array([[0.06, -0.73], [chest, -0.62], [chest * rng.uniform(0.9, 1.15), hem]])
    trunk = np.concatenate([half, half * (-1, 1)])
    pen.hull(trunk + np.outer(trunk[:, 1] < -0.5, (lean, 0)), coat)
    pen.mark(rng.integers(4), coat)

    for side in (-1, 1):
        shoulder = np.array([lean + side * chest * (1 - profile**2), -0.59])
        swing = side * (0.2 * (1 - profile) - stride * profile) + 0.7 * seated * profile
        elbow = shoulder + 0.32 * heading(swing)
        hand = elbow + 0.3 * heading(profile * (swing + abs(rng.normal(0, 0.6))))
        pen.line(shoulder, elbow, 0.12 * girth, coat * rng.uniform(0.8, 1.15))
        pen.line(elbow, hand, 0.09, coat if rng.random() < 0.8 else skin)
        pen.oval(hand, (0.04, 0.05), skin)
        if rng.random() < 0.15:  # a bag, in the hand or on the back
            place = hand + np.array([0, 0.15]) if side > 0 else (-chest, rng.uniform(-0.45, 0))
            pen.oval(place, rng.uniform((0.07, 0.1), (0.15, 0.2)), paint(rng))

    pen.oval((1.4 * lean, -0.86), (rng.uniform(0.1, 0.125), 0.14), paint(rng, 0.8))
    if rng.random() < 0.65:
        pen.oval((1.4 * lean + 0.03 * profile, -0.82), (0.075, 0.1), skin)


def quadruped(rng: Generator) -> Cutout:
    """A dog, a horse, a cow or their like, from the side or at a slant."""
    pen, fur, length = Pen(rng), paint(rng), rng.uniform(0.25, 0.65)
    belly, leg = rng.uniform(0.2, 0.36), rng.uniform(0.25, 0.5)
    for x in (-0.8, -0.6, 0.6, 0.8):
        knee = np.array([x * length, 0]) + (belly + leg / 3) * heading(rng.normal(0, 0.3))
        pen.line((x * length, 0), knee, 0.55 * belly, fur * rng.uniform(0.8, 1))
        pen.line(knee, knee + leg * heading(rng.normal(0, 0.35)), 0.3 * belly, fur)
    pen.oval((0, 0), (length + 0.1, belly), fur)
    head = np.array([length, -0.05]) + rng.uniform(0.2, 0.45) * heading(rng.uniform(1, 2.7))
    pen.line((0.8 * length, -0.05), head, belly, fur)
    pen.line(head, head + 0.18 * heading(rng.uniform(0.5, 1.5)), 0.7 * belly, fur)
    pen.line((-length, -0.1), (-length - 0.25, rng.uniform(-0.4, 0.4)), 0.07, fur)
    pen.mark(rng.integers(6), fur)
    return pen.cut_out(0.2)


def swimmer(rng: Generator) -> Cutout:
    """A fish, a tadpole or a larva from above: thick at the head, and bending."""
    pen, scales = Pen(rng), paint(rng)
    along = np.linspace(0, 1, 18)
    widths = log_uniform(rng, 0.14, 0.5) * np.minimum(
        1 - rng.uniform(0.5, 0.95) * along, 0.65 + 3 * along
    )
    _spine(pen, rng.normal(0, 0.9) * along + rng.normal(0, 0.6) * np.sin(7 * along), widths, scales)
    pen.mark(rng.integers(5), scales)
    return pen.cut_out()


def worm(rng: Generator) -> Cutout:
    """A worm, a snake or a rod: evenly thick, and winding."""
    pen, along = Pen(rng), np.linspace(0, 1, 28)
    wave = rng.uniform(0, 1.1) * np.sin(rng.uniform(4, 13) * along + rng.uniform(0, 7))
    widths = log_uniform(rng, 0.1, 0.4) * (0.55 + 0.45 * np.sqrt(np.sin(3.14 * along)))
    _spine(pen, rng.normal(0, 1.3) * along + wave, widths, paint(rng))
    return pen.cut_out()


def rodent(rng: Generator) -> Cutout:
    """A mouse or a rat from above."""
    pen, fur, along = Pen(rng), paint(rng, 0.5), np.linspace(0, 1, 12)
    plump = rng.uniform(0.55, 1) * np.interp(along, (0, 0.25, 0.7, 1), (0.15, 0.6, 1, 0.6))
    spine = _spine(pen, rng.normal(0, 0.8) * along, plump, fur, rng.uniform(1, 1.6))
    for side in (-1, 1):
        pen.oval(spine[3] + (side * 0.3 * plump.max(), 0), (0.08, 0.08), fur * 1.3)
    if rng.random() < 0.25:  # a hood or a saddle
        pen.oval(spine[rng.integers(2, 9)], [plump.max() / 2] * 2, paint(rng))
    if rng.random() < 0.5:
        pen.line(spine[-1], spine[-1] + 0.7 * heading(rng.normal(0, 0.7)), 0.04, paint(rng))
    return pen.cut_out()


def _spine(
    pen: Pen, angles: np.ndarray, widths: np.ndarray, colour: Colour, length: float = 2.0
) -> np.ndarray:
    """Draw a body along a curve that turns by `angles`, and return the curve's points."""
    steps = [heading(angle) * length / len(angles) for angle in angles - angles.mean()]
    points = np.cumsum([np.zeros(2), *steps], 0)
    points -= points.mean(0)
    for start, end, width in zip(points, points[1:], widths, strict=False):
        pen.line(start, end, width, colour)
    return points


def insect(rng: Generator) -> Cutout:
    """A fly, an ant or a bee from above."""
    pen, shell, plump = Pen(rng), paint(rng), rng.uniform(0.6, 1.15)
    thorax, wing = np.array([0, -0.25]), shell * log_uniform(rng, 0.2, 1.5)
    pen.oval((0, 0.3), (plump * rng.uniform(0.2, 0.3), 0.45), shell * log_uniform(rng, 0.3, 1.3))
    winged = rng.random() < 0.75
    for side in (-1, 1):
        for angle in (0.6, 1.5, 2.5):
            foot = thorax + rng.uniform(0.45, 0.9) * heading(side * angle + rng.normal(0, 0.2))
            pen.line(thorax, foot, 0.025, shell * 0.7)
        if winged:
            spread = abs(rng.normal(0, 0.2)) if rng.random() < 0.75 else rng.uniform(0.4, 1.7)
            tip = rng.uniform(0.7, 1) * heading(side * spread)
            pen.line(thorax + 0.3 * tip, thorax + tip, rng.uniform(0.18, 0.4), wing)
    pen.oval(thorax, (0.27 * plump, 0.3), shell)
    pen.oval((0, -0.66), (0.23 * plump, 0.15), shell * log_uniform(rng, 0.5, 1.3))
    pen.mark(rng.integers(3), shell)
    return pen.cut_out(0.2)
