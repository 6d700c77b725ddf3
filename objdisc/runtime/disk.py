"""Foresee a full disk from the first part of a long job, rather than meet it near the end."""

import shutil
from pathlib import Path

from objdisc.errors import InputError

_TELLING_SHARE = 0.02  # of a job's steps, after which the rest can be estimated


class DiskBudget:
    """Follows a job of some `steps` that writes into `folder`, and refuses one that cannot fit."""

    def __init__(self, folder: Path, steps: int, remedy: str = "choose another --out") -> None:
        self._folder, self._steps, self._remedy = folder, steps, remedy
        self._done = self._written = 0

    def spend(self, written: int, done: int | None = None) -> None:
        """Count the bytes of one more step, or of all up to `done`."""
        self._done, self._written = done or self._done + 1, self._written + written
        if self._done < _TELLING_SHARE * self._steps:
            return
        needed = self._written * (self._steps - self._done) / self._done
        if needed > (free := shutil.disk_usage(self._folder).free):
            raise InputError(
                f"This video needs about {needed / 1e9:.1f} GB more for its working files, and "
                f"{self._folder} has {free / 1e9:.1f} GB; free some space, {self._remedy}, "
                "or take the video in parts with --start and --end."
            )
