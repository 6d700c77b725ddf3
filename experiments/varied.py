"""Train the adaptive grouping on drawn clips of many kinds. Its weights ship as `paper-varied`.

Command: python -m experiments.run varied
Time: about 10 minutes on one core.
Expect: the weights that ship, and their scores on 100 other clips.
"""

from functools import partial

from experiments.recipe import Options, remembered, report
from experiments.short_clips import trained_and_untrained
from objdisc.drawing.varied import varied_clips
from objdisc.evaluation.scores import evaluate
from objdisc.models.store import load
from objdisc.training.clip_pool import POOL

CLIPS = 100
_TEST_SEED = 1000  # smaller seeds are for training and tuning


def run(options: Options) -> None:
    """Run the recipe."""
    if options.shipped:
        models = {"trained": load("paper-varied")}
    else:
        frames = varied_clips(POOL, options.seed).frames
        models = trained_and_untrained(frames, options.out / "run", options)
    test, rows = varied_clips(options.clips or CLIPS, _TEST_SEED), []
    for name, model in models.items():
        for mode in ("offline", "causal") if name == "trained" else ("causal",):
            measure = partial(evaluate, model, test, offline=mode == "offline")
            path = options.out / f"{name}-{mode}-{len(test.frames)}.json"
            scores = remembered(path, measure, overwrite=options.overwrite)
            rows.append({"model": name, "mode": mode, **scores})
    report(rows, options.out / "scores.csv")
