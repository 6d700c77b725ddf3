"""Open .npy and .npz files without unpickling, mapped into memory where they allow it."""

import math
import mmap
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy

from objdisc.errors import InputError
from objdisc.reading.reader import require_loadable

FRAME_KEYS = ("frames", "clips", "video", "videos")

_SUFFIXES = (".npy", ".npz", ".pkl", ".pickle")
_ZIP = b"PK\x03\x04"
_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_ZIP_HEADER = struct.Struct("<26xHH")  # ends with the lengths of the two fields that follow it
_DAMAGE = (ValueError, EOFError, SyntaxError, TokenError, zipfile.BadZipFile, zlib.error)


class _Mapping(mmap.mmap):
    """A read-only mapping that this module made, and whose pages it may therefore drop."""


def is_numpy_file(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES or _signature(path) == npy.MAGIC_PREFIX


def load_frames(path: Path) -> np.ndarray:
    """Return a .npy file's array, or the frames of a .npz file."""
    signature = _signature(path)
    if signature.startswith(_PICKLES):
        raise _pickled(path)
    if not signature.startswith(_ZIP):
        with _explain_damage(path), path.open("rb") as file:
            return _map_array(path, file, start=0)
    names = _list_arrays(path)
    frames = load_named(path, tuple(names) if len(names) == 1 else FRAME_KEYS)
    if frames is None:
        raise InputError(
            f"{path} has no array called {', '.join(FRAME_KEYS[:-1])} or {FRAME_KEYS[-1]} "
            f"(it has {', '.join(names) or 'none'}); save it with numpy.savez(path, frames=...)."
        )
    return frames


def load_named(path: Path, names: tuple[str, ...]) -> np.ndarray | None:
    """Return the first of the named arrays that the file has. Only .npz files have any."""
    present = _list_arrays(path) if _signature(path).startswith(_ZIP) else []
    name = next((name for name in names if name in present), None)
    if name is None:
        return None
    with _explain_damage(path), zipfile.ZipFile(path) as archive:
        member = archive.getinfo(f"{name}.npy")
        if member.compress_type == zipfile.ZIP_STORED:
            with path.open("rb") as file:
                file.seek(member.header_offset)
                skipped = sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size)))
                return _map_array(path, file, start=file.tell() + skipped)
        with archive.open(member) as packed:
            shape, _, dtype = _read_header(path, packed)
            require_loadable(path, math.prod(shape) * dtype.itemsize, "save it uncompressed")
            packed.seek(0)
            return npy.read_array(packed, allow_pickle=False)


def release_pages(array: np.ndarray) -> None:
    """Give back the memory that reading a mapped array took, so that a long file streams."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, _Mapping) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


def _map_array(path: Path, file: IO[bytes], start: int) -> np.ndarray:
    file.seek(start)
    shape, fortran_order, dtype = _read_header(path, file)
    if file.tell() + math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise InputError(f"{path} is cut short of its shape {shape}; copy or save it again.")
    mapping = _Mapping(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.ndarray(shape, dtype, mapping, file.tell(), order="F" if fortran_order else "C")


def _read_header(path: Path, file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    is_first_version = npy.read_magic(file) == (1, 0)
    header = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)
    if header[2].hasobject:
        raise _pickled(path)
    return header


def _list_arrays(path: Path) -> list[str]:
    with _explain_damage(path), zipfile.ZipFile(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]


def _signature(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(len(npy.MAGIC_PREFIX))


def _pickled(path: Path) -> InputError:
    return InputError(
        f"{path} holds pickled Python objects, which are not loaded because they can run code; "
        "save one array of numbers with numpy.save."
    )


@contextmanager
def _explain_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, struct.error) as error:
        raise InputError(
            f"{path} is cut short, damaged or not a NumPy file; copy or save it again."
        ) from error
