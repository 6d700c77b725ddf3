"""Train and score the paper's model on the paper's clips: what the recipes have in common."""

import dataclasses
import functools
import hashlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np
from tqdm.auto import tqdm

from experiments.recipe import Options, remembered, report
from objdisc.drawing.shapes import Shapes
from objdisc.evaluation.scores import evaluate, score_each, summarise
from objdisc.export.figures import overview
from objdisc.models.model import Example, Model
from objdisc.models.paper.family import paper_model
from objdisc.models.prediction import predict
from objdisc.models.store import load
from objdisc.training.batches import fitted_batch
from objdisc.training.loop import train
from objdisc.training.settings import Training

VALIDATION_CLIPS = 8


def configured(training: Training, options: Options, seed: int | None = None) -> Training:
    """Return a recipe's settings, with the flags that the user gave."""
    steps = training.steps if options.steps is None else options.steps
    batch = options.batch or fitted_batch(training.batch)
    seed = options.seed if seed is None else seed
    return dataclasses.replace(training, steps=steps, batch=batch, seed=seed)


def train_on(
    shapes: Shapes,
    model: Model,
    training: Training,
    out: Path,
    *,
    timeline: bool = True,
    overwrite: bool = False,
) -> Model:
    """Train on the training split. With `watch`, score and draw validation clips on the way."""

    def example(number: int) -> Example:
        # The clips are drawn independently, so a different start for each seed shuffles enough.
        return Example(shapes.frames((number + 7919 * training.seed) % len(shapes)))

    validate = functools.partial(_validate, shapes) if timeline else None
    return train(
        model, example, training, out, data=repr(shapes), validate=validate, overwrite=overwrite
    )


def score_on(shapes: Shapes, model: Model, count: int) -> dict[str, Any]:
    """Return the `means` over the first clips of a split, and PSNR and SSIM at each time step."""
    indices = tqdm(range(count), "Scoring", unit=" clips", leave=False, disable=None)
    scores = score_each(model, (shapes.clips([index]) for index in indices))
    by_step = {name: each.mean(0).tolist() for name, each in scores.items() if each.ndim == 2}
    return {"means": summarise(scores), **by_step}


def score_once(
    shapes: Shapes, model: Model, count: int, folder: Path, overwrite: bool = False
) -> dict[str, Any]:
    """Return `score_on`, from `folder` if this code has scored these weights on these clips."""
    digest = hashlib.sha256(repr((shapes, model.settings, count)).encode())
    for leaf in jax.tree.leaves(model.params):
        digest.update(np.asarray(leaf).tobytes())
    path = folder / "scores" / f"{digest.hexdigest()[:16]}.json"
    return remembered(path, lambda: score_on(shapes, model, count), overwrite=overwrite)


def train_and_report(
    options: Options, training: Training, shapes: Shapes, clips: int, outline: float = 0.5
) -> None:
    """Train four slots from scratch, then print their scores and the path of a picture."""
    clips, first = options.clips or clips, paper_model(slots=4, seed=options.seed, outline=outline)
    if options.shipped:
        model = load("paper-k4")
    else:
        training = configured(training, options)
        # Compiling leaves a core idle, on which the code for scoring compiles meanwhile.
        with ThreadPoolExecutor(1) as other_core:
            other_core.submit(predict, first, shapes.frames(0))
            model = train_on(shapes, first, training, options.out, overwrite=options.overwrite)
    test = dataclasses.replace(shapes, split="test")
    rows = [
        {"model": name, **score_once(test, each, clips, options.out, options.overwrite)["means"]}
        for name, each in {"untrained": first, "trained": model}.items()
    ]
    print(f"Scores on {clips} test clips with {shapes.objects} objects:")
    report(rows, options.out / "scores.csv")
    frames = test.clips(range(3)).frames
    overview(predict(model, frames), options.out / "objects.png", clips=3)
    print(f"The discovered objects: {options.out / 'objects.png'}")


def _validate(shapes: Shapes, model: Model, step: int, path: Path) -> dict[str, float]:
    clips = dataclasses.replace(shapes, split="validation").clips(range(VALIDATION_CLIPS))
    overview(predict(model, clips.frames[:2]), path)
    return evaluate(model, clips)
