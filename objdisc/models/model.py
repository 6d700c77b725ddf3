"""A model: pure functions for F1–F5, with their parameters beside them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Shaped, UInt8

from objdisc.core.parts import PART_NAMES, Params, Part, Parts
from objdisc.core.recurrence import Frames, first_state, moment_at, step
from objdisc.errors import InputError
from objdisc.models.components import Component, as_part
from objdisc.models.explanation import Explanation

MOST_SLOTS = 256


class Example(NamedTuple):
    """One training clip. It holds no labels."""

    frames: UInt8[np.ndarray, "time height width 3"]
    backdrop: Any = None  # what the family takes for its background model


# A pure function of a number in the run. It gives an `Example`, or for self-teaching a `Crowd`.
Examples = Callable[[int], Any]


class Family(NamedTuple):
    """All that differs between kinds of model, outside the recurrence."""

    name: str
    settings: type  # a frozen dataclass of plain values with defaults, `slots` among them
    parts: Callable[[Any], Parts]  # (settings)
    # (frames) -> background, from the first frame alone; pure JAX
    causal_background: Callable[[Frames], Any]
    # (clip) -> background, from all of it
    survey: Callable[[Shaped[np.ndarray, "time height width 3"]], Any]
    # (model, frames, background, offline, rollout) -> layers of one clip; pure JAX
    explain: Callable[[Model, Frames, Any, bool, int], Explanation]
    # (model, clip, background) -> what `explain` takes for a background offline; may use NumPy
    review: Callable[[Model, Any, Any], Any] = lambda model, clip, background_model: (
        background_model
    )
    slides: bool = False  # whether `explain` also takes a `MovingBackground`
    # (settings) -> whether later frames may overrule the causal background
    revises: Callable[[Any], bool] = lambda settings: False


@functools.partial(
    jax.tree_util.register_dataclass,
    data_fields=["params"],
    meta_fields=["family", "settings", "swapped"],
)
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An immutable model. It is a pytree of its parameters, so `jit` and `grad` take it."""

    family: Family
    settings: Any
    params: Params
    swapped: tuple[tuple[str, Part], ...] = ()  # a user's components, by name

    @property
    def parts(self) -> Parts:
        """The functions that the recurrence calls."""
        return self.family.parts(self.settings)._replace(**dict(self.swapped))  # type: ignore[arg-type]

    def replace(self, *, seed: int = 0, **components: Component) -> Model:
        """Return the model with some parts swapped, as in `model.replace(move=my_function)`.

        The new parts' parameters are drawn from `seed`; the others keep theirs.
        """
        for name in components.keys() - set(PART_NAMES):
            raise InputError(f"There is no part `{name}`; choose from {', '.join(PART_NAMES)}.")
        swapped = dict(self.swapped) | {name: as_part(each) for name, each in components.items()}
        kept = {name: each for name, each in self.params.items() if name not in components}
        model = Model(self.family, self.settings, kept, tuple(sorted(swapped.items())))
        return model.with_params(complete_params(model, seed))

    def with_slots(self, slots: int) -> Model:
        """Return the model with room for `slots` objects. All slots share the parameters."""
        if not 1 <= slots <= MOST_SLOTS:
            raise InputError(f"{slots} slots is out of range; choose from 1 to {MOST_SLOTS}.")
        return dataclasses.replace(self, settings=dataclasses.replace(self.settings, slots=slots))

    def with_params(self, params: Params) -> Model:
        """Return the model with other parameters."""
        return dataclasses.replace(self, params=params)

    def __repr__(self) -> str:
        count = sum(np.size(leaf) for leaf in jax.tree.leaves(self.params))
        swapped = "".join(f", own {name}" for name, _ in self.swapped)
        return (
            f"<{self.family.name} model: {self.settings.slots} slots, {count} parameters{swapped}>"
        )


def untrained(family: Family, settings: Any, seed: int = 0) -> Model:
    """Return a model with fresh parameters."""
    model = Model(family, settings, {})
    return model.with_params(complete_params(model, seed))


@jax.jit
def complete_params(model: Model, seed: int) -> Params:
    """Return the model's parameters, and fresh ones for the parts that have none.

    A part's inputs are other parts' outputs, so each is initialised as one step first reaches it.
    """
    params = dict(model.params)
    key = jax.random.key(seed, impl="unsafe_rbg")  # the default takes ten times as long to compile

    def initialising(name: str) -> Part:
        part = getattr(model.parts, name)

        def apply(_: None, *inputs: Any) -> tuple[Any, Any]:
            if name not in params:
                params[name] = part.init(jax.random.fold_in(key, PART_NAMES.index(name)), *inputs)
            return part.apply(params[name], *inputs)

        return part._replace(apply=apply)

    parts = model.parts._replace(**{name: initialising(name) for name in PART_NAMES})  # type: ignore[arg-type]
    unused, frame = dict.fromkeys(PART_NAMES), jnp.zeros((3, 64, 64))
    background_model = model.family.causal_background(frame[None])
    step(
        parts,
        unused,
        moment_at(
            parts, unused, frame, background_model, first_state(parts, frame, background_model)
        ),
    )
    return params
