"""The tracker on a video of any length: the five stages, in order."""

import math

from objdisc.models.model import Model
from objdisc.pipeline.cache import Cache
from objdisc.pipeline.detection import Detections, detect_objects
from objdisc.pipeline.findings import Findings
from objdisc.pipeline.foreground.result import Foreground
from objdisc.pipeline.foreground.stage import find_foreground
from objdisc.pipeline.layers.stage import draw_layers
from objdisc.pipeline.linking import link_objects
from objdisc.pipeline.options import Options
from objdisc.pipeline.survey.stage import survey_video
from objdisc.reading.video import Video
from objdisc.tracks.tracking import Linkage


def follow(model: Model, video: Video, options: Options, cache: Cache) -> Findings:
    """Track every object of a video. The frames of the result are made as they are read."""
    return draw_layers(model, video, options, *track(model, video, options, cache))


def track(
    model: Model, video: Video, options: Options, cache: Cache
) -> tuple[Foreground, Detections, Linkage]:
    """Run the first four stages, as far as the cache lacks their results."""
    survey = survey_video(model, video, options, cache)
    foreground = find_foreground(model, survey, cache)
    zoom = math.sqrt(math.prod(foreground.size) / (video.height * video.width))
    options = options._replace(min_size=zoom * options.min_size)  # now in working pixels
    detections = detect_objects(model, foreground, options, cache)
    return foreground, detections, link_objects(foreground, detections, options, cache)
