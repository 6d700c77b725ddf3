"""A run's folder, which a kill at any moment leaves ready to resume.

Saving goes in the order metrics, weights, checkpoint. Resuming trusts the checkpoint alone, and
repeats whatever came after it.
"""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from objdisc.errors import InputError
from objdisc.folders import claim, write_atomically
from objdisc.models.store import WEIGHTS, read_params, save_weights
from objdisc.training.checkpoints import Checkpoints
from objdisc.training.identity import (
    COUPLED_DECAY_VERSION,
    SETTINGS,
    Identity,
    is_early_tracker_run,
)
from objdisc.training.metrics import METRICS, TENSORBOARD, MetricsLog
from objdisc.training.step import TrainState

logger = logging.getLogger(__name__)

PROGRESS = "progress.json"
_PICTURES = "validation"
_VERSION = 1


@contextmanager
def open_run(folder: Path, identity: Identity, steps: int, *, overwrite: bool) -> Iterator["Run"]:
    """Be the only writer of a run's folder until the block ends."""
    with claim(folder, marker=SETTINGS, overwrite=overwrite), ExitStack() as open_files:
        yield Run(folder, identity, steps, overwrite, open_files)


class Run:
    """The files of one run. Call `recover`, which only looks, then `begin`, which writes."""

    metrics: MetricsLog

    def __init__(
        self, folder: Path, identity: Identity, steps: int, overwrite: bool, open_files: ExitStack
    ) -> None:
        self.folder, self._identity, self._steps = folder, identity, steps
        self._overwrite, self._open_files = overwrite, open_files
        self.checkpoints = open_files.enter_context(closing(Checkpoints(folder / "checkpoints")))
        self.finished = False
        self.coupled_decay = False  # a run ends with the optimiser that it began with
        self._earlier_seconds: dict[str, float] = {}

    def recover(self, first: TrainState) -> tuple[int, TrainState]:
        """Return the step that the run has reached, and its state there.

        With `overwrite`, an unfinished run with the same settings still resumes, so that the same
        command always does. Anything else in the folder is given up.
        """
        if not (self.folder / SETTINGS).is_file():
            return 0, first
        try:
            version = self._identity.require_same(self.folder)
            progress = self._read_progress()
            if progress.get("step") == self._steps:
                if self._overwrite:
                    return 0, first
                if (last := self._read_result(first)) is not None:
                    self.finished = True
                    return self._steps, last
            if is_early_tracker_run(self.folder):  # whose checkpoints hold other parameters
                last = self._read_result(first) if progress.get("step") else None
                step, state = (0, first) if last is None else (progress["step"], last)
            else:
                step, state = self.checkpoints.restore(first)
        except InputError:
            if not self._overwrite:
                raise
            return 0, first
        self.coupled_decay = version == COUPLED_DECAY_VERSION
        self._earlier_seconds = progress.get("seconds", {}) if step else {}
        return step, state

    def begin(self, step: int, *, tensorboard: bool) -> None:
        """Make the folder ready for the steps after `step`."""
        (self.folder / PROGRESS).unlink(missing_ok=True)
        self.checkpoints.discard_after(step)
        if step == 0:
            for pattern in (WEIGHTS, METRICS, f"{_PICTURES}/step-*.png", f"{TENSORBOARD}/events.*"):
                for path in self.folder.glob(pattern):
                    path.unlink()
            if not self.coupled_decay:  # such a run's settings are there, and must stay
                self._identity.write(self.folder)
        elif step < self._steps:
            self.write_progress(step, {})
        log = MetricsLog(self.folder, step, tensorboard=tensorboard)
        self.metrics = self._open_files.enter_context(closing(log))

    def picture(self, step: int) -> Path:
        """Return the path for a step's validation picture."""
        (self.folder / _PICTURES).mkdir(exist_ok=True)
        return self.folder / _PICTURES / f"step-{step:08}.png"

    def save(self, step: int, state: TrainState) -> None:
        """Write the weights, and begin a checkpoint."""
        self.metrics.sync()
        save_weights(state.model, self.folder / WEIGHTS)
        if step > 0:
            self.checkpoints.save(step, state)

    def write_progress(self, step: int, seconds: Mapping[str, float]) -> None:
        """Record the step of the saved weights, and add this launch's times to earlier ones."""
        totals = {
            name: round(self._earlier_seconds.get(name, 0) + seconds.get(name, 0), 3)
            for name in {**self._earlier_seconds, **seconds}
        }
        record = {"version": _VERSION, "step": step, "seconds": totals}
        with write_atomically(self.folder / PROGRESS) as partial:
            partial.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")

    def _read_progress(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self.folder / PROGRESS).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}  # the checkpoints say as much, only more slowly

    def _read_result(self, first: TrainState) -> TrainState | None:
        try:
            params = read_params(self.folder / WEIGHTS, first.model.params)
        except InputError:
            logger.warning(f"{self.folder / WEIGHTS} is damaged or missing; making it again.")
            return None
        return first._replace(model=first.model.with_params(params))
