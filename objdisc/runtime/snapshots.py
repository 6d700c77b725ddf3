"""The state of simple objects as plain data, so that a long loop can go on in another process."""

import collections
from collections.abc import Sequence
from typing import Any

from objdisc.runtime.packing import Plain

_COLLECTIONS = {"list": list, "tuple": tuple, "set": set}


def snapshot(root: object, classes: Sequence[type]) -> Plain:
    """Return the attributes of `root`, and of the instances of `classes` that it leads to."""
    instances: list[Plain] = []
    places: dict[int, int] = {}  # so that an instance which two others share stays one

    def plain(value: Any) -> Plain:
        if type(value) in classes:
            if id(value) not in places:
                places[id(value)] = len(instances)
                instances.append(entry := [type(value).__name__, {}])
                entry[1] = {name: plain(each) for name, each in vars(value).items()}
            return ["instance", places[id(value)]]
        if isinstance(value, collections.deque):
            return ["deque", [plain(each) for each in value], value.maxlen]
        if type(value) in _COLLECTIONS.values():
            return [type(value).__name__, [plain(each) for each in value]]
        return value

    plain(root)
    return instances


def restore(instances: Plain, classes: Sequence[type]) -> Any:
    """Undo `snapshot`. It makes instances of `classes` alone, and calls none of their code."""
    by_name = {each.__name__: each for each in classes}
    made: list[Any] = [object.__new__(by_name[name]) for name, _ in instances]

    def value(plain: Plain) -> Any:
        if not isinstance(plain, list):
            return plain
        kind, content = plain[:2]
        if kind == "instance":
            return made[content]
        if kind == "deque":
            return collections.deque(map(value, content), plain[2])
        return _COLLECTIONS[kind](map(value, content))

    for instance, (_, attributes) in zip(made, instances, strict=True):
        vars(instance).update({name: value(each) for name, each in attributes.items()})
    return made[0]
