"""The frames that the page shows: the source's own, or failing that the best in the folder."""

import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
from jaxtyping import Int

from objdisc.errors import InputError
from objdisc.export.analysis import Record
from objdisc.export.movies import shown_size
from objdisc.reading.reader import DamageError
from objdisc.reading.recordings import open_recording
from objdisc.results.source import open_source

_BLOCK = 16  # frames that are decoded together, since a seek costs more than they do
_BLOCKS_KEPT = 32
_LONGEST_SIDE = 1920


class Frames:
    """JPEG pictures of the frames with these `numbers`. `notice` says what is amiss with them."""

    def __init__(self, folder: Path, record: Record, numbers: Int[np.ndarray, " frames"]) -> None:
        self._numbers, self._lock = numbers, threading.Lock()
        self._size = shown_size(record["height"], record["width"], 1, _LONGEST_SIDE)
        self._block = lru_cache(_BLOCKS_KEPT)(self._read_block)
        self._video = open_source(folder, record)
        self._in_video = range(numbers[0], numbers[-1] + 1, record["stride"])
        self.notice = ""
        if self._video is not None:
            return
        shown = "the boxes are drawn over the background"
        if not (folder / "overlay.mp4").is_symlink():
            with suppress(InputError):
                self._video = open_recording([folder / "overlay.mp4"])
                self._in_video = range(len(numbers))
                shown = "this is overlay.mp4, whose own tints and tags ignore the edits"
        self.notice = (
            f"{record['name']} was not found, so {shown}. "
            "Put it beside the results folder and start review again."
        )

    def jpeg(self, number: int) -> bytes | None:
        block, place = divmod(int(self._numbers.searchsorted(number)), _BLOCK)
        with self._lock:  # so that a block is decoded once, however many ask for its frames
            pictures = self._block(block)
        return pictures[place] if place < len(pictures) else None

    def _read_block(self, block: int) -> list[bytes]:
        wanted = self._in_video[block * _BLOCK : (block + 1) * _BLOCK]
        pictures: list[bytes] = []
        if self._video is None or not wanted:
            return pictures
        with suppress(DamageError, InputError, OSError):
            for frame in self._video.footage.read(wanted, self._size):
                _, encoded = cv2.imencode(".jpg", cv2.cvtColor(frame.image, cv2.COLOR_RGB2BGR))
                pictures.append(encoded.tobytes())
        return pictures
