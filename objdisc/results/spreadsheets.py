"""CSV files on their way to and from a spreadsheet."""

import csv
import math
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from objdisc.errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table whose text no spreadsheet takes for a formula."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        # With every text quoted, a semicolon in a name splits no cell in any locale.
        file.write(",".join(header) + "\n")
        table = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        table.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.9g}")
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def read_numbers(path: Path, columns: np.dtype) -> np.ndarray:
    """Return the named columns of a table of ours, even once a spreadsheet has saved it."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            header = file.readline()
            delimiter = ";" if ";" in header else ","
            names = [name.strip('" \n') for name in header.split(delimiter)]
            places = [names.index(name) for name in columns.names or ()]
            rows = (row for row in file if row.strip(",; \n"))
            if delimiter == ";":
                rows = (row.replace(",", ".") for row in rows)
            with warnings.catch_warnings(action="ignore"):  # of a table with no rows
                return np.loadtxt(
                    rows, columns, delimiter=delimiter, usecols=places, ndmin=1, quotechar='"'
                )
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); run discover again.") from None
    except ValueError:
        raise InputError(
            f"{path} has lost columns or numbers that discover wrote; run discover again."
        ) from None
