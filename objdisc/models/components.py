"""Turn a plain function or a Flax module into a part of the recurrence."""

from collections.abc import Callable
from typing import Any

import flax.linen as nn

from objdisc.core.parts import Part

Component = Part | nn.Module | Callable[..., Any]


def as_part(component: Component) -> Part:
    """Return `component` as a `Part`.

    A function or module takes the part's inputs and returns its output. A module that defines
    `first_memory(layers, background)` takes its memory first, and returns (output, memory).
    """
    if isinstance(component, Part):
        return component
    if isinstance(component, nn.Module):
        return _from_module(component)
    return Part(lambda params, memory, *inputs: (component(*inputs), None))


def _from_module(module: nn.Module) -> Part:
    if hasattr(module, "first_memory"):
        return Part(
            apply=lambda params, *inputs: module.apply({"params": params}, *inputs),  # type: ignore[arg-type, return-value]
            init=lambda key, *inputs: module.init(key, *inputs).get("params", {}),
            first_memory=module.first_memory,
        )
    return Part(
        apply=lambda params, memory, *inputs: (module.apply({"params": params}, *inputs), None),
        init=lambda key, memory, *inputs: module.init(key, *inputs).get("params", {}),
    )
