"""One of the places that a microscope filmed into one file."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class StagePosition:
    """An input like any other. As a path it is its file."""

    path: Path
    index: int
    label: str

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return f"{self.path} ({self.label})"


def label_positions(path: Path, names: Sequence[str]) -> list[StagePosition]:
    """Label positions by their names in the file, or by number if those do not tell them apart."""
    labels = [re.sub(r'[/\\:*?"<>|]', "-", name) for name in names]
    if not all(labels) or len(set(labels)) < len(labels):
        labels = [f"position {number}" for number, _ in enumerate(names, 1)]
    return [StagePosition(path, index, label) for index, label in enumerate(labels)]


def name_positions(path: Path, names: Sequence[str], only: int | None) -> dict[int, str]:
    """Return what messages call each position of a file, or the `only` one."""
    return {
        each.index: str(each if len(names) > 1 else path)
        for each in label_positions(path, names)
        if only in (None, each.index)
    }
