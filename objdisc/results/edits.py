"""The corrections that a person makes, what each does to an id, and `edits.json`."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from objdisc.errors import InputError
from objdisc.folders import write_atomically
from objdisc.results.masks import LARGEST_ID

EDITS = "edits.json"
ORIGINAL = "objdisc-original"  # a folder for the files that edits replace, as discover wrote them
SWAP, MERGE, SPLIT, DELETE = "swap", "merge", "split", "delete"
ACCEPT = "accept"  # changes no id; it takes the close call at `start` off the list
_FORMAT, _VERSION = "objdisc-edits", 1

Column = Int[np.ndarray, " rows"]


class Edit(NamedTuple):
    """One correction of the frames from `start` up to `end`, in the ids of its time."""

    kind: str
    id: int
    other_id: int | None = None  # of a split, the new id
    start: int = 0
    end: int | None = None

    @property
    def ids(self) -> set[int]:
        return {self.id} if self.other_id is None else {self.id, self.other_id}

    @property
    def new_ids(self) -> dict[int, int]:
        """What each id becomes. 0 is no object."""
        one, other = self.id, self.other_id or 0
        return {
            SWAP: {one: other, other: one},
            MERGE: {other: one},
            SPLIT: {one: other},
            DELETE: {one: 0},
            ACCEPT: {},
        }[self.kind]

    def covers(self, frames: Column) -> Bool[np.ndarray, " rows"]:
        return (frames >= self.start) & (frames < (np.inf if self.end is None else self.end))

    def __str__(self) -> str:
        what = {
            SWAP: "swapped {} and {}",
            MERGE: "merged {1} into {0}",
            SPLIT: "gave {} the new id {}",
            DELETE: "deleted {}",
            ACCEPT: "accepted {}",
        }[self.kind].format(self.id, self.other_id)
        until = "on" if self.end is None else f"to frame {self.end - 1}"
        return f"{what} from frame {self.start} {until}"


class History(NamedTuple):
    """The content of `edits.json`. All else follows from it and the original files."""

    edits: tuple[Edit, ...] = ()
    unwritten: tuple[Edit, ...] = ()  # made or undone, though some files may not show it yet


def relabel(frames: Column, ids: Column, edits: Iterable[Edit]) -> Column:
    """Return the id of each row after the edits, or 0 if it is deleted."""
    for edit in edits:
        before, covered = ids, edit.covers(frames)
        for old, new in edit.new_ids.items():
            ids = np.where(covered & (before == old), new, ids)
    return ids


def checked(edit: Edit, frames: Column, ids: Column, earlier: Iterable[Edit]) -> Edit:
    """Refuse an edit that does not fit these rows, and give a split an id that was never used."""
    if edit.kind == SPLIT:
        last_id = max([int(ids.max(initial=0)), *(max(each.ids) for each in earlier)])
        if last_id >= LARGEST_ID:
            raise InputError(f"A mask holds no id over {LARGEST_ID:,}, so nothing can be split.")
        edit = edit._replace(other_id=last_id + 1)
    edit = _well_formed(edit)
    for id_ in [edit.id] if edit.kind == SPLIT else sorted(edit.ids):
        if id_ not in ids:
            raise InputError(f"There is no object {id_}; take the ids from the report.")
    changed = np.isin(ids, list(edit.new_ids))
    if edit.new_ids and not edit.covers(frames[changed]).any():
        who = " or ".join(map(str, edit.new_ids))
        raise InputError(
            f"Those frames hold no object {who}; "
            f"choose some from {frames[changed].min()} to {frames[changed].max()}."
        )
    return edit


def _well_formed(edit: Edit) -> Edit:
    edit = Edit._make(each.item() if isinstance(each, np.generic) else each for each in edit)
    kind, *values = edit
    if kind not in (SWAP, MERGE, SPLIT, DELETE, ACCEPT):
        raise InputError(f"There is no edit {kind!r}; choose swap, merge, split or delete.")
    needs_two = kind in (SWAP, MERGE, SPLIT)
    for value, needed in zip(values, (True, needs_two, True, False), strict=True):
        is_count = isinstance(value, int) and 0 <= value < 2**62
        if not is_count and (needed or value is not None):
            raise InputError(f"{value!r} is not an id or a frame; give a whole number, 0 or more.")
    if edit.id == edit.other_id:
        raise InputError(f"Object {edit.id} is named twice; give two different ids.")
    if edit.end is not None and edit.end <= edit.start:
        raise InputError(f"--end {edit.end} leaves no frames; give one after frame {edit.start}.")
    return edit


def read_history(folder: Path) -> History:
    """Return the edits of a folder, which has none if it has no `edits.json`."""
    path = folder / EDITS
    if not path.exists():
        return History()
    try:
        record = json.loads(path.read_bytes())
        if (record["format"], record["version"]) == (_FORMAT, _VERSION):
            lists = (record[name] for name in History._fields)
            return History(*(tuple(_well_formed(Edit(**each)) for each in one) for one in lists))
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise InputError(
        f"{path} is damaged or from a newer release of objdisc; restore it, or upgrade."
    )


def write_history(folder: Path, history: History) -> None:
    lists = {name: [each._asdict() for each in one] for name, one in history._asdict().items()}
    text = json.dumps({"format": _FORMAT, "version": _VERSION, **lists}, indent=2)
    with write_atomically(folder / EDITS) as partial:
        partial.write_text(text + "\n", encoding="utf-8")
