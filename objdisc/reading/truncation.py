"""Tell a video file that lost its end, which FFmpeg reads as if it were whole.

Frame counts and durations in headers are often wrong in sound files, so they are no evidence.
The sizes in bytes that a container gives its own parts are.
"""

import struct
from pathlib import Path
from typing import BinaryIO

_MATROSKA = b"\x1a\x45\xdf\xa3"
_FLV_SIZE = b"\x08filesize\x00"
_MP4_BOXES = (b"ftyp", b"moov", b"moof", b"mdat", b"wide", b"free")
_TRANSPORT_PACKET, _TRANSPORT_SYNC = 188, b"GGG"


def is_cut_short(path: Path) -> bool:
    """Tell whether an MP4, MOV, AVI, MKV, WebM, MPEG-TS, FLV or GIF file ends before it says."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(3 * _TRANSPORT_PACKET)
        if head[4:8] in _MP4_BOXES:
            return _end_of_boxes(file) > size
        if head.startswith(b"RIFF"):
            return _end_of_chunks(file) > size + 1  # some writers leave out the last padding
        if head.startswith(_MATROSKA):
            return _end_of_segment(head) > size
        if head.startswith(b"FLV"):
            stated = head.partition(_FLV_SIZE)[2][:8]  # absent or 0 in a live recording
            return len(stated) == 8 and struct.unpack(">d", stated)[0] > size
        if head.startswith(b"GIF8"):
            return not _read_at(file, max(size - 1024, 0), 1024).rstrip(b"\0\r\n").endswith(b"\0;")
        return head[::_TRANSPORT_PACKET] == _TRANSPORT_SYNC and size % _TRANSPORT_PACKET != 0


def _end_of_boxes(file: BinaryIO) -> int:
    position = end = 0
    while len(header := _read_at(file, position, 16)) == 16:
        length, kind, long_length = struct.unpack(">I4sQ", header)
        length = long_length if length == 1 else length
        if not 8 <= length < 1 << 48:  # 0 stands for "to the end of the file"
            break
        position += length
        if kind in _MP4_BOXES:  # phones append data that is no box at all
            end = position
    return end


def _end_of_chunks(file: BinaryIO) -> int:
    end = 0
    while len(header := _read_at(file, end, 8)) == 8 and header.startswith(b"RIFF"):
        length = int.from_bytes(header[4:], "little")
        if length == 0xFFFF_FFFF:  # written to a pipe, before the length was known
            break
        end += 8 + length + length % 2
    return end


def _end_of_segment(head: bytes) -> int:
    end = 0
    for _element in ("header", "segment"):
        # After a 4-byte id comes a length, whose leading zeros count its further bytes.
        start = end + 4
        if start >= len(head):
            return 0
        width = 9 - head[start].bit_length()
        unknown = (1 << 7 * width) - 1
        length = int.from_bytes(head[start : start + width]) & unknown
        if length == unknown:  # a live recording
            return 0
        end = start + width + length
    return end


def _read_at(file: BinaryIO, position: int, length: int) -> bytes:
    file.seek(position)
    return file.read(length)
