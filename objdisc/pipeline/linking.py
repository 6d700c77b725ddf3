"""Stage 4: link the candidates into tracks, with their lineage and the choices that were close."""

from objdisc.pipeline.cache import Cache
from objdisc.pipeline.detection import Detections
from objdisc.pipeline.foreground.result import Foreground
from objdisc.pipeline.options import Options
from objdisc.runtime.packing import Plain
from objdisc.runtime.progress import LINKING, announce
from objdisc.tracks.candidates import Recording
from objdisc.tracks.close_calls import Doubt
from objdisc.tracks.track import Track
from objdisc.tracks.tracking import Linkage, find_tracks


def link_objects(
    foreground: Foreground, detections: Detections, options: Options, cache: Cache
) -> Linkage:
    """Return the tracks, in working pixels."""
    length = len(detections.frames)
    recording = Recording(foreground.size, foreground.cameras[:length], foreground.cuts)
    settings = options.objects, options.min_size, options.divide

    def linked() -> Plain:
        announce(LINKING)
        tracks, parents, close_calls, seem_to_divide = find_tracks(
            detections.table, recording, *settings
        )
        return [
            [[track.id, track.start, track.boxes, track.found] for track in tracks],
            [list(pair) for pair in parents.items()],
            [list(call) for call in close_calls],
            seem_to_divide,
        ]

    kept = cache.stage("linking", detections.key, length, settings)
    tracks, parents, close_calls, seem_to_divide = kept.remembered("tracks", linked)
    return Linkage(
        [Track(*fields) for fields in tracks],
        dict(parents),
        [Doubt(*fields) for fields in close_calls],
        seem_to_divide,
    )
