"""Repeat `quick` from ten seeds, and try it on objects that start anywhere and head any way.

Command: python -m experiments.run seeds
Time: about 10 minutes on one core.
Expect: FG-ARI over 0.97 for every seed, and about 0.96 on objects that start anywhere.
"""

import dataclasses

from experiments.quick import CLIPS, QUICK, SHAPES
from experiments.recipe import Options, Row, report
from experiments.shape_runs import configured, score_once, train_on
from objdisc.models.model import Model
from objdisc.models.paper.family import paper_model

SEEDS = 10
GOOD_FG_ARI = 0.9
PATHS = {"quadrants": SHAPES, "anywhere": dataclasses.replace(SHAPES, anywhere=True)}


def run(options: Options) -> None:
    """Run the recipe."""
    seeds = range(options.seed, options.seed + SEEDS)
    models = {seed: _trained(options, seed, "quadrants") for seed in seeds}
    rows = [{"seed": seed, **_scores(options, each, "quadrants")} for seed, each in models.items()]
    report(rows, options.out / "seeds.csv")
    good = sum(row["fg_ari"] >= GOOD_FG_ARI for row in rows)
    print(f"\n{good} of {SEEDS} seeds reach FG-ARI {GOOD_FG_ARI}.\n")

    by_training = {
        "nothing": paper_model(seed=options.seed),
        "quadrants": models[options.seed],
        "anywhere": _trained(options, options.seed, "anywhere"),
    }
    rows = [
        {"trained_on": name, **_scores(options, model, "anywhere")}
        for name, model in by_training.items()
    ]
    print("On objects that start anywhere:")
    report(rows, options.out / "anywhere.csv")


def _trained(options: Options, seed: int, paths: str) -> Model:
    training = dataclasses.replace(configured(QUICK, options), seed=seed)
    first, folder = paper_model(seed=seed), options.out / f"{paths}-{seed}"
    return train_on(
        PATHS[paths], first, training, folder, timeline=False, overwrite=options.overwrite
    )


def _scores(options: Options, model: Model, paths: str) -> Row:
    test = dataclasses.replace(PATHS[paths], split="test")
    return score_once(test, model, options.clips or CLIPS, options.out, options.overwrite)["means"]
