"""Keep a model in one small file, and open it again.

The file is MessagePack and holds numbers and names only. Code never comes from it: a family is
looked up in `FAMILIES`, and a user's components are passed again.
"""

import dataclasses
import hashlib
import os
import pkgutil
from pathlib import Path
from typing import Any

import jax
from flax import serialization

from objdisc.core.parts import Params
from objdisc.errors import InputError
from objdisc.folders import expand_home, write_atomically
from objdisc.models.components import Component, as_part
from objdisc.models.model import Family, Model, complete_params

FAMILIES = {
    "paper": "objdisc.models.paper.family:PAPER",
    "sprites": "experiments.sprites.family:SPRITES",
    "tracker": "objdisc.models.tracker.family:TRACKER",
}
SHIPPED = ("paper-k2", "paper-k3", "paper-k4", "tracker", "paper-20k", "paper-varied")
SHIPPED_FOLDER = Path(__file__).parent / "weights"
WEIGHTS = "weights.msgpack"  # the file's name in a run's folder

_FORMAT = "objdisc-weights"
_VERSION = 4
_UPGRADE = "upgrade objdisc to open it"

ModelSource = str | os.PathLike[str] | Model


def save_weights(model: Model, path: str | Path) -> None:
    """Write a model to `path`, whole or not at all."""
    params = jax.device_get(model.params)
    nested = serialization.to_state_dict(params)
    settings = dataclasses.asdict(model.settings)
    content = serialization.msgpack_serialize(
        {
            "family": model.family.name,
            "settings": {name: _as(list, value) for name, value in settings.items()},
            "swapped": [name for name, _ in model.swapped],
            "params": nested,
            "only_dicts": jax.tree.structure(nested) == jax.tree.structure(params),  # type: ignore[operator]
        }
    )
    checksum = hashlib.sha256(content).hexdigest()
    envelope = {"format": _FORMAT, "version": _VERSION, "sha256": checksum, "weights": content}
    with write_atomically(Path(path)) as partial:
        partial.write_bytes(serialization.msgpack_serialize(envelope))


def load(source: ModelSource, /, **components: Component) -> Model:
    """Open a model by a shipped name, a run's folder or a weights file.

    A run that was trained with components of your own needs them again, as in
    `load(run, move=MyModule())`. Any other component replaces its part, with fresh parameters.
    """
    if isinstance(source, Model):
        return source.replace(seed=0, **components) if components else source
    path = _locate(source)
    stored = _read(path)
    if missing := [name for name in stored["swapped"] if name not in components]:
        arguments = ", ".join(f"{name}=..." for name in missing)
        raise InputError(
            f"{source} was trained with its own {' and '.join(missing)}, and code is not stored; "
            f"open it in Python with objdisc.load({os.fspath(source)!r}, {arguments})."
        )
    family = _family(path, stored["family"])
    swapped = tuple((name, as_part(components.pop(name))) for name in stored["swapped"])
    model = Model(family, _settings(path, family, stored["settings"]), {}, swapped)
    if path.parent == SHIPPED_FOLDER and stored["only_dicts"]:
        params = stored["params"]  # these fit, and tracing the model would delay every command
    else:
        like = jax.eval_shape(complete_params, model, 0)
        params = _shaped_like(like, stored["params"], path)
    return load(model.with_params(jax.device_put(params)), **components)


def read_params(path: Path, like: Params) -> Params:
    """Return the parameters in a weights file, which must have the shapes of `like`."""
    return _shaped_like(like, _read(path)["params"], path)


def family_name(source: ModelSource) -> str:
    """Return the name of a model's family, without building the model."""
    return source.family.name if isinstance(source, Model) else _read(_locate(source))["family"]


def _locate(source: str | os.PathLike[str]) -> Path:
    if source in SHIPPED:
        return SHIPPED_FOLDER / f"{source}.msgpack"
    path = expand_home(source)
    if os.path.isdir(path):  # noqa: PTH112 (Path's raises for an overlong name)
        if not os.path.lexists(path / WEIGHTS):
            raise InputError(
                f"{path} holds no {WEIGHTS}; name the folder that training wrote, "
                "or run the same training command again to finish it."
            )
        return path / WEIGHTS
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(
            f"There is no model {os.fspath(source)!r}; give a run's folder, a weights file or "
            f"one of {', '.join(SHIPPED)}."
        )
    return path


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            head = file.read(64)  # a video named by mistake is not read whole
            packed = head + file.read() if _FORMAT.encode() in head else b""
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); check its path and permissions."
        ) from error
    try:
        envelope = serialization.msgpack_restore(packed)
        newer = envelope["format"] == _FORMAT and envelope["version"] > _VERSION
        intact = newer or hashlib.sha256(envelope["weights"]).hexdigest() == envelope["sha256"]
    except (ValueError, TypeError, KeyError):
        intact = False
    if not intact:
        raise InputError(
            f"{path} is damaged or is not a file of objdisc weights; copy it again, "
            "or repeat the training command to restore it from a checkpoint."
        )
    if newer:
        raise InputError(f"{path} is from a newer release; {_UPGRADE}.")
    stored = serialization.msgpack_restore(envelope["weights"])
    if envelope["version"] == 1 and stored["family"] == "tracker":
        stored["params"] = _with_instance_network(stored["params"], stored["swapped"])
    return stored


def _with_instance_network(params: Params, swapped: list[str]) -> Params:
    """Migrate a tracker of format 1. It gains the shipped network, and F1's four rates go."""
    instances = _read(_locate("tracker"))["params"]["encode"]["instances"]
    migrated = {"encode": {"foreground": params["encode"], "instances": instances}, "segment": {}}
    return params | {name: each for name, each in migrated.items() if name not in swapped}


def _family(path: Path, name: str) -> Family:
    if name not in FAMILIES:
        raise InputError(f"{path} holds an unknown kind of model, {name!r}; {_UPGRADE}.")
    try:
        return pkgutil.resolve_name(FAMILIES[name])
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path} needs objdisc's {error.name}, which another folder called experiments may "
            "hide; open it from another working folder."
        ) from error


def _settings(path: Path, family: Family, stored: dict[str, Any]) -> Any:
    for name in stored.keys() - {field.name for field in dataclasses.fields(family.settings)}:
        raise InputError(f"{path} has an unknown setting, {name!r}; {_UPGRADE}.")
    return family.settings(**{name: _as(tuple, value) for name, value in stored.items()})


def _as(sequence: type, value: Any) -> Any:
    """MessagePack has only lists, while settings need tuples to be hashable."""
    if isinstance(value, list | tuple):
        return sequence(_as(sequence, each) for each in value)
    return value


def _shaped_like(like: Params, nested: dict[str, Any], path: Path) -> Params:
    def shapes(tree: Any) -> dict[str, tuple[int, ...]]:
        return {
            jax.tree_util.keystr(keys, simple=True, separator="/"): leaf.shape
            for keys, leaf in jax.tree.leaves_with_path(tree)
        }

    stored, needed = shapes(nested), shapes(serialization.to_state_dict(like))
    for name in sorted(stored.keys() | needed.keys()):
        if stored.get(name) != needed.get(name):
            raise InputError(
                f"The parameter {name} is {stored.get(name, 'absent')} in {path} but "
                f"{needed.get(name, 'absent')} in the model; "
                "use the components and the release of objdisc that trained it."
            )
    return serialization.from_state_dict(like, nested)
