"""Train the parameters of the tracker's layers by the paper's loss, on drawn clips.

Command: python -m experiments.run tracker
Time: about 3 minutes on one core.
Expect: SSIM rises by about 0.005, and the masks stay as good as they were.

The foreground network comes from the `foreground` recipe's shipped result, and stays as it is.
The result, tracker.msgpack, ships in objdisc/models/weights/.
"""

import dataclasses
import functools

import jax

from experiments.recipe import Options, report
from objdisc.drawing.scenes import Conditions, textured_clips
from objdisc.drawing.shapes import LENGTH, Shapes
from objdisc.evaluation.scores import evaluate
from objdisc.models.model import Example, untrained
from objdisc.models.store import load, save_weights
from objdisc.models.tracker.family import TRACKER
from objdisc.training import loop
from objdisc.training.foreground import load_network
from objdisc.training.tracker import ADAPTATION

_STEPS = 100
_SLOTS = 6  # enough for these clips; the parameters suit any number
_CLIPS = 32
_TEST_SEED = 1000
_RESTLESS = Conditions(pause=0.2, growth=1.5, drift=0.1)  # so that not all motion is steady


def run(options: Options) -> None:
    """Train, then score the layers before and after."""
    fresh = untrained(TRACKER, TRACKER.settings())
    before = fresh.with_params(fresh.params | {"encode": load_network()[0]})
    if options.shipped:
        after = load("tracker")
    else:
        training = dataclasses.replace(
            ADAPTATION,
            steps=_STEPS if options.steps is None else options.steps,
            batch=options.batch or ADAPTATION.batch,
            seed=options.seed,
        )
        examples = functools.partial(_example, options.seed)
        trained = loop.train(
            before.with_slots(_SLOTS),
            examples,
            training,
            options.out,
            data="drawn clips",
            overwrite=options.overwrite,
        )
        after = before.with_params(trained.params)
        save_weights(after, options.out / "tracker.msgpack")

    count = options.clips or _CLIPS
    flat = Shapes(4, "test").clips(range(count))
    restless = textured_clips(count, _TEST_SEED, _RESTLESS)
    rows = [
        {"clips": name, "layers": label, **evaluate(model, clips, slots=_SLOTS, offline=offline)}
        for name, clips, offline in (("paper's", flat, False), ("textured", restless, True))
        for label, model in (("untrained", before), ("trained", after))
    ]
    report(rows, options.out / "tracker.csv")


def _example(seed: int, number: int) -> Example:
    """Return one of the paper's clips, or three times as often the middle of a textured one."""
    if number % 4 == 0:
        shapes = Shapes(4, "train", seed)
        frames = shapes.frames(number % len(shapes))
    else:
        # These seeds lie far above those of the test clips.
        frames = textured_clips(1, (seed + 1) * 2**32 + number, _RESTLESS).frames[0]
    start = (len(frames) - LENGTH) // 2
    return Example(frames[start : start + LENGTH], jax.device_get(TRACKER.survey(frames)))
