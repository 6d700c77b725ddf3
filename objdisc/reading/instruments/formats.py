"""Recognise an instrument's file, and read it or say what to do with it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from objdisc.errors import InputError
from objdisc.reading.instruments.acquisition import Acquisition
from objdisc.reading.instruments.fly_movies import open_fmf
from objdisc.reading.instruments.nikon import open_nd2
from objdisc.reading.instruments.streampix import open_seq
from objdisc.reading.instruments.zeiss import open_czi
from objdisc.reading.metadata import Timing
from objdisc.reading.pictures import Pictures, as_colours, open_pictures, survey_levels
from objdisc.reading.pixels import Levels
from objdisc.reading.positions import name_positions
from objdisc.reading.reader import DEFAULT_FPS, DamageError, Footage, require_usable_size


class Format(NamedTuple):
    """A kind of file that is read."""

    description: str
    signatures: tuple[bytes, ...]  # with one of which it starts
    open: Callable[[Path], AbstractContextManager[list[Acquisition]]]


FORMATS = {
    ".nd2": Format("a Nikon microscope's file", (b"\xda\xce\xbe\x0a", b"\0\0\0\x0cjP  "), open_nd2),
    ".czi": Format("a Zeiss microscope's file", (b"ZISRAWFILE",), open_czi),
    ".seq": Format("a StreamPix sequence", (b"\xed\xfe\0\0",), open_seq),
    ".fmf": Format("a fly movie", (b"\1\0\0\0", b"\3\0\0\0"), open_fmf),
}

_BY_FIJI = "open it in Fiji with Bio-Formats and save it as OME-TIFF"
_BY_MAKER = "export it as a video or a TIFF stack from the program that recorded it"
_NOT_READ = {
    ".lif .lof .xlef": ("a Leica microscope's file", _BY_FIJI),
    ".oib .oif .oir .vsi": ("an Olympus microscope's file", _BY_FIJI),
    ".zvi": ("a Zeiss AxioVision file", _BY_FIJI),
    ".ims": ("an Imaris file", _BY_FIJI),
    ".nd": ("MetaMorph's list of files", _BY_FIJI),
    ".dcimg .cxd": ("a Hamamatsu camera's file", _BY_FIJI),
    ".sif": ("an Andor camera's file", _BY_FIJI),
    ".mraw .cih .cihx": ("a Photron camera's file", _BY_MAKER),
    ".ufmf .sbfmf": ("a compressed fly movie", _BY_MAKER),
    ".csq .seq": ("a FLIR camera's file, or damaged", _BY_MAKER),
    ".h5 .hdf5 .mat": ("a file of arrays", "save its frames as a .npy file"),
}


def format_of(path: Path) -> Format | None:
    """Return a file's format if its suffix and its first bytes agree on one that is read."""
    if not (candidate := FORMATS.get(path.suffix.lower())) or not path.is_file():
        return None
    with path.open("rb") as file:
        return candidate if file.read(16).startswith(candidate.signatures) else None


def describe_unread(path: Path) -> str | None:
    """Return the rest of a sentence that says what a file is and what to do, if that is known."""
    for suffixes, (description, remedy) in _NOT_READ.items():
        if path.suffix.lower() in suffixes.split():
            return f"is {description}, which is not read; {remedy}"
    return None


def position_names(path: Path, kind: Format) -> list[str]:
    with _opened(path, kind) as acquisitions:
        return [each.name for each in acquisitions]


def open_acquisitions(path: Path, kind: Format, selected: range, only: int | None) -> list[Footage]:
    """Open each stage position, or the `only` one. Slices give their brightest values."""
    with _opened(path, kind) as acquisitions:
        names = name_positions(path, [each.name for each in acquisitions], only)
        return [
            _footage(name, acquisitions[index], partial(_pictures, path, kind, index), selected)
            for index, name in names.items()
        ]


def _footage(name: str, acquisition: Acquisition, stored: Pictures, selected: range) -> Footage:
    require_usable_size(name, *acquisition.size)
    first = acquisition.picture(0)
    untimed = (
        f"{name} states no times that can be read, so it is read at {DEFAULT_FPS:g} frames a "
        "second; pass the true rate as --fps."
    )
    timing, count = acquisition.timing() or Timing(doubt=untimed), acquisition.frames

    def pictures(numbers: Sequence[int]) -> Iterator[np.ndarray]:
        return map(as_colours, stored(numbers))

    levels = Levels() if first.dtype == np.uint8 else survey_levels(name, pictures, count, selected)
    footage = open_pictures(name, pictures, stored, count, levels, timing, acquisition.pixel)
    if (channels := first.shape[-1]) <= 3:
        return footage
    doubt = f"{name} has {channels} channels, and objects are looked for in the first three."
    return footage._replace(doubts=(doubt,))


def _pictures(path: Path, kind: Format, index: int, numbers: Sequence[int]) -> Iterator[np.ndarray]:
    number = numbers[0] if numbers else 0
    try:
        with _opened(path, kind) as acquisitions:
            for number in numbers:
                yield acquisitions[index].picture(number)
    except InputError as error:
        raise DamageError(number, "the file is damaged or cut short there") from error


@contextmanager
def _opened(path: Path, kind: Format) -> Iterator[list[Acquisition]]:
    try:
        with kind.open(path) as acquisitions:
            yield acquisitions
    except ImportError:
        raise InputError(
            f"{path} is {kind.description}; to read it, install objdisc with its extra, [formats]."
        ) from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(
            f"{path} is {kind.description} that is damaged or cut short; copy or export it again."
        ) from error
