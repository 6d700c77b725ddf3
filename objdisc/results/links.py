"""`lineage.csv` and `uncertain.csv`: whom each id comes from, and which links were close."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from objdisc.pipeline.findings import CloseCall, FrameFindings
from objdisc.results.spreadsheets import read_numbers

LINEAGE, UNCERTAIN = "lineage.csv", "uncertain.csv"


class Lifetimes:
    """Notes each id's first and last frame."""

    def __init__(self) -> None:
        self._first: dict[int, int] = {}
        self._last: dict[int, int] = {}

    def add(self, frame: FrameFindings) -> None:
        for sighting in frame.sightings:
            self._first.setdefault(int(sighting.id), frame.number)
            self._last[int(sighting.id)] = frame.number

    def write_lineage(self, folder: Path, parents: Mapping[int, int]) -> None:
        """Write a row for each id. The parent is empty if there is none."""
        rows = [
            (id_, parents.get(id_), first, self._last[id_])
            for id_, first in sorted(self._first.items())
        ]
        _write(folder / LINEAGE, ("id", "parent", "first_frame", "last_frame"), rows)


def read_parents(folder: Path) -> dict[int, int]:
    """Return the mother of each id that has one. Folders of formats 1 and 2 know of none."""
    if not (folder / LINEAGE).exists():
        return {}
    rows = read_numbers(folder / LINEAGE, np.dtype([("id", int), ("parent", float)]), "parent")
    return {id_: int(parent) for id_, parent in rows.tolist() if parent > 0}


def write_uncertain(folder: Path, close_calls: Sequence[CloseCall]) -> None:
    """Write a row for each close call, in order."""
    rows = [call._replace(margin=round(call.margin, 2)) for call in close_calls]
    _write(folder / UNCERTAIN, CloseCall._fields, rows)


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
