"""Drawn videos in which the camera, the light or the scene changes. All have one size."""

import functools

import numpy as np

from tests.pipeline.travelling import Filmed, Pose, film

LENGTH = 64
ROWS, COLUMNS = np.indices((96, 128))
LAMP = np.clip(8 - 8 * np.hypot((COLUMNS - 80) / 38, (ROWS - 50) / 28), 0, 1)[..., None]
WALKERS = [
    lambda t: (45 * np.sin(t / 12), -22 + 8 * np.cos(t / 9)),
    lambda t: (-50 + 1.6 * t, 20),
]


@functools.cache
def steady(seed=0):
    return film(LENGTH, discs=WALKERS, seed=seed)


def changed(change):
    """Apply `change(time, frame)` to the steady scene, at two thirds of its brightness."""
    frames, labels, empty = steady()

    def applied(clip):
        return np.rint(np.clip([change(t, f * 0.66) for t, f in enumerate(clip)], 0, 255))

    return Filmed(applied(frames).astype(np.uint8), labels, applied(empty).astype(np.uint8))


def lamp(power):
    return changed(lambda t, frame: frame * (1 + 0.8 * power(t) * LAMP))


def faded(share, colour):
    return changed(lambda t, frame: share(t) * frame + (1 - share(t)) * colour)


def infrared(frame):
    return (frame @ [0.1, 1.3, -0.1])[..., None].repeat(3, -1)


def spliced(*parts):
    """Join (seed, start, stop) parts of steady scenes."""
    pieces = [[array[start:stop] for array in steady(seed)] for seed, start, stop in parts]
    return Filmed(*map(np.concatenate, zip(*pieces, strict=True)))


def shaken(time):
    return Pose(*np.random.default_rng(time).normal(0, 2, 2) * (time > 0))


def three_speeds(parallax):
    discs = [
        lambda t: (20 + t, -32),
        lambda t: (-20 + 3 * t, -12),
        lambda t: (-45 + 8 * min(t % 28, 28 - t % 28) + 2 * t * (1 + parallax / 2), 24),
    ]
    return film(56, lambda t: Pose(2 * t, np.sin(t / 4)), discs, parallax=parallax)


CAMERAS = {
    "shake": shaken,
    "knock": lambda t: Pose(3.5 * (t >= 20), -5 * (t >= 20)),
    "creep": lambda t: Pose(0.1 * t),
    "pan": lambda t: Pose(0.8 * t, 0.2 * t),
    "zoom": lambda t: Pose(zoom=1.006**t),
}

# These must come out right, with no warning.
MENDED = {
    "steady": steady,
    **{name: functools.partial(film, LENGTH, path, WALKERS) for name, path in CAMERAS.items()},
    "lamp comes on": lambda: lamp(lambda t: t >= 36),
    "lamp goes on and off": lambda: lamp(lambda t: t // 5 % 2),
    "lamp flickers": lambda: lamp(lambda t: t % 2),
    "lamp warms up": lambda: lamp(lambda t: np.clip((t - 26) / 12, 0, 1)),
    "lamp flashes": lambda: lamp(lambda t: 30 <= t < 38),
    "exposure flickers": lambda: changed(lambda t, frame: frame * (1 + 0.3 * np.sin(2.0 * t))),
    "room light": lambda: changed(lambda t, frame: frame * (0.3 if 20 <= t < 40 else 1.4)),
    "night mode": lambda: changed(lambda t, frame: infrared(frame) if t >= 40 else frame),
    "fade from black": lambda: faded(lambda t: min(1, 0.2 + t / 16), 0),
    "fade to white": lambda: faded(lambda t: min(1, 0.2 + (63 - t) / 16), 255),
    "cut": lambda: spliced((0, 0, 32), (1, 32, 64)),
    "cut and back": lambda: spliced((0, 0, 22), (1, 22, 44), (0, 44, 64)),
}

# These may come out wrong, but then a warning must name the frames.
DOUBTFUL = {
    "blank start": lambda: faded(lambda t: t >= 10, 128),
    "blank middle": lambda: faded(lambda t: not 20 <= t < 45, 0),
    "glimpse of another scene": lambda: spliced((0, 0, 30), (1, 30, 33), (0, 33, 64)),
    "one flash": lambda: lamp(lambda t: t == 30),
    "whip pan": lambda: film(24, lambda t: Pose(70 * t), [lambda t: (70 * t, 0)]),
    "swing": lambda: film(LENGTH, lambda t: Pose(50 * np.clip(t - 30, 0, 4)), WALKERS),
    "parallax": lambda: film(12, lambda t: Pose(4 * t), [lambda t: (0.2 * t, -20)], parallax=1.0),
    "searchlight": lambda: changed(lambda t, f: f * (1 + np.roll(LAMP, 37 * t, 1))),
}
