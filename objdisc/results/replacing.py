"""Replace several files of a folder: all of them, or none."""

import itertools
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType

from objdisc.errors import InputError
from objdisc.folders import PARTIAL

_ASIDE = PARTIAL + "replaced"


class BlockedError(Exception):
    """A file cannot be replaced. The message is the first clause of a sentence."""


class Replacement:
    """A block in which old files are only set aside, so that any failure can be undone."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._aside = folder, folder / _ASIDE
        self._moves: list[tuple[str, str]] = []

    def __enter__(self) -> "Replacement":
        shutil.rmtree(self._aside, ignore_errors=True)  # left by a killed run
        return self

    def put(self, new: Path, name: str) -> None:
        """Move `new` to the path `name` in the folder. If there is no `new`, remove that path."""
        path, aside = self._folder / name, self._aside / name
        try:
            if os.path.lexists(path):
                self._move(path, aside.with_suffix(".again") if aside.exists() else aside)
            if new.exists():
                self._move(new, path)
        except OSError as error:
            raise BlockedError(f"{path} cannot be replaced ({error.strerror})") from error

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is not None:
            self._undo()
        shutil.rmtree(self._aside, ignore_errors=True)

    def _move(self, source: Path, target: Path) -> None:
        if not target.parent.is_dir():
            target.parent.mkdir(parents=True)
        self._moves.append((str(source), str(target)))  # first, as Ctrl-C may come at any time
        shutil.move(source, target)  # `masks` may be a link to another disk

    def _undo(self) -> None:
        try:
            for source, target in reversed(self._moves):
                if not os.path.lexists(source):
                    shutil.move(target, source)
        except OSError as error:
            places = (self._folder / f"old-results-{number}" for number in itertools.count(1))
            kept = self._aside.rename(next(place for place in places if not place.exists()))
            raise BlockedError(
                f"The files of {self._folder} can be neither replaced nor put back "
                f"({error.strerror}), and some of the old ones are in {kept}"
            ) from error


def replace_files(staged: Path, folder: Path, names: Iterable[str]) -> None:
    """Move these files into `folder`, and remove from it those that are not staged."""
    try:
        with Replacement(folder) as replacement:
            for name in names:
                replacement.put(staged / name, name)
    except BlockedError as error:
        raise InputError(f"{error}; close any program that has it open and run again.") from error


def put_back(folder: Path) -> None:
    """Restore the files that a killed run had set aside and not yet replaced."""
    for aside in list((folder / _ASIDE).rglob("*.*")):
        path = folder / aside.relative_to(folder / _ASIDE)
        if not path.exists():
            shutil.move(aside, path)
