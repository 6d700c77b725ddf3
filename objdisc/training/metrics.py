"""The log of a run: `metrics.jsonl`, and TensorBoard's events if they are asked for."""

import importlib.util
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from objdisc.errors import InputError
from objdisc.folders import sync

METRICS = "metrics.jsonl"
TENSORBOARD = "tensorboard"


def require_tensorboard() -> None:
    """Refuse, before any work is done, if the optional writer is missing."""
    if importlib.util.find_spec("tensorboardX") is None:
        raise InputError(
            "TensorBoard logging needs tensorboardX; install objdisc with the extra [tensorboard]."
        )


class MetricsLog:
    """A log that goes on after `step`. Lines of later steps, which will be repeated, are cut."""

    def __init__(self, folder: Path, step: int, *, tensorboard: bool) -> None:
        self._file = (folder / METRICS).open("ab")
        self._file.truncate(_length_up_to(folder / METRICS, step))
        self._board: Any = None
        if tensorboard:
            from tensorboardX import SummaryWriter

            self._board = SummaryWriter(str(folder.resolve() / TENSORBOARD), purge_step=step + 1)

    def write(self, step: int, values: Mapping[str, float], group: str) -> None:
        """Add one line. JSON has no NaN, so a value that is not finite becomes null."""
        finite = {name: value for name, value in values.items() if math.isfinite(value)}
        line = {"step": step} | dict.fromkeys(values) | finite
        self._file.write(json.dumps(line).encode() + b"\n")
        self._file.flush()
        if self._board is not None:
            for name, value in finite.items():
                self._board.add_scalar(f"{group}/{name}", value, step)

    def sync(self) -> None:
        """Put the lines so far on disk, so that no checkpoint is ever ahead of them."""
        sync(self._file)

    def close(self) -> None:
        """Close the files."""
        if self._board is not None:
            self._board.close()
        self._file.close()


def _length_up_to(path: Path, step: int) -> int:
    """Return the offset just after the last whole line of `step` or an earlier one."""
    length = 0
    with path.open("rb") as file:
        while line := file.readline():
            try:
                if line.endswith(b"\n") and json.loads(line)["step"] <= step:
                    length = file.tell()
            except (ValueError, KeyError, TypeError):
                continue  # torn by a crash
    return length
