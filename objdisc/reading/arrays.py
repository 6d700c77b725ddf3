"""Read arrays of frames, whatever the order of their axes and the type of their values.

A layout names the axes in order: N clips, T time, H height, W width, C channels.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from jaxtyping import Shaped

from objdisc.errors import InputError
from objdisc.reading.metadata import Pixel, Timing
from objdisc.reading.numpy_files import release_pages
from objdisc.reading.pictures import open_pictures, require_finite, survey_levels, without_alpha
from objdisc.reading.pixels import Levels, find_levels
from objdisc.reading.reader import Footage, require_usable_size

ArrangedClips = Shaped[np.ndarray, "clips time height width channels"]

_AXES = "NTHWC"
_CHANNELS = (1, 3, 4)
_LONG_CLIP = 1000  # frames; beside a shorter axis, this is more likely a number of clips


def open_arrays(name: str, array: np.ndarray, layout: str | None, selected: range) -> list[Footage]:
    """Open each clip of an array. They all share one scaling."""
    clips = arrange(array, choose_layout(name, array, layout))
    count = clips.shape[1]
    if len(clips) == 1 and clips.dtype != np.uint8:
        levels = survey_levels(name, partial(_pictures, clips[0]), count, selected)
    else:
        levels = levels_of_clips(name, clips)
    footage = []
    for index, clip in enumerate(clips):
        own_name = name if len(clips) == 1 else f"{name}[{index}]"
        pictures = partial(_pictures, clip)
        stored = without_alpha(pictures)
        footage.append(open_pictures(own_name, pictures, stored, count, levels, Timing(), Pixel()))
    return footage


def choose_layout(name: str, array: np.ndarray, layout: str | None) -> str:
    """Return the layout of an array: the one given, if it fits, or the only likely one."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds values of type {array.dtype}; give integers or floats.")
    if array.size == 0:
        raise InputError(f"{name} is empty, with shape {array.shape}; give an array of frames.")
    layout = _guess_layout(name, array) if layout is None else layout.upper()
    if len(set(layout)) != len(layout) or not set("THW") <= set(layout) <= set(_AXES):
        raise InputError(
            f"--layout {layout} does not name the axes of {name}; use T (time), H and W once each, "
            "with N (clips) and C (channels) if there are any, as in THWC."
        )
    if len(layout) != array.ndim:
        raise InputError(
            f"{name} has shape {array.shape}, but --layout {layout} names {len(layout)} axes; "
            "give one letter for each axis."
        )
    height, width, channels = arrange(array, layout).shape[2:]
    if channels not in _CHANNELS:
        raise InputError(
            f"{name} has shape {array.shape}, which as {layout} has {channels} channels; "
            "give a --layout whose C has 1, 3 or 4."
        )
    require_usable_size(name, height, width)
    return layout


def arrange(array: np.ndarray, layout: str) -> ArrangedClips:
    """Return a view of the array with the axes NTHWC."""
    absent = "".join(axis for axis in _AXES if axis not in layout)
    array = array.reshape(array.shape + (1,) * len(absent))
    return array.transpose([(layout + absent).index(axis) for axis in _AXES])


def levels_of_clips(name: str, clips: ArrangedClips) -> Levels:
    """Return one scaling for all the clips, and refuse values that are not finite."""

    def finite_parts() -> Iterator[np.ndarray]:
        step = max(1, (1 << 20) // clips[0, 0].size)
        for index, clip in enumerate(clips):
            for first in range(0, len(clip), step):
                require_finite(name, clip[first : first + step], f"clip {index}")
                yield clip[first : first + step]
                release_pages(clips)

    return Levels() if clips.dtype == np.uint8 else find_levels(finite_parts())


def _pictures(clip: np.ndarray, numbers: Sequence[int]) -> Iterator[np.ndarray]:
    for number in numbers:
        yield clip[number]
        release_pages(clip)


def _guess_layout(name: str, array: np.ndarray) -> str:
    shape = array.shape
    if array.ndim == 2 or (array.ndim == 3 and shape[-1] in _CHANNELS):
        raise InputError(
            f"{name} has shape {shape}, which is only one frame; "
            "give at least two, or name its axes with --layout."
        )
    likely = _likely_layouts(array)
    if not likely:
        raise InputError(
            f"{name} has shape {shape}, which does not look like frames; give an array of shape "
            "(time, height, width, 3), or name its axes with --layout."
        )
    if len(likely) > 1:
        raise InputError(
            f"{name} has the ambiguous shape {shape}; say which axis is which with "
            f"{' or '.join(f'--layout {layout}' for layout in likely)} "
            "(N clips, T time, H height, W width, C channels)."
        )
    return likely[0]


def _likely_layouts(array: np.ndarray) -> list[str]:
    shape = array.shape
    if array.ndim == 3:
        return ["THW", "HWT"] if _may_be_time_last(array) else ["THW"]
    if array.ndim not in (4, 5):
        return []
    clips = "N" * (array.ndim - 4)
    first, second, third, last = shape[-4:]
    if last in _CHANNELS:
        return ["THWC", "TCHW"] if not clips and second in (1, 3) else [clips + "THWC"]
    if last == 2 or third <= 4:  # too thin for a picture
        return []
    if clips:
        fits = {
            "NTCHW": second in _CHANNELS,
            "NCTHW": first in (1, 3) and (first, second) != (1, 1),
        }
    elif second in (1, 3):
        fits = {"TCHW": True, "CTHW": first == second == 3}
    else:
        fits = {"NTHW": True, "TNHW": _may_be_time_first(array), "TCHW": second == 4}
        fits["CTHW"] = first == 3
    return [layout for layout, fit in fits.items() if fit]


def _may_be_time_first(array: Shaped[np.ndarray, "first second height width"]) -> bool:
    """Return whether the second axis is very long, or pictures change less along the first."""
    if len(array) == 1:
        return False
    if array.shape[1] >= max(_LONG_CLIP, len(array)):
        return True
    step = 1 + max(array.shape[2:]) // 128
    corner = _finite_floats(array[:8, :8, ::step, ::step])
    along_first, along_second = (np.abs(np.diff(corner, axis=axis)).mean() for axis in (0, 1))
    return bool(0 < along_first < 0.9 * along_second)


def _may_be_time_last(array: Shaped[np.ndarray, "first second third"]) -> bool:
    """Return whether values vary much less along the last axis, as a fixed view does in time."""
    sample = _finite_floats(array[tuple(slice(None, None, 1 + n // 32) for n in array.shape)])
    along_first, along_second, along_last = (sample.var(axis=axis).mean() for axis in range(3))
    return bool(0 < along_last < 0.25 * min(along_first, along_second))


def _finite_floats(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
