"""FlyMovieFormat's `.fmf`."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from objdisc.errors import InputError
from objdisc.reading.instruments.acquisition import Acquisition
from objdisc.reading.metadata import Timing

_GREY = ("MONO8", "RAW8", "MONO32f", "RAW32f")


@contextmanager
def open_fmf(path: Path) -> Iterator[list[Acquisition]]:
    from motmot.FlyMovieFormat.FlyMovieFormat import FlyMovie

    with path.open("rb") as file:  # given a name, the library would open it for writing too
        movie = FlyMovie(file)
        if not movie.format.startswith(_GREY):
            raise InputError(
                f"{path} is a fly movie with {movie.format[:20]!r} pixels, and only grey ones of "
                "8 or 32 bits are read; convert it to a video or a TIFF stack."
            )
        picture, timing = partial(_picture, movie), partial(_timing, movie)
        yield [Acquisition(movie.framesize, movie.n_frames, picture, timing)]


def _picture(movie: Any, number: int) -> np.ndarray:
    return movie.get_frame(number)[0][..., None]


def _timing(movie: Any) -> Timing | None:
    whole = min(movie.n_frames, movie.compute_n_frames_from_file_size(only_full_frames=True))
    movie.seek(0)
    return Timing.of_stamps([movie.get_next_timestamp() for _ in range(whole)])
