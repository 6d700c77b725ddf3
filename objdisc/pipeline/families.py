"""How each family of models meets whole videos."""

from objdisc.models.model import Model
from objdisc.pipeline import paper, tracker
from objdisc.pipeline.cache import Cache
from objdisc.pipeline.findings import Findings
from objdisc.pipeline.options import NO_OPTIONS, Options
from objdisc.reading.video import Video


def follow(
    model: Model, video: Video, options: Options = NO_OPTIONS, cache: Cache | None = None
) -> Findings:
    """Return the objects of a video of any length."""
    if model.family.name == "tracker":
        return tracker.follow(model, video, options, cache or Cache())
    return paper.follow(model, video, options)
