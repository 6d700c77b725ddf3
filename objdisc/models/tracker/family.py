"""The tracker, as the commands and the training loop know it."""

import numpy as np
from jaxtyping import Shaped

from objdisc.models.model import Family
from objdisc.models.tracker import backdrop
from objdisc.models.tracker.examples import examples
from objdisc.models.tracker.explain import explain
from objdisc.models.tracker.follow import follow
from objdisc.models.tracker.parts import TrackerSettings, tracker_parts
from objdisc.models.tracker.surveying import SAMPLES


def survey_clip(clip: Shaped[np.ndarray, "time height width 3"]) -> backdrop.Backdrop:
    """Return the backdrop of a clip of bytes, or of floats from 0 to 1."""
    samples = np.asarray(clip[:: -(-len(clip) // SAMPLES)])
    if samples.dtype != np.uint8:
        samples = np.rint(255 * np.clip(samples, 0, 1)).astype(np.uint8)
    return backdrop.survey(samples)


TRACKER = Family(
    name="tracker",
    settings=TrackerSettings,
    parts=tracker_parts,
    glance=lambda frames: backdrop.glance(frames[0]),
    survey=survey_clip,
    explain=explain,
    follow=follow,
    examples=examples,
)
