"""StreamPix's `.seq`."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from objdisc.errors import InputError
from objdisc.reading.instruments.acquisition import Acquisition
from objdisc.reading.metadata import Timing, positive


@contextmanager
def open_seq(path: Path) -> Iterator[list[Acquisition]]:
    from pims import NorpixSeq

    try:
        sequence = NorpixSeq(str(path))
    except OSError as error:
        if error.errno:
            raise
        raise InputError(
            f"{path} is a StreamPix sequence that is compressed or in colour; "
            "export it from StreamPix as AVI or TIFF."
        ) from error
    with closing(sequence):
        # The header counts frames that a file which is cut short has lost.
        frames = max(len(sequence), sequence.header_dict["allocated_frames"])
        picture, timing = partial(_picture, sequence), partial(_timing, path, sequence)
        yield [Acquisition(sequence.frame_shape, frames, picture, timing)]


def _picture(sequence: Any, number: int) -> np.ndarray:
    return np.asarray(sequence.get_frame(number))[..., None]


def _timing(path: Path, sequence: Any) -> Timing | None:
    stamped, stated = Timing.of_stamps(sequence.dump_times_float()), positive(sequence.frame_rate)
    if not stated or (stamped and math.isclose(stamped.fps, stated, rel_tol=0.1)):
        return stamped
    doubt = stamped and (
        f"{path} is read at the {stated:g} frames a second that it states, but its time stamps "
        f"give {stamped.fps:.3g}; pass the true rate as --fps."
    )
    return Timing(stated, doubt=doubt or None)
