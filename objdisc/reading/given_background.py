"""Read the user's own picture of the scene without its objects."""

import numpy as np
from jaxtyping import UInt8

from objdisc.errors import InputError
from objdisc.reading import tiff_stacks
from objdisc.reading.image_folders import read_image_file
from objdisc.reading.pictures import require_finite
from objdisc.reading.pixels import Levels, to_rgb
from objdisc.reading.video import Source, Video, explain_read_errors, local_path, name_of

_FITTED_VALUES = 100_000


def read_picture(source: Source) -> np.ndarray:
    """Return an upright picture of shape (height, width, channels), with its values as stored."""
    name, remedy = name_of(source), "give --background one PNG, JPEG or TIFF picture"
    if isinstance(source, np.ndarray):
        picture = np.atleast_3d(source)
    else:
        try:
            with explain_read_errors(name):
                picture = read_image_file(local_path(source))
        except tiff_stacks.UnreadableError as error:
            raise InputError(f"{name} is damaged or is not a picture; {remedy}.") from error
    if picture.ndim != 3 or not 1 <= picture.shape[2] <= 4 or picture.dtype.kind not in "buif":
        raise InputError(f"{name} is not a grey or colour picture; {remedy}.")
    require_finite(name, picture, "its pixels")
    return picture


def read_given_background(source: Source, video: Video) -> UInt8[np.ndarray, "height width 3"]:
    """Return the picture as the video would show it."""
    picture = read_picture(source)
    height, width, _ = picture.shape
    if (height, width) != (video.height, video.width):
        raise InputError(
            f"{name_of(source)} is {width}×{height} but the frames of {video.name} are "
            f"{video.width}×{video.height}; give a --background of the frames' size."
        )
    if picture.dtype == np.uint8:
        return to_rgb(picture, Levels())
    return to_rgb(picture.astype(float), _levels_like(picture, next(video.frames()).image))


def _levels_like(picture: np.ndarray, frame: UInt8[np.ndarray, "height width 3"]) -> Levels:
    """Fit the stretch that the video got, which depends on objects that the picture lacks."""
    colour = np.broadcast_to(picture[..., : 3 if picture.shape[2] >= 3 else 1], frame.shape)
    every = frame.size // _FITTED_VALUES + 1
    stored, shown = (each.flat[::every].astype(float) for each in (colour, frame))
    for _ in range(3):  # each round drops more of the frame's objects
        spread = stored - stored.mean()
        gain = max(spread @ shown / (spread @ spread or 1), 1e-6)  # a flat picture stays flat
        black = stored.mean() - shown.mean() / gain
        errors = np.abs(gain * (stored - black) - shown)
        fitting = errors <= 3 * np.median(errors) + 1
        stored, shown = stored[fitting], shown[fitting]
    return Levels(black, black + 255 / gain)
