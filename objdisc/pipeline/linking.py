"""Stage 4: link the candidates into tracks."""

from objdisc.pipeline.cache import Cache
from objdisc.pipeline.detection import Detections
from objdisc.pipeline.foreground.result import Foreground
from objdisc.pipeline.options import Options
from objdisc.tracks.track import Track
from objdisc.tracks.tracking import find_tracks


def link_objects(
    foreground: Foreground, detections: Detections, options: Options, cache: Cache
) -> list[Track]:
    """Return the tracks, in working pixels."""

    def linked() -> list[list]:
        tracks = find_tracks(
            detections.table,
            len(detections.frames),
            foreground.size,
            foreground.cameras,
            foreground.cuts,
            options.objects,
            options.min_size,
        )
        return [[track.id, track.start, track.boxes, track.found] for track in tracks]

    kept = cache.stage(
        "linking", detections.key, len(detections.frames), options.objects, options.min_size
    )
    return [Track(*fields) for fields in kept.remembered("tracks", linked)]
