"""Train the paper's model as `objdisc train CLIPS --model paper` does, and follow its scores.

Command: python -m experiments.run own-clips [--seed S]
Time: about 40 minutes on one core. MOVi-A needs movi-a.npz in OBJDISC_DATA.
Expect: the figures in docs/results.md.

It trains three seeds on drawn, textured clips, and one on MOVi-A's frames without their labels.
"""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
from matplotlib.figure import Figure

from experiments.recipe import Options, Row, data_folder, remembered, report
from experiments.shape_runs import configured
from objdisc.drawing.scenes import textured_clips
from objdisc.evaluation.scores import evaluate
from objdisc.models.model import Model, untrained
from objdisc.models.paper.family import PAPER
from objdisc.reading.clips import read_labelled_clips
from objdisc.reading.labelled import Clips
from objdisc.reading.video import open_videos
from objdisc.training.clip_pool import POOL, ClipPool
from objdisc.training.loop import train
from objdisc.training.paper import learning

SEEDS = 3
CLIPS = 48
BY_HAND = "paper, untrained but for a matte set by hand"
_TEST_SEED = 1000  # smaller seeds are for training and tuning
_BEYOND_NOISE = 6  # among the cues of the matte
_SCORES = ("fg_ari", "miou", "psnr", "copy_psnr")


def run(options: Options) -> None:
    """Run the recipe."""
    test = textured_clips(options.clips or CLIPS, _TEST_SEED, objects=3)
    rows = _tracker("textured", test, options)
    for seed in range(options.seed, options.seed + SEEDS):
        rows += curve("textured", textured_clips(POOL, seed, objects=3), test, seed, options)
    if (path := data_folder() / "movi-a.npz").exists():
        movi = read_labelled_clips(path)
        rows += [
            *_tracker("MOVi-A", movi, options),
            *curve("MOVi-A", movi, movi, options.seed, options),
        ]
    report(rows, options.out / "curves.csv")
    plot(rows).savefig(options.out / "learning.png", dpi=110)
    print(options.out / "learning.png")


def curve(name: str, clips: Clips, test: Clips, seed: int, options: Options) -> Iterator[Row]:
    """Train on the frames of some clips, and yield the scores before, during and after."""
    pool, folder = ClipPool(open_videos(clips.frames), seed), options.out / f"{name}-{seed}"
    first = untrained(PAPER, pool.settings(), seed)
    reach = first.settings.reach
    training = configured(learning(pool.size, first.settings), options, seed)
    train(
        first,
        partial(pool.example, reach),
        training,
        folder,
        data=name,
        validate=lambda model, step, picture: _scores(model, test),
        overwrite=options.overwrite,
    )
    seconds = json.loads((folder / "progress.json").read_text())["seconds"]["stepping"]
    path = options.out / f"{folder.name}-untrained.json"
    before = remembered(path, lambda: _scores(first, test), overwrite=options.overwrite)
    if seed == options.seed:
        path = options.out / f"{folder.name}-by-hand.json"
        scores = remembered(
            path, lambda: _scores(with_fixed_matte(first), test), overwrite=options.overwrite
        )
        yield {"clips": name, "model": BY_HAND, "minutes": None, "step": None, **scores}
    for line in [{"step": 0, **before}, *_validations(folder)]:
        minutes = seconds / 60 * line["step"] / max(training.steps, 1)
        yield {"clips": name, "model": f"paper, seed {seed}", "minutes": minutes, **line}


def with_fixed_matte(model: Model) -> Model:
    """Set an untrained matte to its strongest cue, to show what F1's fixed steps achieve alone."""
    encode = dict(model.params["encode"])
    cues, head = (jax.tree.map(jnp.zeros_like, encode[name]) for name in ("Conv_0", "Conv_1"))
    if model.settings.adaptive:
        encode["Conv_0"] = cues | {"kernel": cues["kernel"].at[0, 1, 1, _BEYOND_NOISE].set(1)}
        head = {"kernel": head["kernel"].at[0, 0, 0, 0].set(12), "bias": jnp.array([-5.0, 0])}
    else:
        head["bias"] = jnp.array([1, 1 / 0.3])
    return model.with_params(model.params | {"encode": encode | {"Conv_1": head}})


def _tracker(name: str, test: Clips, options: Options) -> list[Row]:
    path = options.out / f"{name}-tracker.json"
    scores = remembered(path, lambda: _scores("tracker", test), overwrite=options.overwrite)
    return [{"clips": name, "model": "tracker", "minutes": None, "step": None, **scores}]


def _scores(model: Model | str, test: Clips) -> dict[str, float]:
    scores = evaluate(model, test, offline=True)
    return {name: scores[name] for name in _SCORES}


def _validations(folder: Path) -> list[Row]:
    lines = map(json.loads, (folder / "metrics.jsonl").read_text().splitlines())
    return [line for line in lines if "loss" not in line]


def plot(rows: list[Row]) -> Figure:
    """Draw each score against the time spent in training steps."""
    figure, colours = (
        Figure(figsize=(9, 3.2), layout="constrained"),
        {"textured": "C0", "MOVi-A": "C1"},
    )
    panels = zip(figure.subplots(1, 2), {"fg_ari": "FG-ARI", "miou": "mIoU"}.items(), strict=True)
    for axes, (score, label) in panels:
        for name, model in dict.fromkeys((row["clips"], row["model"]) for row in rows):
            own = [row for row in rows if (row["clips"], row["model"]) == (name, model)]
            if model == "tracker":
                axes.axhline(own[0][score], color=colours[name], ls=":", label=f"{name}, tracker")
            elif model != BY_HAND:
                points = [(row["minutes"], row[score]) for row in own]
                axes.plot(*zip(*points, strict=True), ".-", color=colours[name], label=name)
        axes.set(xlabel="minutes of training", ylabel=label, ylim=(0, 1))
        axes.grid(alpha=0.3)
    lines, labels = axes.get_legend_handles_labels()
    named = dict(zip(labels, lines, strict=True))
    axes.legend(named.values(), named, loc="lower right", frameon=False)
    return figure
