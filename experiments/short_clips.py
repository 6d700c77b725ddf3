"""Train as `objdisc train CLIPS --model paper` does, and score as Weis et al. do.

Command: python -m experiments.run short-clips [--shipped]
Time: about 35 minutes on one core, or 15 with --shipped. It needs clips/ in OBJDISC_DATA.
Expect: the figures in docs/results.md.

A model learns from the first 300 clips of a set, without their labels, and is scored on the rest.
The challenge sets are scored with the model of `vmds`.
"""

from pathlib import Path

import numpy as np
from jaxtyping import UInt8

from experiments.own_clips import with_fixed_matte
from experiments.recipe import Options, Row, data_folder, remembered, report
from objdisc.errors import InputError
from objdisc.evaluation.scores import evaluate
from objdisc.models.model import Model, untrained
from objdisc.models.store import load
from objdisc.reading.clips import read_labelled_clips
from objdisc.reading.labelled import Clips
from objdisc.training.fit import train

TRAINING_CLIPS = 300
CHALLENGES = (
    "occlusion",
    "small",
    "large",
    "same-colour",
    "rotation",
    "size-change",
    "colour-change",
)
SETS = {"spmot": (), "vmds": CHALLENGES, "textured": ()}  # each with the challenges for its model
SHIPPED = ("paper-varied", "paper-20k", "tracker")
_MODES = {"untrained": ("causal",), "matte by hand": ("offline",)}  # the others have both


def run(options: Options) -> None:
    """Run the recipe."""
    rows = []
    for name, challenges in SETS.items():
        frames, labels, *_ = _read(name)
        assert labels is not None
        tests = {name: Clips(frames[TRAINING_CLIPS:], labels[TRAINING_CLIPS:])}
        tests |= {challenge: _read(challenge) for challenge in challenges}
        if options.shipped:
            models = {each: load(each) for each in SHIPPED}
        else:
            models = trained_and_untrained(frames[:TRAINING_CLIPS], options.out / name, options)
            models["matte by hand"] = with_fixed_matte(models["untrained"])
        rows += [_row(each, clips, models, options) for each, clips in tests.items()]
        report(rows, options.out / "mota.csv")


def trained_and_untrained(
    frames: UInt8[np.ndarray, "clips time height width 3"], folder: Path, options: Options
) -> dict[str, Model]:
    """Return the model that `objdisc train --model paper` makes of clips, and its start."""
    model = train(
        frames,
        model="paper",
        out=folder,
        steps=options.steps,
        seed=options.seed,
        batch=options.batch,
        overwrite=options.overwrite,
    )
    return {"trained": model, "untrained": untrained(model.family, model.settings, options.seed)}


def _read(name: str) -> Clips:
    path = data_folder() / "clips" / f"{name}.npz"
    if not path.exists():
        raise InputError(f"There is no {path}; set OBJDISC_DATA to the folder that holds clips/.")
    return read_labelled_clips(path)


def _row(name: str, clips: Clips, models: dict[str, Model], options: Options) -> Row:
    """Return each model's MOTA on a set."""
    clips = Clips(*(field if field is None else field[: options.clips] for field in clips))  # type: ignore[arg-type]

    def mota(label: str, mode: str) -> float:
        return remembered(
            options.out / "scores" / f"{name}-{len(clips.frames)}-{label}-{mode}.json",
            lambda: evaluate(models[label], clips, offline=mode == "offline")["mota"],
            overwrite=options.overwrite,
        )

    return {"clips": name} | {
        f"{label}, {mode}": mota(label, mode)
        for label in models
        for mode in _MODES.get(label, ("offline", "causal"))
    }
