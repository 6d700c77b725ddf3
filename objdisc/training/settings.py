"""What a training run is, apart from its model and its clips."""

import dataclasses
from typing import NamedTuple

import numpy as np


@dataclasses.dataclass(frozen=True)
class Ramp:
    """A value that goes linearly from `first` to `last` between two shares of the run."""

    first: float
    last: float
    start: float = 0.0
    end: float = 1.0

    def at(self, progress: float) -> float:
        """Return the value when `progress`, from 0 to 1, of the run is done."""
        return float(np.interp(progress, [self.start, self.end], [self.first, self.last]))


OFF = Ramp(0.0, 0.0)


class Rates(NamedTuple):
    """The scheduled values of one step. As its arguments, they change without a new compilation."""

    learning_rate: float
    weights: dict[str, float]  # λ₁–λ₄, by the name of the loss term


@dataclasses.dataclass(frozen=True)
class Training:
    """Settings that decide a run's result. The defaults suit the paper's model."""

    steps: int = 600
    batch: int = 4  # clips in a step, over all devices and hosts
    seed: int = 0
    learning_rate: float = 1e-2
    warm_up: float = 0.05  # share of the run over which the learning rate rises
    cool_down: float = 0.5  # share of the run over which it falls
    weight_decay: float = 1e-7  # λ₅
    sparsity: Ramp = Ramp(0.01, 0.1, 0.2, 0.6)
    concentration: Ramp = Ramp(0.01, 0.001, 0.2, 0.6)
    consistency: Ramp = Ramp(0.0, 1.0, 0.1, 0.3)
    frozen: tuple[str, ...] = ()  # parts whose parameters stay as they are
    rematerialise: bool = False  # less memory for long clips, at the cost of time

    def rates(self, step: int) -> Rates:
        """Return the scheduled values for a step, counted from 0."""
        progress = (step + 0.5) / self.steps
        share = min(
            progress / max(self.warm_up, 1e-9), (1 - progress) / max(self.cool_down, 1e-9), 1
        )
        ramps = {
            "sparsity": self.sparsity,
            "concentration": self.concentration,
            "consistency": self.consistency,
        }
        weights = {name: ramp.at(progress) for name, ramp in ramps.items()}
        return Rates(share * self.learning_rate, {"prediction": 1.0, **weights})
