"""Plain data as bytes. Only numbers, text, arrays, lists and dicts come back, and never code."""

from typing import Any

import imagecodecs
from flax import serialization

Plain = Any  # None, numbers, text, bytes, arrays, and lists and dicts of these


def pack(plain: Plain, compress: bool = True) -> bytes:
    """Return MessagePack, which is worth compressing for all but whole pictures."""
    packed = serialization.msgpack_serialize(plain, in_place=True)
    return bytes(imagecodecs.zstd_encode(packed, level=1)) if compress else packed


def unpack(packed: bytes, compress: bool = True) -> Plain:
    """Undo `pack`. Arrays come back read-only."""
    return serialization.msgpack_restore(
        bytes(imagecodecs.zstd_decode(packed)) if compress else packed
    )
