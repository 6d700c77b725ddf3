"""Repeat `quick` from ten seeds, and try it on objects that start anywhere and head any way.

Command: python -m experiments.run seeds
Time: TBD
Expect: TBD
"""

import dataclasses

from experiments.quick import CLIPS, QUICK, SHAPES
from experiments.recipe import Options, Row, remembered, report
from experiments.shapes import configured, test_scores, train_on
from objdisc.models.paper.family import paper_model

SEEDS = 10
GOOD_FG_ARI = 0.9
PATHS = {"quadrants": SHAPES, "anywhere": dataclasses.replace(SHAPES, anywhere=True)}


def run(options: Options) -> None:
    """Run the recipe."""
    rows = [
        _measure(options, options.seed + index, "quadrants", "quadrants") for index in range(SEEDS)
    ]
    report(rows, options.out / "seeds.csv")
    good = sum(row["fg_ari"] >= GOOD_FG_ARI for row in rows)
    print(f"\n{good} of {SEEDS} seeds reach FG-ARI {GOOD_FG_ARI}.\n")
    rows = [_measure(options, options.seed, lessons, "anywhere") for lessons in ("nothing", *PATHS)]
    report(rows, options.out / "anywhere.csv")


def _measure(options: Options, seed: int, trained_on: str, scored_on: str) -> Row:
    training = dataclasses.replace(configured(QUICK, options), seed=seed)
    if trained_on == "nothing":
        training = dataclasses.replace(training, steps=0)
    folder, clips = options.out / f"{trained_on}-{seed}", options.clips or CLIPS
    model = train_on(
        PATHS.get(trained_on, SHAPES), paper_model(seed=seed), training, folder, watch=False
    )
    scores = remembered(
        folder / f"{scored_on}-{clips}.json", lambda: test_scores(PATHS[scored_on], model, clips)
    )
    return {"seed": seed, "trained_on": trained_on, "scored_on": scored_on, **scores}
