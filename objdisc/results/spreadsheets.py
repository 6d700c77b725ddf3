"""CSV files on their way to and from a spreadsheet."""

import csv
import io
import math
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from objdisc.errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table whose text no spreadsheet takes for a formula."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        # With every text quoted, a semicolon in a name splits no cell in any locale.
        file.write(",".join(map(_heading, header)) + "\n")
        table = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        table.writerows(map(_cell, row) for row in rows)


def _heading(name: str) -> str:
    """Quote the name of a column if it holds a user's text."""
    return name if name.isidentifier() else '"' + name.replace('"', '""') + '"'


def _cell(value: object) -> object:
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.9g}")
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def read_numbers(path: Path, columns: np.dtype, optional: str | None = None) -> np.ndarray:
    """Return the named columns of a table of ours, even once a spreadsheet has saved it.

    The `optional` column is NaN where its cells are empty, or if an earlier format lacks it.
    """
    try:
        return _parse_numbers(path.read_bytes(), columns, optional).copy()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); run discover again.") from None
    except ValueError:
        raise InputError(
            f"{path} has lost columns or numbers that discover wrote; run discover again."
        ) from None


@lru_cache(maxsize=12)  # an edit reads the original, the old and the new tables, and often
def _parse_numbers(content: bytes, columns: np.dtype, optional: str | None) -> np.ndarray:
    file = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8-sig", errors="replace")
    header = file.readline()
    delimiter = ";" if ";" in header else ","
    names = [name.strip('" \n') for name in header.split(delimiter)]
    rows = (row.rstrip("\n") for row in file if row.strip(",; \n"))
    if delimiter == ";":
        rows = (row.replace(",", ".") for row in rows)
    converters: dict[int | str, Callable[[str], float]] = {}
    if optional:
        names.append(optional)  # an empty last column stands in for one that is missing
        rows = (row + delimiter for row in rows)
        converters[names.index(optional)] = lambda cell: float(cell.strip() or "nan")
    places = [names.index(name) for name in columns.names or ()]
    with warnings.catch_warnings(action="ignore"):  # of a table with no rows
        return np.loadtxt(
            rows,
            columns,
            delimiter=delimiter,
            converters=converters,
            usecols=places,
            ndmin=1,
            quotechar='"',
        )
