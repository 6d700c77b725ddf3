"""Notice, without labels, that a run has collapsed or diverged, and say what to try."""

import logging
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean

import jax.numpy as jnp

from objdisc.core.geometry import moments
from objdisc.core.losses import Scalar
from objdisc.core.recurrence import Step
from objdisc.errors import InputError

logger = logging.getLogger(__name__)

STATISTICS = ("coverage", "largest_slot", "largest_spread")
_WINDOW = 20  # steps over which a state must last to count
_MOST_SKIPPED = 10  # of those steps

_EMPTY = (
    "every slot is empty. Check that something moves in the clips; "
    "then try another seed, a lower learning rate or less sparsity"
)
_FLOODED = (
    "one slot takes most of the frame. Check that the camera is fixed; "
    "then try another seed, a lower learning rate or more sparsity"
)
_SWOLLEN = (
    "the slots have spread over the background. Unless objects do fill that much of the frame, "
    "try another seed, a lower learning rate or more sparsity"
)
_MERGED = (
    "one slot takes all the objects, in pieces far apart. "
    "Try another seed, a lower learning rate or more concentration"
)


def mask_statistics(steps: Step) -> dict[str, Scalar]:
    """Return three shares of the frame, as means over a clip.

    `coverage` is what all slots show, and `largest_slot` what the largest shows. `largest_spread`
    is the ellipse with that slot's variances, 4π σx σy, which one compact object nearly fills.
    """
    height, width = steps.prediction.shape[-2:]
    pose = steps.layers.pose
    pixel = jnp.abs(pose[..., 0, 0] * pose[..., 1, 1] - pose[..., 0, 1] * pose[..., 1, 0])
    mass, _, variance = moments((steps.visible > 0.5).astype(float))
    area = mass * pixel / (height * width)
    spread = 4 * jnp.pi * jnp.sqrt(variance.prod(-1)) * pixel / (height * width)
    largest_spread = jnp.take_along_axis(spread, area.argmax(1, keepdims=True), 1)
    shares = (area.sum(1).mean(), area.max(1).mean(), largest_spread.mean())
    return dict(zip(STATISTICS, shares, strict=True))


def diagnose(coverage: float, largest_slot: float, largest_spread: float, slots: int) -> str | None:
    """Return how masks with these statistics have collapsed, or None if they have not."""
    if coverage < 1e-5:
        return _EMPTY
    if largest_slot > 0.5:
        return _FLOODED
    if coverage > 0.4:
        return _SWOLLEN
    if slots > 1 and largest_slot > 0.9 * coverage and largest_slot < 0.5 * largest_spread:
        return _MERGED
    return None


class Watchdog:
    """Reads each step's report. It warns once of each kind of trouble, and ends a lost run."""

    def __init__(self, out: Path, slots: int, steps: int, *, quiet: bool = False) -> None:
        self._out, self._slots, self._quiet = out, slots, quiet
        self._recent: deque[Mapping[str, float]] = deque(maxlen=min(_WINDOW, steps))
        self._most_skipped = min(_MOST_SKIPPED, steps)
        self._said: set[str] = set()

    def check(self, step: int, report: Mapping[str, float]) -> None:
        """Take the report of a step, counted from 1."""
        self._recent.append(report)
        sound = [each for each in self._recent if not each["skipped"]]
        if report["skipped"]:
            self._check_skipped(step, report, len(self._recent) - len(sound))
        elif len(self._recent) == self._recent.maxlen and STATISTICS[0] in report:
            means = {name: fmean(each[name] for each in sound) for name in STATISTICS}
            if collapse := diagnose(**means, slots=self._slots):
                self._warn(collapse, f"Training has collapsed by step {step}: {collapse}.")

    def _check_skipped(self, step: int, report: Mapping[str, float], skipped: int) -> None:
        broken = [name for name, value in report.items() if not abs(value) < float("inf")]
        terms = [name for name in broken if name not in ("loss", "gradient_norm", *STATISTICS)]
        what = f"the loss ({', '.join(terms)})" if terms else "the gradient or the update"
        if skipped >= self._most_skipped:
            raise InputError(
                f"Training in {self._out} stopped at step {step} because {what} was not finite in "
                f"{skipped} of the last {len(self._recent)} steps, none of which reached the "
                "parameters; lower the learning rate, or check your own components and losses."
            )
        self._warn("skipped", f"Step {step} was skipped because {what} was not finite.")

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._said and not self._quiet:
            logger.warning(message)
        self._said.add(kind)
