"""What a training run is, apart from its model and its clips."""

import dataclasses
from typing import NamedTuple


class Rates(NamedTuple):
    """The scheduled values of one step. As its arguments, they change without a new compilation."""

    learning_rate: float
    weights: dict[str, float]  # λ₁–λ₄, by the name of the loss term


@dataclasses.dataclass(frozen=True)
class Training:
    """Settings that decide a run's result. The defaults suit the paper's model."""

    steps: int = 100
    batch: int = 4  # clips in a step, over all devices and hosts
    seed: int = 0
    learning_rate: float = 0.02
    warm_up: float = 0.05  # share of the run over which the learning rate rises
    cool_down: float = 0.5  # share of the run over which it falls
    weight_decay: float = 1e-7  # λ₅
    sparsity: float = 5e-3  # λ₂; the prediction's weight, λ₁, is 1
    concentration: float = 5e-4  # λ₃
    consistency: float = 0.5  # λ₄
    frozen: tuple[str, ...] = ()  # parts whose parameters stay as they are
    rematerialise: bool = False  # less memory for long clips, at the cost of time
    most_slots: int | None = None  # in a step; the slots share their weights, so a few will do

    def rates(self, step: int) -> Rates:
        """Return the scheduled values for a step, counted from 0."""
        progress = (step + 0.5) / self.steps
        share = min(
            progress / max(self.warm_up, 1e-9), (1 - progress) / max(self.cool_down, 1e-9), 1
        )
        weights = {
            "prediction": 1.0,
            "sparsity": self.sparsity,
            "concentration": self.concentration,
            "consistency": self.consistency,
        }
        return Rates(share * self.learning_rate, weights)
