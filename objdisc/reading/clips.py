"""Read short clips whole, for models that take a batch of them."""

import warnings
from pathlib import Path

import numpy as np
from jaxtyping import Shaped, UInt8

from objdisc.errors import InputError
from objdisc.reading import numpy_files
from objdisc.reading.arrays import ArrangedClips, arrange, choose_layout, levels_of_clips
from objdisc.reading.labelled import Clips
from objdisc.reading.pixels import Levels, to_rgb, to_unit_rgb
from objdisc.reading.reader import require_loadable
from objdisc.reading.video import Source, load_array, name_of, open_videos

_SEGMENTATION_KEYS = ("segmentation", "masks", "labels")
_MAX_ID = 65_535


def read_clips(
    source: Source, layout: str | None = None
) -> Shaped[np.ndarray, "clips time height width 3"]:
    """Return RGB clips: float32 in [0, 1] if the source holds floats, and otherwise uint8.

    A video, a folder of images or a TIFF stack's stage position is one clip. The result may be a
    read-only view.
    """
    array = load_array(source, layout)
    if array is None:
        return _read_video(source)
    name = name_of(source)
    clips = arrange(array, choose_layout(name, array, layout))
    return _convert(name, clips, np.float32 if clips.dtype.kind == "f" else np.uint8)


def read_labelled_clips(path: str | Path, layout: str | None = None) -> Clips:
    """Return a file's clips as uint8, with those of `segmentation`, `amodal` and `depth` it has.

    The labels have the axes that `Clips` gives them, without the first if the frames are one clip.
    """
    array, name = load_array(path, layout), name_of(path)
    if array is None:
        return Clips(_read_video(path))
    layout = choose_layout(name, array, layout)
    frames = _convert(name, arrange(array, layout), np.uint8)
    clips, time, height, width = frames.shape[:4]
    if time < 2:
        raise InputError(f"{name} has clips of only one frame; give at least two to score.")

    def load(keys: tuple[str, ...], *shape: int | None) -> np.ndarray | None:
        labels = numpy_files.load_named(Path(path).expanduser(), keys)
        return None if labels is None else _fit(f"{keys[0]} in {name}", labels, layout, shape)

    segmentation = load(_SEGMENTATION_KEYS, clips, time, height, width)
    amodal = load(("amodal",), clips, time, None, height, width)
    depth = load(("depth",), clips, None if amodal is None else amodal.shape[2])
    if segmentation is not None:
        last_id = _MAX_ID if amodal is None else amodal.shape[2]
        segmentation = _to_ids(name, segmentation, last_id)
    if amodal is not None and amodal.dtype != np.bool_:
        amodal = amodal > amodal.max() / 2
    if depth is not None:
        depth = (depth[:, :, None] > depth[:, None, :]).sum(axis=2)  # distances become ranks
    return Clips(frames, segmentation, amodal, depth)


def _convert(name: str, clips: ArrangedClips, dtype: type) -> np.ndarray:
    levels, shape = levels_of_clips(name, clips), (*clips.shape[:4], 3)
    ready = clips.dtype == dtype and clips.shape[4] != 4
    if ready and dtype is np.float32:
        ready = levels == Levels(0, 1) and clips.min() >= 0 and clips.max() <= 1
    if ready:
        return clips if clips.shape == shape else np.broadcast_to(clips, shape)
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    require_loadable(name, size, "save it as uint8 RGB in a .npy file, which is read as needed")
    converted: np.ndarray = np.empty(shape, dtype)
    for frame in np.ndindex(shape[:2]):
        converted[frame] = (to_rgb if dtype is np.uint8 else to_unit_rgb)(clips[frame], levels)
    return converted


def _read_video(source: Source) -> UInt8[np.ndarray, "clips time height width 3"]:
    name, remedy = name_of(source), "use `objdisc discover`, which streams, or cut a shorter clip"
    videos, pixels = open_videos(source), bytearray()
    require_loadable(name, sum((v.length or 0) * v.height * v.width * 3 for v in videos), remedy)
    for video in videos:
        for frame in video.frames():
            require_loadable(name, len(pixels) + frame.image.nbytes, remedy)  # headers can be wrong
            pixels += frame.image.data
        if video.stopped:
            warnings.warn(video.stopped, stacklevel=3)
    if len({(video.length, video.height, video.width) for video in videos}) > 1:
        raise InputError(
            f"{name} has stage positions of different lengths or sizes; "
            "save each in a file of its own."
        )
    return np.frombuffer(pixels, np.uint8).reshape(len(videos), -1, video.height, video.width, 3)


def _fit(name: str, labels: np.ndarray, layout: str, shape: tuple[int | None, ...]) -> np.ndarray:
    """Return labels with the given shape, in which None stands for the number of objects."""
    if labels.dtype.kind not in "biuf" or (labels.dtype.kind == "f" and np.isnan(labels).any()):
        raise InputError(f"The {name} has NaN or values that are not numbers; save integers.")
    stored_shape = labels.shape
    if len(shape) == 4 and labels.ndim in (len(layout), len(layout.replace("C", ""))):
        # A label image has its axes in the order that the frames have.
        arranged = arrange(
            labels, layout if labels.ndim == len(layout) else layout.replace("C", "")
        )
        labels = arranged[..., 0] if arranged.shape == (*shape, 1) else labels
    if labels.ndim == len(shape) - 1 and shape[0] == 1:
        labels = labels[None]
    if labels.ndim != len(shape) or any(
        length not in (None, stored) for length, stored in zip(shape, labels.shape, strict=True)
    ):
        expected = ", ".join("objects" if length is None else str(length) for length in shape)
        raise InputError(
            f"The {name} has shape {stored_shape}, which does not fit the other arrays; "
            f"save it with shape ({expected})."
        )
    return labels


def _to_ids(name: str, segmentation: np.ndarray, last_id: int) -> np.ndarray:
    fractional = segmentation.dtype.kind == "f" and (segmentation != segmentation.round()).any()
    if fractional or segmentation.min() < 0 or segmentation.max() > last_id:
        raise InputError(
            f"The segmentation in {name} has values other than whole numbers from 0 to {last_id}; "
            "save 0 for the background and k + 1 for object k."
        )
    return segmentation if segmentation.dtype.kind in "iu" else segmentation.astype(np.int32)
