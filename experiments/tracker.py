"""Train the tracker's instance network on drawn crowds, and assemble the tracker.

Command: python -m experiments.run tracker
Time: about 30 minutes on one core. A second launch resumes.
Expect: on the drawn clips, the scores in docs/scores.md.

The foreground network comes from the `foreground` recipe's shipped result, and stays as it is.
The result, weights.msgpack, ships as objdisc/models/weights/tracker.msgpack.
"""

from experiments.recipe import Options, report
from objdisc.drawing.scenes import textured_clips
from objdisc.drawing.shapes import Shapes
from objdisc.evaluation.scores import evaluate
from objdisc.models.model import untrained
from objdisc.models.store import WEIGHTS, load, save_weights
from objdisc.models.tracker.family import TRACKER
from objdisc.models.tracker.network_files import load_network
from objdisc.training import instances

STEPS = 20_000
_SLOTS = 6  # enough for these clips; the parameters suit any number
_CLIPS = 32
_TEST_SEED = 1000


def run(options: Options) -> None:
    """Train, then score the tracker before and after."""
    fresh = untrained(TRACKER, TRACKER.settings(), options.seed)
    networks = fresh.params["encode"] | {"foreground": load_network()[0]}
    before = fresh.with_params(fresh.params | {"encode": networks})
    if options.shipped:
        after = load("tracker")
    else:
        checkpoint = options.out / "checkpoint.msgpack"
        if options.overwrite:
            checkpoint.unlink(missing_ok=True)
        steps = STEPS if options.steps is None else options.steps
        networks = networks | {"instances": instances.train(steps, options.seed, checkpoint)}
        after = before.with_params(before.params | {"encode": networks})
        save_weights(after, options.out / WEIGHTS)

    count = options.clips or _CLIPS
    flat, textured = Shapes(4, "test").clips(range(count)), textured_clips(count, _TEST_SEED)
    rows = [
        {"clips": name, "network": label, **evaluate(model, clips, slots=_SLOTS, offline=offline)}
        for name, clips, offline in (("paper's", flat, False), ("textured", textured, True))
        for label, model in (("untrained", before), ("trained", after))
    ]
    report(rows, options.out / "tracker.csv")
