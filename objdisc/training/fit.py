"""From videos to a trained model, in one call."""

import dataclasses
import functools
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from objdisc.errors import InputError
from objdisc.folders import expand_home
from objdisc.models.model import Examples, Model, untrained
from objdisc.models.paper.settings import Settings
from objdisc.models.store import ModelSource, family_name, load
from objdisc.reading.fingerprints import fingerprint_of
from objdisc.reading.video import Source, Video, open_videos
from objdisc.training import loop
from objdisc.training.batches import fitted_batch
from objdisc.training.clip_pool import ClipPool, training_size
from objdisc.training.examples import training_examples
from objdisc.training.identity import is_early_tracker_run, stored_paper_settings
from objdisc.training.objective import ExtraLoss
from objdisc.training.paper import learning
from objdisc.training.self_teaching import rig_crowds
from objdisc.training.settings import Training
from objdisc.training.team import together
from objdisc.training.tracker import PREDICTING, SELF_TEACHING

logger = logging.getLogger(__name__)

ExampleMaker = Callable[[Model, Sequence[Video], int], Examples]  # (model, videos, seed)

FROM_SCRATCH = "paper"
_FINE_TUNING_SHARE = 0.2  # of the learning rate


@together()
def train(
    inputs: Source | Sequence[Source],
    *,
    out: str | Path | None = None,
    model: ModelSource = "tracker",
    slots: int | None = None,
    steps: int | None = None,
    seed: int = 0,
    batch: int | None = None,
    learning_rate: float | None = None,
    extra_losses: Mapping[str, ExtraLoss] | None = None,
    start: int = 0,
    end: int | None = None,
    stride: int = 1,
    layout: str | None = None,
    rematerialise: bool = False,
    tensorboard: bool = False,
    overwrite: bool = False,
) -> Model:
    """Train a model on videos, with no labels, and return it.

    Args:
        inputs: one or several video files, folders of images, TIFF stacks, NumPy files or arrays.
        out: the run's folder, where the same call resumes; by default nothing is kept.
        model: "paper" to start from scratch; a shipped name, a run's folder or a `Model` to
            fine-tune.
        slots: the most objects in view at once; by default the model's own number, or from
            scratch what suits the clips.
        steps, batch, learning_rate: by default what suits the model, the clips and the devices.
        seed: decides fresh parameters, the choice of clips and all noise.
        extra_losses: more terms for the loss, by name, each a function of (steps, frames).
        start, end, stride: the frames to use from each input, as in `range`.
        layout: the order of an array's axes, where its shape leaves that open.
        rematerialise: use less memory, and more time.
        tensorboard: also log to `out/tensorboard`.
        overwrite: start again if `out` holds other files, another run or a finished one.

    Raises:
        InputError: if an input, a setting or the folder cannot be used, or training diverges.
    """
    sources = _listed(inputs)
    own_code = bool(extra_losses or (isinstance(model, Model) and model.swapped))
    resumed = None if out is None or overwrite else expand_home(out)
    predicting = own_code or (resumed is not None and is_early_tracker_run(resumed))
    usual = default_training(model, predicting)
    flags = {
        "seed": seed,
        "steps": steps,
        "batch": fitted_batch(usual.batch) if batch is None else batch,
        "learning_rate": learning_rate,
        "rematerialise": rematerialise or None,
    }
    chosen: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    loop.require_usable(dataclasses.replace(usual, **chosen), extra_losses or {})
    videos = [
        video
        for source in sources
        for video in open_videos(source, start=start, end=end, stride=stride, layout=layout)
    ]
    if out is not None:
        _refuse_inputs(expand_home(out), sources)
    pool = functools.cache(lambda: ClipPool(videos, seed))
    first = _from_scratch(resumed, pool, seed) if model == FROM_SCRATCH else load(model)
    first = first if slots is None else first.with_slots(slots)
    make_examples: ExampleMaker = rig_crowds if usual is SELF_TEACHING else training_examples
    shown: ExampleMaker = training_examples
    if isinstance(first.settings, Settings) and first.settings.learned:
        reach = first.settings.reach
        suited = learning(training_size(videos[0]), first.settings)
        usual = dataclasses.replace(suited, learning_rate=usual.learning_rate)
        make_examples = lambda *_: functools.partial(pool().example, reach)  # noqa: E731
        shown = lambda *_: pool().clip  # noqa: E731

    @functools.cache  # and not before it is needed: a finished run decodes nothing
    def sampler(make: ExampleMaker) -> Examples:
        examples = make(first, videos, seed)
        for sentence in filter(None, (video.stopped for video in videos)):
            if sentence not in said:
                said.add(sentence)
                logger.warning(sentence)
        return examples

    said: set[str] = set()

    fingerprints = "".join(fingerprint_of(source) for source in sources)  # type: ignore[arg-type]
    content = hashlib.sha256(fingerprints.encode()).hexdigest()[:12]
    selection = f"start {start}, end {end}, stride {stride}, layout {layout}"
    keeping = (
        nullcontext(out) if out is not None else tempfile.TemporaryDirectory(prefix="objdisc-")
    )
    with keeping as folder:
        return loop.train(
            first,
            lambda number: sampler(make_examples)(number),
            dataclasses.replace(usual, **chosen),
            folder,
            data=f"inputs {content}, {selection}",
            extra_losses=extra_losses,
            validate=None
            if out is None
            else functools.partial(_show_clips, lambda n: sampler(shown)(n)),
            tensorboard=tensorboard,
            overwrite=overwrite,
        )


def default_training(model: ModelSource, predicting: bool = False) -> Training:
    """Return the settings that suit a starting model. This does not start JAX's devices."""
    fresh = Training()
    if model == FROM_SCRATCH:
        return fresh
    if family_name(model) == "tracker":
        return PREDICTING if predicting else SELF_TEACHING
    return dataclasses.replace(fresh, learning_rate=_FINE_TUNING_SHARE * fresh.learning_rate)


def _from_scratch(resumed: Path | None, pool: Callable[[], ClipPool], seed: int) -> Model:
    """Return the paper's model with settings that suit the clips, or as a stored run began."""
    from objdisc.models.paper.family import PAPER

    stored = None if resumed is None else stored_paper_settings(resumed)
    return untrained(PAPER, stored or pool().settings(), seed)


def _listed(inputs: Source | Sequence[Source]) -> list[Source]:
    """Return the inputs one by one. A list of single frames is one input."""
    if not isinstance(inputs, list | tuple):
        return [inputs]  # type: ignore[list-item]
    if not inputs:
        raise InputError("There is nothing to train on; give at least one video.")
    shape = np.shape(inputs[0])
    are_frames = len(shape) == 2 or (len(shape) == 3 and shape[-1] in (1, 3, 4))
    return [inputs] if are_frames else list(inputs)  # type: ignore[list-item]


def _refuse_inputs(out: Path, sources: list[Source]) -> None:
    for source in sources:
        is_path = isinstance(source, str | os.PathLike)
        if is_path and os.path.realpath(expand_home(source)) == os.path.realpath(out):  # type: ignore[arg-type]
            raise InputError(f"Writing to {out} would change that input; choose another folder.")


def _show_clips(examples: Examples, model: Model, step: int, path: Path) -> dict[str, float]:
    """Draw how the model takes its first training clips apart, and score its predictions."""
    from objdisc.export.figures import overview
    from objdisc.models.prediction import predict

    frames = np.stack([examples(number).frames for number in range(2)])
    result = predict(model, frames, offline=True)
    overview(result, path)
    error = np.abs(result.prediction[:, :-1] - frames[:, 1:] / 255).mean()
    return {"prediction_error": float(error)}
