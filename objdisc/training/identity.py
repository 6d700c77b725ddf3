"""What makes two launches the same run. It is kept in `settings.json`, and holds no paths."""

import dataclasses
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from objdisc.errors import InputError
from objdisc.folders import write_atomically
from objdisc.models.model import Model
from objdisc.models.paper.settings import Settings
from objdisc.training.settings import Training

SETTINGS = "settings.json"
_FORMAT = "objdisc-run"
_VERSION = 4
COUPLED_DECAY_VERSION = 1  # has the same fields, but its runs have another optimiser
_REMEDY = "choose another folder, or pass --overwrite to start again"


class Identity:
    """The settings, starting weights and data of a run."""

    def __init__(
        self, model: Model, training: Training, data: str, extra_losses: Iterable[str]
    ) -> None:
        self._record = _plain(
            {
                "format": _FORMAT,
                "version": _VERSION,
                "model": {"family": model.family.name, **dataclasses.asdict(model.settings)},
                "training": dataclasses.asdict(training),
                "inputs": {
                    "data": data,
                    "own components": [name for name, _ in model.swapped],
                    "extra losses": sorted(extra_losses),
                },
                "starting weights": _fingerprint(model),
            }
        )
        # A run from before a setting existed was made with what is now its default.
        self._defaults = _plain(
            {
                "model": dataclasses.asdict(model.family.settings()),
                "training": dataclasses.asdict(Training()),
                "inputs": {},
            }
        )

    def write(self, folder: Path) -> None:
        """Mark `folder` as this run's."""
        with write_atomically(folder / SETTINGS) as partial:
            partial.write_text(json.dumps(self._record, indent=2) + "\n", encoding="utf-8")

    def require_same(self, folder: Path) -> int:
        """Return the version of this run in `folder`. Refuse another run, and name what differs."""
        path = folder / SETTINGS
        try:
            stored = json.loads(path.read_bytes())
            newer = stored["format"] == _FORMAT and stored["version"] > _VERSION
            differences = [] if newer else self._differences(stored)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged or is not a run's; {_REMEDY}.") from error
        if newer:
            raise InputError(f"{path} is from a newer release; upgrade objdisc to resume it.")
        if differences:
            raise InputError(
                f"{folder} holds a run with other settings ({'; '.join(differences)}); "
                f"repeat its settings to resume it, {_REMEDY}."
            )
        return stored["version"]

    def _differences(self, stored: dict[str, Any]) -> list[str]:
        ours = self._record
        if (family := stored["model"]["family"]) != ours["model"]["family"]:
            return [f"model was {family}, not {ours['model']['family']}"]
        differences = []
        for section, defaults in self._defaults.items():
            before, now = defaults | stored[section], ours[section]
            differences += [
                f"{name} was {json.dumps(before.get(name))}, not {json.dumps(now.get(name))}"
                for name in now | before
                if before.get(name) != now.get(name) and name != "outline"  # it changes no step
            ]
        same = math.isclose(stored["starting weights"], ours["starting weights"], abs_tol=1e-4)
        if not same and not _is_early_tracker(stored):
            differences.append("the model's starting weights differ")
        return differences


def is_early_tracker_run(folder: Path) -> bool:
    """Tell whether a folder holds a tracker's run of format 1, which had no instance network.

    Such a run goes on by the paper's loss, from its migrated weights.
    """
    try:
        return _is_early_tracker(json.loads((folder / SETTINGS).read_bytes()))
    except (OSError, ValueError, KeyError, TypeError):
        return False


def stored_paper_settings(folder: Path) -> Settings | None:
    """Return the settings of the paper's model that a folder's run trains, if it holds one."""
    try:
        stored = json.loads((folder / SETTINGS).read_bytes())["model"]
        if stored.pop("family") == "paper":
            return Settings(**stored | {"without": tuple(stored["without"])})
    except (OSError, ValueError, KeyError, TypeError, AttributeError, InputError):
        pass  # `require_same` says what is wrong
    return None


def _is_early_tracker(stored: dict[str, Any]) -> bool:
    return stored["version"] == 1 and stored["model"]["family"] == "tracker"


def _fingerprint(model: Model) -> float:
    """Project the parameters on a fixed direction.

    Fresh parameters differ in their last bits from one machine to another, so a hash would keep a
    moved run from resuming.
    """
    flat = np.concatenate([np.zeros(1), *map(np.ravel, jax.tree.leaves(model.params))])
    return float(np.nan_to_num(flat) @ np.sin(np.arange(len(flat), dtype=float) ** 2))


def _plain(record: dict[str, Any]) -> dict[str, Any]:
    """Return a record as it would be read back from JSON."""
    return json.loads(json.dumps(record, default=lambda number: number.item()))
