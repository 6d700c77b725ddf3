"""The tracker, as the commands and the training loop know it."""

from objdisc.background import estimate
from objdisc.background.surveying import survey_clip
from objdisc.models.model import Family
from objdisc.models.tracker.explain import explain
from objdisc.models.tracker.hindsight import review
from objdisc.models.tracker.parts import TrackerSettings, tracker_parts

TRACKER = Family(
    name="tracker",
    settings=TrackerSettings,
    parts=tracker_parts,
    causal_background=lambda frames: estimate.causal_background(frames[0]),
    survey=survey_clip,
    explain=explain,
    review=review,
    slides=True,
)
