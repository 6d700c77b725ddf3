"""Warnings that name the frames in which a result is doubtful, and the cause."""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import ndimage

from objdisc.background.lighting import LEAST_LAMP
from objdisc.pipeline.survey.backgrounds import Backgrounds

Marks = Bool[np.ndarray, " time"]
Shares = Float[np.ndarray, " time"]

NEARBY = 8  # frames on either side of a patch of light, which are doubted with it
NAMED_RUNS = 4  # more runs of frames are only counted
SHORTEST_SHOT = 12  # frames; in fewer, an object hardly leaves its place
LEAST_FOREGROUND = 1e-3  # of the view; less is noise
MOST_COVERED = 0.5  # a larger share of the view is more likely a wrong background than objects


def foreground_warnings(
    backgrounds: Backgrounds, shares: Shares, lit_shares: Shares, by_flow: Marks
) -> list[str]:
    """Return the warnings on a video.

    `shares` of each frame were taken for objects, and `lit_shares` look like light all the same.
    `by_flow` marks the frames with parallax.
    """
    log = backgrounds.log
    brief = np.zeros(len(log), bool)
    for shot in log.shots():
        brief[shot] = bool(log.cuts) and len(shot) < SHORTEST_SHOT
    # Where the light is known to change, a small patch is enough.
    changing = _around(np.diff(log.lighting, prepend=log.lighting[0]) != 0)
    by_light = _around(lit_shares > np.where(changing, LEAST_LAMP / 6, LEAST_LAMP))
    usual = np.quantile(shares[backgrounds.surveyed], 0.9)
    causes = {
        "the picture is blank, so nothing can be found there": log.blank & ~log.blank.all(),
        "the camera travels past near and far scenery, so objects are found by their motion "
        "alone: one that stands or creeps may be missed, and near scenery may be taken for "
        "one": by_flow,
        "the camera's motion could not be followed, so paths over the ground may jump, and "
        "scenery may be taken for objects": log.lost,
        "the scene lasts too briefly to show its background, so objects may be missed": brief,
        "the light or the view never settles, so scenery may be taken for objects; if the camera "
        "swings fast, use a higher frame rate": backgrounds.unsettled,
        "the light or the view changes in a way that the background does not follow, so scenery "
        "may be taken for objects": ~backgrounds.surveyed & (shares > 1.5 * usual + 0.02),
        "the ground's texture shows through what was found, so a patch of light or shadow may be "
        "taken for an object": by_light,
        "most of the view differs from the background, so either something is very near, or the "
        "light or the camera has changed and scenery is taken for objects": shares > MOST_COVERED,
    }
    warnings, named = [], np.zeros(len(log), bool)
    for cause, marks in causes.items():
        if (marks & ~named).any():  # a frame gets only its first cause
            warnings.append(f"In {frames_named(log.numbers, marks & ~named)} {cause}.")
        named |= marks
    if backgrounds.given is not None and by_flow.any():
        warnings.append(
            f"In {frames_named(log.numbers, by_flow)} the picture given as the background is "
            "not used, since no one picture fits a camera that travels."
        )
    elif backgrounds.given_misfits:
        warnings.append(
            "The picture given as the background differs from "
            f"{frames_named(log.numbers, backgrounds.main)} "
            "in much of the view, so scenery may be taken for objects; check that it shows this "
            "scene, in the same light, as the first frame sees it."
        )
    return warnings


def untracked_warnings(
    numbers: Int[np.ndarray, " time"], foreground: Shares, labelled: Shares
) -> list[str]:
    """Warn if the tracks leave much of the foreground without a label."""
    if labelled.sum() >= foreground.sum() / 2 or foreground.mean() < LEAST_FOREGROUND:
        return []
    return [
        f"In {frames_named(numbers, labelled < foreground / 2)} most of what changes belongs to no "
        "track, so it may be leaves, ripples or light; if it is real, and jumps far from one frame "
        "to the next, use a higher frame rate."
    ]


def _around(marks: Marks) -> Marks:
    return ndimage.binary_dilation(marks, iterations=NEARBY)


def frames_named(numbers: Int[np.ndarray, " time"], marks: Marks) -> str:
    """Name some frames by their numbers in the source, as in "frames 0–19 and 40"."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    runs = [
        str(first) if first == last else f"{first}–{last}"
        for first, last in zip(numbers[edges[::2]], numbers[edges[1::2] - 1], strict=True)
    ]
    if len(runs) > NAMED_RUNS:
        rest = int(marks[edges[2 * NAMED_RUNS] :].sum())
        runs = [*runs[:NAMED_RUNS], f"{rest} more up to {numbers[marks][-1]}"]
    listed = " and ".join(filter(None, [", ".join(runs[:-1]), runs[-1]]))
    return f"frame{'s' * (int(marks.sum()) > 1)} {listed}"
