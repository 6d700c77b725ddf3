"""The training loop."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import jax
from tqdm.auto import tqdm

from objdisc.core.parts import PART_NAMES
from objdisc.errors import InputError
from objdisc.folders import expand_home
from objdisc.models.model import Examples, Model
from objdisc.training.batches import prefetch, require_even_shares
from objdisc.training.health import STATISTICS, Watchdog
from objdisc.training.hosts import from_first_process
from objdisc.training.identity import Identity
from objdisc.training.interruption import Interruption
from objdisc.training.metrics import require_tensorboard
from objdisc.training.objective import ExtraLoss
from objdisc.training.run_folder import Run, open_run
from objdisc.training.settings import Training
from objdisc.training.step import (
    Report,
    TrainState,
    Variant,
    controls_at,
    first_train_state,
    parallel_step,
    replicate,
    variant_of,
)
from objdisc.training.team import meet, together

logger = logging.getLogger(__name__)

Validate = Callable[[Model, int, Path], Mapping[str, float]]  # (model, step, path for a PNG)

CHECKPOINT_SECONDS = 30.0
MOST_BATCH = 4096
_VALIDATIONS = 4
_MOST_STEPS_BETWEEN_VALIDATIONS = 1000
_ACTIVITIES = ("compiling", "stepping", "waiting_for_data", "logging", "checkpoints", "validation")
_LOGGED = ("step", "loss", "learning_rate", "gradient_norm", "skipped", *STATISTICS)


@together()
def train(
    model: Model,
    examples: Examples,
    training: Training,
    out: str | Path,
    *,
    data: str,
    extra_losses: Mapping[str, ExtraLoss] | None = None,
    validate: Validate | None = None,
    tensorboard: bool = False,
    overwrite: bool = False,
) -> Model:
    """Train a model in the folder `out`, or go on with the same run there, and return it.

    Args:
        examples: returns the clip with a given number. All clips have the same shapes.
        data: describes the clips, so that a launch with other clips is refused.
        extra_losses: more terms for the loss, by name.
        validate: called a few times and at the end; its scores go in `metrics.jsonl`.
        tensorboard: also log to `out/tensorboard`.
        overwrite: start again if `out` holds other files, another run or a finished one.
    """
    out, extra_losses = expand_home(out), extra_losses or {}
    require_usable(training, extra_losses)
    if tensorboard:
        require_tensorboard()
    first = first_train_state(model, training.frozen)
    with ExitStack() as stack:
        run: Run | None = None  # stays so in every process but the first

        def start() -> tuple[int, TrainState, bool]:
            nonlocal run
            identity = Identity(first.model, training, data, extra_losses)
            run = stack.enter_context(open_run(out, identity, training.steps, overwrite=overwrite))
            step, state = run.recover(first)
            if not run.finished:
                examples(step * training.batch)  # unusable clips must not cost an earlier run
                run.begin(step, tensorboard=tensorboard)
            return step, state, run.coupled_decay

        step, state, coupled_decay = from_first_process(start, (0, first, False))
        if run is not None and run.finished:
            # Changes to a user's code cannot be seen, so such a run may be out of date.
            level = logging.WARNING if model.swapped or extra_losses else logging.INFO
            logger.log(level, f"{out} is already trained; pass --overwrite to train it again.")
            meet()  # as the others do, which find no step to take
        else:
            variant = variant_of(training, extra_losses)._replace(coupled_decay=bool(coupled_decay))
            state = _Loop(training, variant, out, run, validate).go(int(step), state, examples)
    return model.with_params(jax.device_put(state.model.params))


class _Loop:
    """The steps of one launch, with their logging, validation and saving."""

    def __init__(
        self,
        training: Training,
        variant: Variant,
        out: Path,
        run: Run | None,
        validate: Validate | None,
    ) -> None:
        self.training, self.variant, self.out = training, variant, out
        self.run, self.validate = run, validate
        self.seconds = dict.fromkeys(_ACTIVITIES, 0.0)
        self.unread: list[tuple[int, Report]] = []
        self.next_save = time.monotonic() + CHECKPOINT_SECONDS

    def go(self, step: int, state: TrainState, examples: Examples) -> TrainState:
        """Take the steps after `step`, or as many as a signal leaves time for."""
        with Interruption() as interruption:
            if step < self.training.steps:
                step, state = self.take_steps(step, state, examples, interruption)
            state = jax.device_get(state)
            self.save(step, state, wait=True)
            stopped = meet(interruption.signal is not None)
        if stopped or interruption.signal is not None:
            if self.run is not None:
                logger.warning(f"Saved step {step} in {self.out}; the same command resumes.")
            interruption.stop()
        return state

    def take_steps(
        self, start: int, state: TrainState, examples: Examples, interruption: Interruption
    ) -> tuple[int, TrainState]:
        steps, quiet = self.training.steps, self.run is None
        between_validations = min(math.ceil(steps / _VALIDATIONS), _MOST_STEPS_BETWEEN_VALIDATIONS)
        watchdog = Watchdog(self.out, state.model.settings.slots, steps, quiet=quiet)
        batches = prefetch(examples, range(start, steps), self.training.batch)
        bar = tqdm(
            desc="compiling", total=steps, initial=start, unit="step", mininterval=1, disable=quiet
        )
        state = replicate(state)
        step = start
        with closing(batches), bar:
            while step < steps:
                with self.timing("waiting_for_data"):
                    batch = next(batches)
                    if meet(interruption.signal is not None):
                        break
                step += 1
                with self.timing("compiling" if step == start + 1 else "stepping"):
                    controls = controls_at(self.training, step - 1)
                    state, report = parallel_step(self.variant, state, batch, controls)
                    self.unread.append((step, report))
                if step == start + 1:
                    interruption.hold()
                    bar.set_description("training", refresh=False)
                    bar.unpause()  # leaves compilation out of the time left
                    if self.run is not None:
                        self.run.checkpoints.warm_up()

                validating = step == steps or step % between_validations == 0
                saving = step < steps and time.monotonic() >= self.next_save
                # Reading one step behind lets the devices work while the host logs.
                self.read_reports(watchdog, bar, leave=0 if validating or saving else 1)
                if validating:
                    self.score(step, state.model)
                if saving:
                    self.save(step, state, wait=False)
            self.read_reports(watchdog, bar, leave=0)
        return step, state

    def read_reports(self, watchdog: Watchdog, bar: tqdm, *, leave: int) -> None:
        while len(self.unread) > leave:
            self.log(*self.unread.pop(0), watchdog, bar)

    def log(self, step: int, report: Report, watchdog: Watchdog, bar: tqdm) -> None:
        with self.timing("stepping"):
            jax.block_until_ready(report)
        with self.timing("logging"):
            values = {name: value.item() for name, value in jax.device_get(report).items()}
            if self.run is not None:
                rate = self.training.rates(step - 1).learning_rate
                line = {"loss": values["loss"], **values, "learning_rate": rate}
                self.run.metrics.write(step, line, "training")
            bar.set_postfix(loss=values["loss"], refresh=False)
            bar.update()
            watchdog.check(step, values)

    def score(self, step: int, model: Model) -> None:
        if self.run is not None and self.validate is not None:
            with self.timing("validation"):
                on_one_device = jax.device_put(jax.device_get(model))
                scores = self.validate(on_one_device, step, self.run.picture(step))
                # Only training lines have a `loss`.
                line = {
                    f"validation_{name}" if name in _LOGGED else name: float(score)
                    for name, score in scores.items()
                }
                self.run.metrics.write(step, line, "validation")

    def save(self, step: int, state: TrainState, *, wait: bool) -> None:
        if self.run is not None:
            with self.timing("checkpoints"):
                self.run.save(step, jax.device_get(state))
                if wait:
                    self.run.checkpoints.wait()
            self.run.write_progress(step, self.seconds)
        self.next_save = time.monotonic() + CHECKPOINT_SECONDS

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[activity] += time.perf_counter() - start


def require_usable(training: Training, extra_losses: Mapping[str, ExtraLoss]) -> None:
    """Refuse settings that are out of range, or that do not fit the devices."""

    def require_within(name: str, lowest: int, highest: int) -> None:
        if not lowest <= (value := getattr(training, name)) <= highest:
            raise InputError(f"--{name} {value} is out of range; choose {lowest} to {highest}.")

    # Seeds and clip numbers are 32 bits wide on a device.
    require_within("seed", 0, 2**32 - 1)
    require_within("batch", 1, MOST_BATCH)
    require_within("steps", 0, (2**32 - 1) // training.batch)
    require_even_shares(training.batch)
    if not 0 <= training.learning_rate < math.inf:
        raise InputError(f"--learning-rate {training.learning_rate} is out of range; try 0.001.")
    for name in set(training.frozen) - set(PART_NAMES):
        raise InputError(
            f"There is no part `{name}` to freeze; choose from {', '.join(PART_NAMES)}."
        )
    for name in extra_losses.keys() & {*_LOGGED, *Training().rates(0).weights}:
        raise InputError(f"The name `{name}` is taken in the log; give the extra loss another.")
