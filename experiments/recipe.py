"""What every recipe takes, and how it reports."""

import argparse
import contextlib
import csv
import dataclasses
import hashlib
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import objdisc
from objdisc.cli.console import run_reporting
from objdisc.folders import explain_write_errors, write_atomically
from objdisc.runtime.code_hash import code_hash, file_digests

Row = dict[str, Any]

_MEASUREMENT_VERSION = 2


@dataclasses.dataclass(frozen=True)
class Options:
    """The flags of `python -m experiments.run`."""

    out: Path
    steps: int | None = None  # None for the recipe's own number
    seed: int = 0
    batch: int | None = None
    clips: int | None = None  # test clips to score; None for the recipe's own number
    data: Path | None = None  # a file of test clips, for moving-mnist
    shipped: bool = False  # score the shipped weights, without training
    overwrite: bool = False


def data_folder() -> Path:
    """Return the folder of public footage and digits, which is not part of the project."""
    return Path(os.environ.get("OBJDISC_DATA", "../shared/data"))


def fingerprint(*folders: Path) -> str:
    """Return a hash of the code and weights in some folders, and of the libraries' versions."""
    files = [file_digests(folder, kind) for folder in folders for kind in ("*.py", "*.msgpack")]
    return hashlib.sha256(repr((code_hash(), files)).encode()).hexdigest()


# Taken at the start, since the files may be edited while a recipe runs.
CODE = fingerprint(Path(objdisc.__file__).parent, Path(__file__).parent)


def remembered(path: Path, measure: Callable[[], Any], *, overwrite: bool = False) -> Any:
    """Return a measurement, making it unless `path` holds one that the same code has made."""
    stamp = {"version": _MEASUREMENT_VERSION, "code": CODE}
    with contextlib.suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        stored = json.loads(path.read_bytes())
        if not overwrite and stored["stamp"] == stamp:
            return stored["result"]
    text = json.dumps({"stamp": stamp, "result": measure()})
    path.parent.mkdir(parents=True, exist_ok=True)
    with write_atomically(path) as partial:
        partial.write_text(text, encoding="utf-8")
    return json.loads(text)["result"]


def write_csv(rows: Sequence[Row], path: Path) -> None:
    """Write rows as CSV."""
    with write_atomically(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _columns(rows))
        writer.writeheader()
        writer.writerows(rows)


def report(rows: Sequence[Row], path: Path) -> None:
    """Write rows as CSV, and print them."""
    write_csv(rows, path)
    print_table(rows)


def print_table(rows: Sequence[Row]) -> None:
    """Print rows as a Markdown table."""
    columns = _columns(rows)
    cells = [columns, *([_cell(row.get(name)) for name in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for line in cells:
        print("| " + " | ".join(map(str.ljust, line, widths)) + " |")


def run_benchmark(module: str, doc: str, name: str, measure: Callable[[], dict[str, Any]]) -> int:
    """Be a benchmark's command: print its tables, write them as JSON, and return the status."""
    parser = argparse.ArgumentParser(f"python -m {module}", description=doc.splitlines()[0])
    usual = Path("runs", name)
    parser.add_argument("--out", type=Path, default=usual, metavar="FILE", help=f"default: {usual}")
    out = parser.parse_args().out

    def work() -> None:
        with explain_write_errors(out):
            out.parent.mkdir(parents=True, exist_ok=True)
        figures = measure()
        for title, table in figures.items():
            if isinstance(table, dict):
                table = [{"measure": key, "value": f"{each:.3g}"} for key, each in table.items()]
            if isinstance(table, list):
                print(f"\n{title}")
                print_table(table)
            else:
                print(f"{title}: {table}")
        with write_atomically(out) as partial:
            partial.write_text(json.dumps(figures, indent=2), encoding="utf-8")
        print(f"\n{out}")

    return run_reporting(work)


def _columns(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if abs(value) < 10 else f"{value:.1f}"
    return "" if value is None else str(value)
