"""Make the masks and cut-outs follow the edits. Each file is made from the original, whole."""

import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from PIL import Image

from objdisc.errors import InputError
from objdisc.folders import PARTIAL
from objdisc.reading.video import Video
from objdisc.results.cutouts import cut_out, view_score
from objdisc.results.edits import ORIGINAL, Column, Edit, History, relabel
from objdisc.results.masks import (
    Region,
    find_regions,
    numbered_pngs,
    png_name,
    read_mask,
    write_mask,
)
from objdisc.results.tables import read_tracks


def copy_cutouts(folder: Path, history: History) -> int:
    """Give each edited id the cut-out of the track that it starts as, and count the objects."""
    tracks, new_ids = _original_rows(folder, history)
    cutouts = folder / "objects"
    for id_ in _edited_ids(history):
        own = tracks[new_ids == id_]
        if not len(own):
            (cutouts / png_name(id_)).unlink(missing_ok=True)
            continue
        first = own["id"][own["frame"].argmin()]
        with suppress(FileNotFoundError):
            _copy(folder / ORIGINAL / "objects" / png_name(first), cutouts / png_name(id_))
    return len(numbered_pngs(cutouts))


def rewrite_masks(folder: Path, history: History) -> Iterator[None]:
    """Write the masks that the unwritten edits touch, and yield after each."""
    tracks, _ = _original_rows(folder, history)
    frames, touched = tracks["frame"], np.zeros(len(tracks), bool)
    for edit in history.unwritten:
        touched |= edit.covers(frames) & bool(edit.new_ids)
    last_id = int(tracks["id"].max(initial=0))
    for number in np.unique(frames[touched]).tolist():
        try:
            _rewrite_mask(folder, number, history.edits, last_id)
        except InputError as error:  # one damaged mask must not keep the folder from opening
            logging.getLogger("objdisc").warning(error)
        yield


def _rewrite_mask(folder: Path, number: int, edits: Sequence[Edit], last_id: int) -> None:
    path, kept = (each / "masks" / png_name(number) for each in (folder, folder / ORIGINAL))
    if not path.exists():  # people delete masks to save space
        return
    labels = read_mask(kept if kept.exists() else path)
    new_ids = relabel(np.array([number]), np.arange(int(labels.max()) + 1), edits)
    edited = new_ids.astype(np.uint16).take(labels)
    if np.array_equal(edited, labels):
        if kept.exists():
            _copy(kept, path)
        return
    if not kept.exists():
        _copy(path, kept)
    with _replacing(path) as partial:
        write_mask(partial, edited, max(last_id, int(new_ids.max())))


def recut_objects(folder: Path, history: History, video: Video) -> Iterator[None]:
    """Cut each object whose track has changed out of its best frame, and yield after each."""
    original, new_ids = _original_rows(folder, history)
    tracks = read_tracks(folder / "tracks.csv")
    for id_ in _edited_ids(history):
        own = tracks[(tracks["id"] == id_) & (tracks["area"] > 0)]
        if not len(own) or np.array_equal(original["id"] == id_, new_ids == id_):
            continue
        best = own[view_score(own["area"], own["visible_share"]).argmax()]
        number = int(best["frame"])
        mask = folder / "masks" / png_name(number)
        region = find_regions(read_mask(mask)).get(id_) if mask.exists() else _box(best, video)
        if region is None:
            continue
        for frame in video.footage.read(range(number, number + 1), None):
            with _replacing(folder / "objects" / png_name(id_)) as partial:
                Image.fromarray(cut_out(frame.image, region)).save(partial)
        yield


def _box(row: np.void, video: Video) -> Region:
    """Return an object's box within the frame, for results that have no masks."""
    centre, size = np.array([row["y"], row["x"]]), np.array([row["height"], row["width"]])
    last = video.height - 1, video.width - 1
    top, left = np.rint(centre - (size - 1) / 2).clip(0, last).astype(int)
    bottom, right = np.rint(centre + (size - 1) / 2).clip((top, left), last).astype(int) + 1
    mask = np.ones((bottom - top, right - left), bool)
    return Region(slice(top, bottom), slice(left, right), mask, mask.size)


def _original_rows(folder: Path, history: History) -> tuple[np.ndarray, Column]:
    tracks = read_tracks(folder / ORIGINAL / "tracks.csv")
    return tracks, relabel(tracks["frame"], tracks["id"], history.edits)


def _edited_ids(history: History) -> set[int]:
    return {id_ for edit in history.unwritten if edit.new_ids for id_ in edit.ids}


def _copy(source: Path, path: Path) -> None:
    with _replacing(path) as partial:
        shutil.copyfile(source, partial)


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """Like `write_atomically`, but without waiting for the disk: there may be 100,000 masks."""
    partial = path.with_name(PARTIAL + path.name)
    yield partial
    partial.replace(path)
