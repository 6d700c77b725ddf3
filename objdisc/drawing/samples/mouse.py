"""A mouse in an open field: a box of 40 cm, seen from above."""

import numpy as np
from jaxtyping import Float
from scipy.interpolate import CubicSpline

from objdisc.drawing.samples.sample import OVAL, Painting, Pose, Sample, filmed, grainy, region

SIZE, RATE, SECONDS = (320, 320), 15, 20
WALL, FLOOR, FLOOR_CM = 20, 280, 40  # the first two in pixels
CENTRE = (10, 30)  # centimetres from the wall, at which the centre begins and ends
ROUTE_CM = [
    (6, 33), (5, 20), (7, 6), (20, 5), (33, 7), (30, 18), (20, 21), (14, 29),
    (21, 35), (33, 34), (35, 24), (26, 15), (16, 13), (7, 17),
]  # fmt: skip
RESTS = ((4.5, 6.5), (13, 15))  # seconds
FUR, SKIN = (48, 42, 40), (176, 146, 140)


def mouse_sample() -> Sample:
    """Draw a mouse that walks along the walls, rests twice and crosses the centre twice."""
    rng, scale = np.random.default_rng(0), FLOOR / FLOOR_CM
    box, inside = grainy(rng, SIZE, (120, 124, 130)), slice(WALL, WALL + FLOOR)
    box[inside, inside] = grainy(rng, (FLOOR, FLOOR), (214, 210, 198))
    places, angles = _walk()
    frames = []
    for place, angle in zip(places, angles, strict=True):
        picture = box.copy()
        _paint_mouse(picture, Pose(WALL + scale * place, angle))
        frames.append(filmed(rng, picture))

    near, far = (WALL + scale * each for each in CENTRE)
    shapes = [
        region(f"ruler {FLOOR_CM}cm", "line", (WALL, WALL + FLOOR), (WALL + FLOOR, WALL + FLOOR)),
        region("centre", "rectangle", (near, near), (far, far)),
    ]
    in_centre = ((places > CENTRE[0]) & (places < CENTRE[1])).all(1)
    answers = {
        "centimetres walked": np.linalg.norm(np.diff(places, axis=0), axis=1).sum(),
        "seconds still": sum(end - start for start, end in RESTS),
        "seconds in the centre": in_centre.sum() / RATE,
    }
    return Sample(np.stack(frames), 1 / RATE, shapes, answers)


def _walk() -> tuple[Float[np.ndarray, "time 2"], Float[np.ndarray, " time"]]:
    """Return the mouse's place in centimetres, and its heading, in each frame."""
    seconds = np.arange(RATE * SECONDS) / RATE
    walked = seconds - sum(seconds.clip(start, end) - start for start, end in RESTS)
    route = CubicSpline(np.linspace(0, walked[-1], len(ROUTE_CM)), ROUTE_CM, bc_type="natural")
    across, down = route(walked, 1).T
    return route(walked), np.arctan2(down, across)


def _paint_mouse(picture: Painting, pose: Pose) -> None:
    pose.paint(picture, OVAL, (-26, 0), (12, 0.4), SKIN)
    pose.paint(picture, OVAL, (-2, 0), (17, 9), FUR)
    pose.paint(picture, OVAL, (13, 0), (9, 5), FUR)
    for side in (-1, 1):
        pose.paint(picture, OVAL, (11, 6 * side), (2.5, 2.5), (84, 68, 66))
