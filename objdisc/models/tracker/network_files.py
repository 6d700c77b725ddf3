"""Keep a foreground network in a file of its own, with the settings that trained it."""

from pathlib import Path

import jax
from flax import serialization

from objdisc.errors import InputError
from objdisc.folders import write_atomically
from objdisc.models.store import SHIPPED_FOLDER
from objdisc.models.tracker.foreground import Params

SHIPPED_NETWORK = SHIPPED_FOLDER / "foreground.msgpack"
NIGHT_NETWORK = SHIPPED_FOLDER / "night.msgpack"

_VERSION = 1


def save_network(params: Params, settings: dict[str, int], path: Path) -> None:
    """Write the parameters, with the settings that trained them."""
    record = {"version": _VERSION, "settings": settings, "params": jax.device_get(params)}
    with write_atomically(path) as partial:
        partial.write_bytes(serialization.msgpack_serialize(record))


def load_network(path: Path = SHIPPED_NETWORK) -> tuple[Params, dict[str, int]]:
    """Return what `save_network` wrote."""
    try:
        record = serialization.msgpack_restore(path.read_bytes())
        if record["version"] == _VERSION:
            return record["params"], record["settings"]
    except (OSError, ValueError, TypeError, KeyError):
        pass
    raise InputError(
        f"{path} is not a foreground network of this release; "
        "remove it and run `python -m experiments.run foreground` again."
    )
