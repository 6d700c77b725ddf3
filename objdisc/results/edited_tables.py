"""Keep the tables that `discover` wrote, and make the edited ones from them."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from objdisc.errors import InputError
from objdisc.folders import PARTIAL, write_atomically
from objdisc.results import links, merging
from objdisc.results.agreement import require_every_mask
from objdisc.results.brightness import BRIGHTNESS, read_brightness, write_brightness
from objdisc.results.edits import EDITS, ORIGINAL, Edit, History, write_history
from objdisc.results.relinking import edit_calls, edit_parents
from objdisc.results.shapes import read_shapes, write_shapes
from objdisc.results.tables import read_boxes, read_tracks, write_boxes, write_tracks

_TABLES = ("tracks.csv", "tracks.txt", "shapes.csv", BRIGHTNESS, links.LINEAGE, links.UNCERTAIN)


def keep_original(folder: Path, history: History) -> None:
    """Copy the tables and cut-outs before the first edit. Masks are copied as they change."""
    original = folder / ORIGINAL
    if original.exists() and (folder / EDITS).exists():
        return
    if original.exists() or history.edits:
        lost = EDITS if original.exists() else ORIGINAL
        raise InputError(
            f"{folder} was edited and has lost {lost}; put it back, or run discover again."
        )
    partial = folder / (PARTIAL + ORIGINAL)
    shutil.rmtree(partial, ignore_errors=True)
    shutil.copytree(folder / "objects", partial / "objects")
    (partial / "masks").mkdir()
    for name in _TABLES:
        if (folder / name).exists():
            with write_atomically(partial / name) as copy:
                shutil.copyfile(folder / name, copy)
    write_history(folder, history)
    partial.rename(original)


def drop_original(folder: Path) -> None:
    """Remove the copies, once every file is as it was."""
    partial = folder / (PARTIAL + ORIGINAL)
    shutil.rmtree(partial, ignore_errors=True)
    shutil.rmtree((folder / ORIGINAL).rename(partial))


def write_edited_tables(original: Path, edits: Sequence[Edit], out: Path) -> None:
    """Write into `out` each table that `original` has. Formats 1 and 2 have fewer."""
    present = [name for name in _TABLES if (original / name).exists()]
    tracks = read_tracks(original / "tracks.csv")
    if not edits:
        for name in present:
            shutil.copyfile(original / name, out / name)
        return
    edited = merging.edit_tracks(tracks, edits)
    write_tracks(out / "tracks.csv", edited)
    if "tracks.txt" in present:
        boxes = read_boxes(original / "tracks.txt")
        write_boxes(out / "tracks.txt", merging.edit_boxes(boxes, edits))
    if "shapes.csv" in present:
        shapes = read_shapes(original / "shapes.csv")
        write_shapes(out / "shapes.csv", merging.edit_shapes(shapes, tracks, edits))
    if BRIGHTNESS in present:
        values = read_brightness(original / BRIGHTNESS)
        require_every_mask(original.parent, tracks, BRIGHTNESS, values)
        write_brightness(out / BRIGHTNESS, merging.edit_brightness(values, tracks, edits))
    frames, ids = np.array(tracks["frame"]), np.array(tracks["id"])
    if links.LINEAGE in present:
        lifetimes = links.Lifetimes()
        for frame, id_ in edited[["frame", "id"]].tolist():
            lifetimes.add(frame, [id_])
        lifetimes.write_lineage(out, edit_parents(links.read_parents(original), frames, ids, edits))
    if links.UNCERTAIN in present:
        links.write_uncertain(out, edit_calls(links.read_uncertain(original), frames, ids, edits))
