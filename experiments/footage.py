"""Score the tracker's tracks and masks, beside MOG2 and the median difference.

Command: python -m experiments.run footage
Time: about 45 minutes on two cores, half of it for the `scoreboard`, which it begins with. It needs
the public scenes in OBJDISC_DATA, and without any it scores only the drawn clips.
Expect: the figures in docs/scores.md.

Each measurement is kept in --out, so a second launch makes only those that are missing.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import objdisc
from experiments import footage_scores as score
from experiments import public_scenes, scoreboard
from experiments.footage_scores import Method, Scores
from experiments.recipe import Options, Row, remembered, report
from objdisc.drawing.scenes import textured_clips
from objdisc.drawing.shapes import Shapes
from objdisc.models.model import untrained

METHODS = TRACKER, UNTRAINED, MOG2, MEDIAN = ("tracker", "untrained", "MOG2", "median")
REPORTED: dict[str, dict[str, Any]] = {
    **{f"{name}.mp4": {} for name in ("huddle", "red-light", "reflection", "bedding")},
    **{f"{name}.mp4": {} for name in ("headlights", "bands", "plate", "arenas", "tether")},
    **{f"{name}.mp4": {} for name in ("clock", "porch-lamp", "grey-start", "night-mode", "knock")},
    "ball-toss.mov": {},
    "shelter.mp4": {"objects": 1},
    "hand.mp4": {"objects": 1},
    "snow.mp4": {"min_size": 12},
    "three-parts": {"join": True},
}
PUBLISHED = {
    ("tracks/kitti-17", "MOTA"): "SORT, with a detector that people's labels trained: 0.60",
    ("handheld/, mean", "J"): "On all 20: FST 0.558, ARP 0.762; pretrained, RCF 0.830",
}
_CLIPS = 100
_TEST_SEED = 1000  # smaller seeds are for tuning

Results = dict[str, dict[str, Scores]]  # by input, then by method


class Trial(NamedTuple):
    """An input, how to score a method on it, and the methods that take part."""

    name: str
    measure: Callable[[Method], Scores]
    methods: tuple[str, ...] = METHODS


def run(options: Options) -> None:
    """Make the missing measurements, and report them all."""
    scoreboard.run(options)
    results: Results = {}
    for trial in trials(options):
        results[trial.name] = {name: measured(options, trial, name) for name in trial.methods}
    for group in ("tracks/", "handheld/"):
        results |= _summary(group, results)
    report(list(_rows(results)), options.out / "footage.csv")


def trials(options: Options) -> Iterator[Trial]:
    """Yield all that can be measured with the data at hand."""
    count, seed = options.clips or _CLIPS, _TEST_SEED + options.seed
    flat, textured = (
        Shapes(4, "test", options.seed).clips(range(count)),
        textured_clips(count, seed),
    )
    yield Trial(f"{count} of the paper's clips", partial(score.short_clips, flat, False, 6))
    yield Trial(f"{count} textured clips", partial(score.short_clips, textured, True, 32))
    if not (data := public_scenes.folder()):
        return
    yield Trial("crossing objects", partial(score.crossing, data, 3, seed))
    for name, rules in (public_scenes.TRACKED | {"campus": public_scenes.Tracked()}).items():
        if (data / name).exists():
            yield Trial(name, partial(score.tracked, data / name, rules))
    for name in public_scenes.MASKED:
        yield Trial(name, partial(score.masked, data / name))
    for name in public_scenes.RESTLESS:
        if (data / name).exists():
            yield Trial(name, partial(score.masked, data / name), (TRACKER, MOG2, MEDIAN))
    for scene in sorted(data.glob("handheld/*/")):
        yield Trial(f"handheld/{scene.name}", partial(score.hand_held, scene), (TRACKER, MOG2))
    for name, flags in REPORTED.items():
        if (source := data / "reported" / name).exists():
            yield Trial(f"reported/{name}", partial(score.reported, source, flags), (TRACKER,))


def measured(options: Options, trial: Trial, name: str) -> Scores:
    """Return a method's scores in a trial, measuring them unless that is done."""

    def measure() -> Scores:
        print(f"{trial.name}, {name}", file=sys.stderr)
        model = objdisc.load("tracker")
        if name == UNTRAINED:
            model = untrained(model.family, model.settings)
        (out := options.out / name).mkdir(exist_ok=True)
        return trial.measure(Method(name if name in (MOG2, MEDIAN) else model, out))

    path = options.out / "measured" / f"{trial.name}, {name}, seed {options.seed}.json"
    return remembered(path, measure, overwrite=options.overwrite)


def _summary(group: str, results: Results) -> Results:
    """Return the mean and the worst of the inputs whose names start with `group`."""
    members = [scores for name, scores in results.items() if name.startswith(group)]
    return {
        f"{group}, {label}": {
            method: {name: float(pick([each[method][name] for each in members])) for name in scores}
            for method, scores in members[0].items()
        }
        for label, pick in (("mean", np.mean), ("worst", np.min))
        if members
    }


def _rows(results: Results) -> Iterator[Row]:
    for name, scores in results.items():
        for measure in next(iter(scores.values())):
            figures = {method: scores.get(method, {}).get(measure) for method in METHODS}
            published = PUBLISHED.get((name, measure))
            yield {"input": name, "measure": measure, **figures, "published": published}
