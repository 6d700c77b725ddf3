"""Open a video file, a folder of images, a TIFF stack or an array as a stream of RGB frames."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from objdisc.errors import InputError
from objdisc.reading import arrays, image_folders, numpy_files, tiff_stacks, video_files
from objdisc.reading.instruments import formats
from objdisc.reading.pictures import below
from objdisc.reading.positions import StagePosition, label_positions
from objdisc.reading.reader import DamageError, Footage, Frame, Size

__all__ = ["Frame", "Video", "open_video", "open_videos"]

Source = str | os.PathLike[str] | np.ndarray

# A path that is made absolute keeps only one of the slashes.
_LIVE = re.compile(r"\b(rt[sm]?ps?|udp|tcp|srt|mms[ht]?):/|\bhttps?:/.*(\.m3u8|\.mpd|mjpe?g)", re.I)


class Video:
    """The selected frames of one clip, which can be read any number of times.

    Attributes:
        name: The source's file name, without its folder.
        height, width: Of the upright frame, in stored pixels.
        pixel_aspect: How many times as wide as high a pixel is shown.
        pixel_size: A pixel's height in micrometres, if the file states it.
        warnings: Sentences on why the frames or their times may be misread.
        fps: Frames a second in the source, of which every `stride`-th is selected.
        length: The number of selected frames: an estimate, or None, until all have been read.
        stopped: A sentence that says where reading broke off, once it has.
    """

    def __init__(self, footage: Footage, selected: range) -> None:
        self.footage, self._selected = footage, selected
        self.name = os.path.basename(os.path.abspath(footage.name))  # noqa: PTH100, PTH119
        self.fps, self.stride = footage.fps, selected.step
        self.pixel_aspect, self.pixel_size = footage.pixel_aspect, footage.pixel_size
        self.warnings = [*footage.doubts, *filter(None, [footage.time_doubt])]
        self.height, self.width = _read_first_frame(footage, selected).image.shape[:2]
        count = footage.frame_count
        self.length: int | None = None if count is None else max(2, len(below(selected, count)))
        self.stopped: str | None = None

    def frames(self, size: Size | None = None, every: int = 1) -> Iterator[Frame]:
        """Yield every `every`-th selected frame, resized by area to `size` = (height, width).

        If the source breaks midway, the frames just end, and `stopped` says where.
        """
        numbers, count = self._selected[::every], 0
        try:
            for frame in self.footage.read(numbers, size):
                count += 1
                yield frame
        except DamageError as damage:
            self._stop(damage)
        except OSError as error:
            cause = f"it can no longer be read ({error.strerror})"
            self._stop(DamageError(numbers[count], cause, "check that it is still in place"))
        if every == 1:
            self.length = count

    def stored_frames(self) -> Iterator[Frame]:
        """Yield the selected frames with the file's own values, or none if `frames` has those."""
        if self.footage.read_stored:
            with suppress(DamageError, OSError):  # `frames` says where
                yield from self.footage.read_stored(self._selected)

    def _stop(self, damage: DamageError) -> None:
        # Later readings end at the same frame, even those that would have stepped over it.
        self._selected = below(self._selected, damage.number)
        self.length = len(self._selected)
        self.stopped = (
            f"Reading {self.footage.name} stopped at frame {damage.number} because "
            f"{damage.cause}, so only the frames before it are used; {damage.remedy}."
        )


def open_video(
    source: Source,
    *,
    start: int = 0,
    end: int | None = None,
    stride: int = 1,
    layout: str | None = None,
) -> Video:
    """Open frames `start`, `start + stride`, … of one clip, up to but not including `end`.

    `layout` names the axes of an array, as in "TCHW", where its shape leaves them open.
    """
    selected = select_frames(source, start, end, stride)
    return _with_warnings(Video(open_clip(source, layout, selected), selected))


def open_clip(source: Source, layout: str | None, selected: range) -> Footage:
    """Open a source that must hold one clip."""
    if not layout and (positions := stage_positions(source)):
        labels = ", ".join(position.label for position in positions)
        raise InputError(
            f"{name_of(source)} holds {len(positions)} stage positions ({labels}), not one video; "
            "give it to discover, which takes them as a batch."
        )
    clips = open_footage(source, layout, selected)
    if len(clips) > 1:
        raise InputError(
            f"{name_of(source)} holds {len(clips)} clips, not one video; save one clip by itself, "
            "use `objdisc predict` for them all, or correct the axes with --layout."
        )
    return clips[0]


def open_videos(
    source: Source,
    *,
    start: int = 0,
    end: int | None = None,
    stride: int = 1,
    layout: str | None = None,
) -> list[Video]:
    """Return a `Video` for each clip of a source. Arrays and TIFF stacks can hold several."""
    selected = select_frames(source, start, end, stride)
    clips = open_footage(source, layout, selected)
    return [_with_warnings(Video(footage, selected)) for footage in clips]


def _with_warnings(video: Video) -> Video:
    for sentence in video.warnings:
        warnings.warn(sentence, stacklevel=3)
    return video


def name_of(source: Source) -> str:
    """Return what messages call a source."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "The array"


def load_array(source: Source, layout: str | None) -> np.ndarray | None:
    """Return the array that a source is or holds, or None if it is to be read frame by frame."""
    if not isinstance(source, str | os.PathLike):
        try:
            return np.asarray(source)
        except ValueError as error:
            raise InputError("The frames have mixed sizes; resize them to one size.") from error
    path = local_path(source)
    with explain_read_errors(path):
        if path.is_file() and numpy_files.is_numpy_file(path):
            return numpy_files.load_frames(path)
        return tiff_stacks.load_stack(path) if layout and tiff_stacks.is_tiff(path) else None


def open_footage(source: Source, layout: str | None, selected: range) -> list[Footage]:
    if (array := load_array(source, layout)) is not None:
        return arrays.open_arrays(name_of(source), array, layout, selected)
    path = local_path(name_of(source))
    with explain_read_errors(path):
        if path.is_dir():
            return [image_folders.open_images(path, selected)]
        only = source.index if isinstance(source, StagePosition) else None
        if tiff_stacks.is_tiff(path):
            return tiff_stacks.open_stack(path, selected, only)
        if kind := formats.format_of(path):
            return formats.open_acquisitions(path, kind, selected, only)
        return [video_files.open_movie(path)]


def stage_positions(source: Source) -> list[StagePosition]:
    """Return the positions of a microscope's file that has several, and otherwise none."""
    if isinstance(source, StagePosition) or not isinstance(source, str | os.PathLike):
        return []
    path, names = local_path(source), []
    with explain_read_errors(path):
        if tiff_stacks.is_tiff(path):
            names = tiff_stacks.position_names(path)
        elif kind := formats.format_of(path):
            names = formats.position_names(path, kind)
    return label_positions(path, names) if len(names) > 1 else []


def select_frames(source: Source, start: int, end: int | None, stride: int) -> range:
    name = name_of(source)
    if start < 0:
        raise InputError(f"{name} has no frame {start}; give a --start of 0 or more.")
    if stride < 1:
        raise InputError(f"{name} cannot be read with --stride {stride}; give 1 or more.")
    stop = sys.maxsize if end is None else min(end, sys.maxsize)
    if stop <= start + stride:
        flags = f"--start {start}, --end {end} and --stride {stride}"
        raise InputError(
            f"{name} has fewer than two frames at {flags}; "
            f"give an --end above {start + stride}, since the end itself is left out."
        )
    return range(start, stop, stride)


def local_path(source: str | os.PathLike[str]) -> Path:
    name = os.fspath(source)
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises for an unknown user)
    with explain_read_errors(path):
        if not name or not path.exists():
            if _LIVE.search(name):
                raise InputError(f"{name} is a live stream; record it to a file and give that.")
            remedy = "check the path"
            if re.search(r"://|\bhttps?:/", name):
                remedy = "download it, or record it if it is a stream, and give the local file"
            raise InputError(f"There is no file or folder {name!r}; {remedy}.")
        if not path.is_dir() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device; record it to a file and give that.")
        if path.is_file() and path.stat().st_size == 0:
            raise InputError(f"{path} is empty; copy or export it again.")
    return path


def _read_first_frame(footage: Footage, selected: range) -> Frame:
    """Return the first selected frame, having made sure that a second follows."""
    with explain_read_errors(footage.name):
        frames = list(footage.read(selected[:2], None))
    if len(frames) == 2:
        return frames[0]
    if footage.frame_count == 1 or selected[:2] == range(2):
        raise InputError(
            f"{footage.name} has only one frame, and motion needs at least two; "
            "give a longer video, or the folder that holds all the frames."
        )
    about = f" (it has about {footage.frame_count} in all)" if footage.frame_count else ""
    raise InputError(
        f"{footage.name} has fewer than two frames at --start {selected.start} and "
        f"--stride {selected.step}{about}; lower them."
    )


@contextmanager
def explain_read_errors(name: object) -> Iterator[None]:
    try:
        yield
    except DamageError as damage:
        raise InputError(
            f"{name} cannot be read at frame {damage.number} because {damage.cause}; "
            f"{damage.remedy}."
        ) from damage
    except OSError as error:
        raise InputError(
            f"{name} cannot be read ({error.strerror}); check its path and permissions."
        ) from error
