"""How each family of models meets whole videos."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from objdisc.footage import paper_passes, tracker_passes
from objdisc.footage.examples import paper_examples, tracker_examples
from objdisc.footage.findings import Findings
from objdisc.footage.steering import UNSTEERED, Steering
from objdisc.models.model import Examples, Model
from objdisc.reading.video import Video


class Passes(NamedTuple):
    """A family's two uses of footage."""

    follow: Callable[[Model, Video, Steering], Findings]
    examples: Callable[[Model, Sequence[Video], int], Examples]  # (model, videos, seed)


PASSES = {
    "paper": Passes(paper_passes.follow, paper_examples),
    "sprites": Passes(paper_passes.follow, paper_examples),
    "tracker": Passes(tracker_passes.follow, tracker_examples),
}


def follow(model: Model, video: Video, steering: Steering = UNSTEERED) -> Findings:
    """Return the objects of a video of any length."""
    return PASSES[model.family.name].follow(model, video, steering)


def training_examples(model: Model, videos: Sequence[Video], seed: int) -> Examples:
    """Return what the model learns from in these videos."""
    return PASSES[model.family.name].examples(model, videos, seed)
