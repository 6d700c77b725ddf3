"""Read video files with FFmpeg's decoders."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from objdisc.errors import InputError
from objdisc.reading.deep_video import find_stretch, is_deep, own_values, stored_values
from objdisc.reading.instruments.formats import describe_unread
from objdisc.reading.pixels import Levels, Orientation, Resizer, to_rgb
from objdisc.reading.reader import (
    DEFAULT_FPS,
    MAX_PIXELS,
    DamageError,
    Footage,
    Frame,
    Size,
    describe_sizes,
    require_usable_size,
)
from objdisc.reading.truncation import is_cut_short

_CUT_SHORT = "the file is cut short"
_DAMAGED = "the data there is damaged"
_PACKET_HEADER = 64  # bytes, at most, between where a packet is said to lie and its data
_SLOWEST_CLOCK = 1000  # ticks a second; some encoders state their clock in place of a rate
# Before release 19, PyAV refuses a file whose tags are not UTF-8 unless it is told otherwise.
_ANY_METADATA: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}
)


def open_movie(path: Path) -> Footage:
    """Open the main picture stream of a video file."""
    with _open_stream(path) as stream:
        fps, time_doubt = _frame_rate(path, stream)
        count = _estimate_count(stream, fps)
        aspect = float(stream.sample_aspect_ratio or 1)
        _, first = next(_decode(path, stream, start=0), (0, None))
    if first is None:
        raise _refusal(
            path,
            "has no frame that can be decoded, so it is damaged or far beyond the limit of "
            f"{MAX_PIXELS // 10**6} megapixels; export it again",
        )
    require_usable_size(path, first.height, first.width)  # some headers state no size
    orientation, levels = _orientation(first), find_stretch(first, partial(_sound_frames, path))
    frames = partial(_read, path, fps, orientation)

    def read(numbers: range, size: Size | None) -> Iterator[Frame]:
        return frames(partial(_to_image, levels, Resizer(size and orientation.turn(size))), numbers)

    return Footage(
        str(path),
        read,
        count,
        fps,
        1 / aspect if orientation.transpose else aspect,
        read_stored=partial(frames, own_values) if is_deep(first) else None,
        time_doubt=time_doubt,
    )


def _read(
    path: Path,
    fps: float,
    orientation: Orientation,
    convert: Callable[[av.VideoFrame], np.ndarray],
    numbers: range,
) -> Iterator[Frame]:
    first_size = None
    with _open_stream(path) as stream:
        clock = _Clock(stream, fps)
        for number, frame in _decode(path, stream, numbers.start):
            seconds = clock.advance(frame)
            if number < numbers.start:
                continue
            frame_size = orientation.turn((frame.height, frame.width))
            first_size = first_size or frame_size
            if frame_size != first_size:
                remedy = f"pass --start {number} for the rest"
                raise DamageError(number, describe_sizes(first_size, frame_size), remedy)
            if number in numbers:
                try:
                    image = orientation.apply(convert(frame))
                except av.FFmpegError as error:
                    cause = "FFmpeg cannot convert its colour model to RGB"
                    raise DamageError(number, cause, "export it with BT.709 colour") from error
                yield Frame(number, seconds, np.ascontiguousarray(image))
            if not numbers or number >= numbers[-1]:
                return


def _to_image(levels: Levels | None, resizer: Resizer, frame: av.VideoFrame) -> np.ndarray:
    if levels is not None:
        return resizer.resize(to_rgb(stored_values(frame), levels))
    if frame.format.has_palette or any(part.is_alpha for part in frame.format.components):
        return resizer.resize(to_rgb(frame.to_ndarray(format="rgba"), Levels()))
    return resizer.convert(frame)


@contextmanager
def _open_stream(path: Path) -> Iterator[av.VideoStream]:
    with io.FileIO(path) as file:
        # FFmpeg sees bytes only. It gets no name to take for a URL or a pattern, and no protocol
        # with which a playlist could open other files or the network.
        file.name = "video"
        try:
            container = av.open(
                file,
                "r",
                container_options={"protocol_whitelist": "none"},
                options={"max_pixels": str(2 * MAX_PIXELS)},  # bounds what probing may allocate
                **_ANY_METADATA,
            )
        except (av.FFmpegError, OSError) as error:
            raise _refusal(
                path,
                "is damaged or is not a video; "
                "give a video file, a folder of images, a TIFF stack or a NumPy file",
            ) from error
        with container:
            yield _main_stream(path, container)


def _main_stream(path: Path, container: InputContainer) -> av.VideoStream:
    streams = [s for s in container.streams.video if Disposition.attached_pic not in s.disposition]
    if not streams:
        holds = "sound but no" if container.streams.audio else "no"
        raise _refusal(path, f"has {holds} moving picture; give a file with a video track")
    decodable = [stream for stream in streams if stream.codec_context is not None]
    if not decodable:
        raise _refusal(path, "uses a codec that FFmpeg cannot decode; export it as H.264")
    stream = max(
        decodable, key=lambda s: (s.frames != 1, s.codec_context.width * s.codec_context.height)
    )
    require_usable_size(path, stream.codec_context.height, stream.codec_context.width)
    stream.codec_context.thread_type = "AUTO"
    return stream


def _refusal(path: Path, complaint: str) -> InputError:
    """Return the complaint as an error, unless another format or a missing end is the cause."""
    if unread := describe_unread(path):
        complaint = unread
    elif is_cut_short(path):
        complaint = "is cut short, and no frame of it can be read; copy or export it again"
    return InputError(f"{path} {complaint}.")


def _decode(path: Path, stream: av.VideoStream, start: int) -> Iterator[tuple[int, av.VideoFrame]]:
    """Yield numbered frames in order of display, passing over any damage before frame `start`."""
    number = 0
    try:
        for frames in _decode_packets(path, stream):
            if frames is None and number > 0:  # a recording may begin in the middle of a frame
                if number >= start:
                    remedy = "export it again, or pass a later --start for the rest"
                    raise DamageError(number, _DAMAGED, remedy)
                number += 1
            for frame in frames or ():
                yield number, frame
                number += 1
    except EOFError:
        raise DamageError(number, _CUT_SHORT) from None
    except (av.FFmpegError, OSError) as error:
        raise DamageError(number, _CUT_SHORT if is_cut_short(path) else _DAMAGED) from error


def _decode_packets(path: Path, stream: av.VideoStream) -> Iterator[list[av.VideoFrame] | None]:
    """Yield each packet's frames, or None if it is damaged. Raise EOFError if some are missing."""
    assert isinstance(stream.container, InputContainer)
    cut_short, file_size = is_cut_short(path), path.stat().st_size
    packets = last_dts = 0
    for packet in stream.container.demux(stream):
        if not packet.size:
            continue
        reaches_end = (packet.pos or 0) + packet.size >= file_size - _PACKET_HEADER
        if reaches_end and (packet.is_corrupt or cut_short):
            cut_short = True
            break
        packets, last_dts = packets + 1, packet.dts or 0
        yield _try_decode(stream, packet)
    held_back = _try_decode(stream, None)
    if not cut_short or packets == stream.frames:
        yield held_back
        return
    frames = [frame for frame in held_back or () if not frame.is_corrupt]
    if stream.codec_context.has_b_frames:
        # A lost packet may belong between these frames, which would shift their numbers.
        frames = [frame for frame in frames if frame.pts is not None and frame.pts <= last_dts]
    yield frames
    raise EOFError


def _try_decode(stream: av.VideoStream, packet: av.Packet | None) -> list[av.VideoFrame] | None:
    try:
        return stream.decode(packet)
    except av.FFmpegError:
        return None


class _Clock:
    """Times frames from the first, going on at `fps` where stamps are missing or jump back."""

    def __init__(self, stream: av.VideoStream, fps: float) -> None:
        self._tick, self._interval = stream.time_base or 0, 1 / fps
        self._is_avi = stream.container.format.name == "avi"  # which stores no times of display
        self._seconds = -self._interval
        self._origin: float | None = None

    def advance(self, frame: av.VideoFrame) -> float:
        stamp = frame.dts if self._is_avi else frame.best_effort_timestamp
        time = None if stamp is None else float(stamp * self._tick)
        if time is not None and self._origin is not None and time - self._origin > self._seconds:
            self._seconds = time - self._origin
        else:
            self._seconds += self._interval
            self._origin = None if time is None else time - self._seconds
        return self._seconds


def _orientation(frame: av.VideoFrame) -> Orientation:
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return Orientation()
    a, b, _, c, d = np.frombuffer(matrix, np.int32)[:5].tolist()  # (x, y) → (ax + cy, bx + dy)
    if abs(b) > abs(a):
        return Orientation(transpose=True, flip_rows=b < 0, flip_columns=c < 0)
    return Orientation(flip_rows=d < 0, flip_columns=a < 0)


def _frame_rate(path: Path, stream: av.VideoStream) -> tuple[float, str | None]:
    """Return the frames a second, and a sentence if that is in doubt."""
    if not stream.container.format.flags & av.format.Flags.no_timestamps.value:  # type: ignore[operator]
        return float(stream.average_rate or stream.guessed_rate or DEFAULT_FPS), None
    # With no container to time it, a stream's average rate is only FFmpeg's default.
    stated, guessed = stream.codec_context.framerate, stream.guessed_rate
    if stated and stated < _SLOWEST_CLOCK:
        return float(stated), None
    if guessed and guessed < _SLOWEST_CLOCK and guessed != stream.average_rate:
        return float(guessed), None
    if not stated:
        return DEFAULT_FPS, None
    return DEFAULT_FPS, (
        f"{path} states {float(stated):g} frames a second, which looks like its encoder's "
        f"clock, so it is read at {DEFAULT_FPS:g}; pass the true rate as --fps."
    )


def _estimate_count(stream: av.VideoStream, fps: float) -> int | None:
    if stream.container.format.name == "avi" and len(stream.index_entries) > 1:
        return len(stream.index_entries)  # the header also counts frames that were dropped
    if stream.frames:
        return stream.frames
    if stream.duration and stream.time_base:
        return round(stream.duration * stream.time_base * fps)
    assert isinstance(stream.container, InputContainer)
    duration = stream.container.duration
    return round(duration / av.time_base * fps) if duration and duration > 0 else None


def _sound_frames(path: Path) -> Iterator[av.VideoFrame]:
    with _open_stream(path) as stream, suppress(DamageError):
        for _, frame in _decode(path, stream, start=0):
            yield frame
