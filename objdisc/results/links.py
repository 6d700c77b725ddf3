"""`lineage.csv` and `uncertain.csv`: whom each id comes from, and which links were close."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from objdisc.errors import InputError
from objdisc.pipeline.findings import CloseCall
from objdisc.results.spreadsheets import read_numbers

LINEAGE, UNCERTAIN = "lineage.csv", "uncertain.csv"


class Lifetimes:
    """Notes each id's first and last frame."""

    def __init__(self) -> None:
        self._first: dict[int, int] = {}
        self._last: dict[int, int] = {}

    def add(self, number: int, ids: Iterable[int]) -> None:
        for id_ in ids:
            self._first.setdefault(id_, number)
            self._last[id_] = number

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


def read_uncertain(folder: Path) -> list[CloseCall]:
    """Return the close calls, even once a spreadsheet has saved them. Formats 1 and 2 have none."""
    path = folder / UNCERTAIN
    if not path.exists():
        return []
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    try:
        rows = csv.DictReader(lines, delimiter=";" if ";" in lines[0] else ",", restval="")
        return [_close_call(row) for row in rows if row["frame"]]
    except (ValueError, LookupError, csv.Error):
        raise InputError(
            f"{path} has lost columns or numbers that discover wrote; run discover again."
        ) from None


def _close_call(row: Mapping[str, str]) -> CloseCall:
    frame, id_, other_id, margin = (
        float(row[name].replace(",", ".") or 0) for name in ("frame", "id", "other_id", "margin")
    )
    return CloseCall(int(frame), int(id_), int(other_id) or None, row["reason"], margin)


def write_uncertain(folder: Path, close_calls: Sequence[CloseCall]) -> None:
    """Write a row for each close call, in order."""
    rows = [call._replace(margin=round(call.margin, 2)) for call in close_calls]
    _write(folder / UNCERTAIN, CloseCall._fields, rows)


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
