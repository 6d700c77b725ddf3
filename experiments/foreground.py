"""Train the tracker's foreground network on drawn scenes, and score it beside the untrained rule.

Command: python -m experiments.run foreground
Time: about 15 minutes on one core; with --shipped, which only scores, under one.
Expect: F-measures of 0.97 on highway and 0.95 on corridor, from the foreground probability alone.

The results, foreground.msgpack and night.msgpack, ship in objdisc/models/weights/. A second
launch skips the stages that are finished.
"""

import functools
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import numpy as np
from jaxtyping import Bool, UInt8

from experiments import public_scenes
from experiments.recipe import Options, Row, report
from objdisc.background import estimate
from objdisc.drawing import scenes, stills
from objdisc.drawing.shapes import Shapes
from objdisc.errors import InputError
from objdisc.evaluation.mask_scores import f_measure
from objdisc.models.tracker import foreground, network_files
from objdisc.models.tracker.foreground import Params
from objdisc.pipeline.night import ForegroundNetworks
from objdisc.reading.labelled import Clips
from objdisc.reading.video import open_video
from objdisc.training import foreground as training

STEPS = 20_000
_STEPS_PER_SCENE = 6
_TEST_SEED = 1000

_probability = jax.jit(foreground.probability)


def run(options: Options) -> None:
    """Train unless that is done, then score."""
    day, night = _shipped() if options.shipped else _trained(options)
    networks = {
        "untrained": foreground.init(jax.random.key(0)),
        "trained": day,
        "trained for the night": night,
    }
    count = options.clips or 32
    rows = [
        _score_clips("the paper's clips", Shapes(4, "test").clips(range(count)), networks),
        _score_clips("textured clips", scenes.textured_clips(count, _TEST_SEED), networks),
    ]
    if data := public_scenes.folder():
        rows += [_score_scene(data / name, networks) for name in public_scenes.MASKED]
    report(rows, options.out / "foreground.csv")


def _shipped() -> ForegroundNetworks:
    files = network_files.SHIPPED_NETWORK, network_files.NIGHT_NETWORK
    return ForegroundNetworks(*(network_files.load_network(path)[0] for path in files))


def _trained(options: Options) -> ForegroundNetworks:
    """Train on the usual scenes. A short stage adds polished halls, and another the night."""
    steps, seed = STEPS if options.steps is None else options.steps, options.seed
    settings = {"steps": steps, "seed": seed}
    count = math.ceil(steps / _STEPS_PER_SCENE)

    def stage(name: str, train: Callable[[], Params]) -> Params:
        path = options.out / name
        if options.overwrite or not path.exists():
            network_files.save_network(train(), settings, path)
        params, stored = network_files.load_network(path)
        if stored != settings:
            raise InputError(
                f"{path} has {stored}, not {settings}; pass --overwrite to start again."
            )
        return params

    def begin() -> Params:
        params = foreground.init(jax.random.key(seed))
        return training.train(params, training.draw_examples(count, seed), steps, 0.01, seed)

    @functools.cache
    def by_day() -> list[training.Example]:
        examples = training.draw_examples(math.ceil(count / 6), seed + 1)
        return examples + training.draw_examples(count // 16, seed, stills.draw_hall)

    def add_halls() -> Params:
        params = stage("first-stage.msgpack", begin)
        return training.train(params, by_day(), steps // 10, 0.002, seed)

    day = stage(network_files.SHIPPED_NETWORK.name, add_halls)

    def add_nights() -> Params:
        nights = training.draw_examples(math.ceil(count / 4), seed, stills.draw_night)
        return training.train(day, by_day() + nights, steps // 4, 0.002, seed)

    return ForegroundNetworks(day, stage(network_files.NIGHT_NETWORK.name, add_nights))


def _masks(
    networks: dict[str, Params], frames: UInt8[np.ndarray, "time height width 3"]
) -> Iterator[tuple[str, Bool[np.ndarray, "time height width"]]]:
    scene = estimate.survey(frames[:: math.ceil(len(frames) / 64)])
    for name, params in networks.items():
        singly = (np.moveaxis(frame, -1, 0)[None] / np.float32(255) for frame in frames)
        yield (
            name,
            np.concatenate([np.asarray(_probability(params, f, scene)) > 0.5 for f in singly]),
        )


def _score_clips(name: str, clips: Clips, networks: dict[str, Params]) -> Row:
    found = [dict(_masks(networks, frames)) for frames in clips.frames]
    assert clips.segmentation is not None
    truth = 255 * (clips.segmentation > 0)
    return {"scene": name} | {
        network: f_measure(zip(truth, (masks[network] for masks in found), strict=True))
        for network in networks
    }


def _score_scene(scene: Path, networks: dict[str, Params]) -> Row:
    """Score all frames but the first."""
    frames = np.stack([frame.image for frame in open_video(scene / "input").frames()])
    truth = [mask for _, mask in public_scenes.true_masks(scene)]
    return {"scene": scene.name} | {
        network: f_measure(zip(truth[1:], masks[1:], strict=True))
        for network, masks in _masks(networks, frames)
    }
