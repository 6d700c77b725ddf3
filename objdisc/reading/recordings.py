"""Open one recording that may come in several parts, or state a wrong frame rate."""

import sys
from collections.abc import Iterator, Sequence
from functools import partial

from objdisc.errors import InputError
from objdisc.reading.reader import DamageError, Footage, Frame, Size
from objdisc.reading.video import (
    Source,
    Video,
    explain_read_errors,
    name_of,
    open_clip,
    open_footage,
    select_frames,
)

_ALL = range(sys.maxsize)


def open_recording(
    parts: Sequence[Source],
    *,
    start: int = 0,
    end: int | None = None,
    stride: int = 1,
    layout: str | None = None,
    fps: float | None = None,
) -> Video:
    """Open the parts as one video. With `fps`, frame n is at n / fps, whatever the files say."""
    selected = select_frames(parts[0], start, end, stride)
    if len(parts) == 1:
        footage = open_clip(parts[0], layout, selected)
    else:
        footage = _joined([_open_part(part, layout) for part in parts])
    if fps is not None:
        footage = footage._replace(read=partial(_retimed, footage, fps), fps=fps, time_doubt=None)
    return Video(footage, selected)


def _retimed(footage: Footage, fps: float, numbers: range, size: Size | None) -> Iterator[Frame]:
    for frame in footage.read(numbers, size):
        yield frame._replace(seconds=frame.number / fps)


def _open_part(source: Source, layout: str | None) -> Footage:
    clips = open_footage(source, layout, _ALL)
    if len(clips) > 1:
        raise InputError(
            f"{name_of(source)} holds {len(clips)} clips, not one part of a recording; "
            "save each by itself, or correct the axes with --layout."
        )
    return clips[0]


def _joined(parts: list[Footage]) -> Footage:
    first, (height, width) = parts[0], _size(parts[0])
    for part in parts[1:]:
        if (size := _size(part)) != (height, width):
            raise InputError(
                f"{part.name} has frames of {size[1]}×{size[0]} but {first.name} of "
                f"{width}×{height}, so they are not one recording; drop --join or that part."
            )
    counts = [part.frame_count for part in parts]
    stored = [part._replace(read=partial(_read_stored, part)) for part in parts]
    any_stored = any(part.read_stored for part in parts)
    return first._replace(
        name=f"{first.name.rstrip('/')} and {len(parts) - 1} more",
        read=partial(_read_parts, parts, {}),
        frame_count=None if None in counts else sum(filter(None, counts)),
        read_stored=partial(_read_parts, stored, {}, size=None) if any_stored else None,
        doubts=tuple(doubt for part in parts for doubt in part.doubts),
        time_doubt=next((part.time_doubt for part in parts if part.time_doubt), None),
    )


def _read_stored(part: Footage, numbers: range, size: Size | None) -> Iterator[Frame]:
    return part.read_stored(numbers) if part.read_stored else part.read(numbers, size)


def _size(part: Footage) -> Size:
    with explain_read_errors(part.name):
        for frame in part.read(range(1), None):
            return frame.image.shape[0], frame.image.shape[1]
    raise InputError(f"{part.name} has no frames; leave it out.")


def _read_parts(
    parts: list[Footage], ends: dict[int, tuple[int, float]], numbers: range, size: Size | None
) -> Iterator[Frame]:
    """Number and time each part's frames from where the one before ended.

    Headers miscount, so a part is read frame by frame until `ends` has its length and duration.
    """
    first, began = 0, 0.0
    for index, part in enumerate(parts):
        wanted = numbers[max(0, -((numbers.start - first) // numbers.step)) :]
        if not wanted:
            return
        own = range(wanted.start - first, wanted.stop - first, wanted.step)
        known = ends.get(index)
        reading = range(own.start, min(own.stop, known[0]), own.step) if known else _ALL
        try:
            for frame in part.read(reading, size) if reading else ():
                if frame.number in own:
                    yield Frame(first + frame.number, began + frame.seconds, frame.image)
                if frame.number >= own[-1]:
                    return
        except DamageError as damage:
            cause = f"{damage.cause} (frame {damage.number} of {part.name})"
            raise DamageError(first + damage.number, cause, damage.remedy) from damage
        ends[index] = known or (frame.number + 1, frame.seconds + 1 / part.fps)
        first, began = first + ends[index][0], began + ends[index][1]
