"""Score the tracker, trained and untrained, beside OpenCV's MOG2 and the median difference.

Command: python -m experiments.run footage
Time: about 8 minutes on two cores. It needs `pip install "objdisc[peers]"`, and the
public scenes in OBJDISC_DATA; without them it scores only the drawn clips.
Expect: the `target` column of footage.csv, which docs/tracker.md sets beside measured figures.

Whole videos are scored from the files that `discover` writes. Each measurement is kept in
--out, so a second launch makes only those that are missing.
"""

import importlib.util
import itertools
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import UInt8

import objdisc
from experiments import public_scenes, stopwatch
from experiments.recipe import Options, Row, remembered, report
from objdisc.drawing import scenes
from objdisc.drawing.shapes import Shapes
from objdisc.errors import InputError
from objdisc.evaluation import mask_scores, track_scores
from objdisc.models.model import Model, untrained
from objdisc.reading.labelled import Clips
from objdisc.reading.video import open_video

Scores = dict[str, float]
Frames = UInt8[np.ndarray, "time height width 3"]

TRAINED, UNTRAINED, MOG2, MEDIAN = METHODS = ("tracker", "untrained", "MOG2", "median difference")
TARGETS = {
    "highway": {"F": "≥ 0.95"},
    "corridor": {"F": "≥ 0.92"},
    "campus": {"MOTA": "≥ 0.85", "IDF1": "≥ 0.90"},
    "paper's clips": {"FG-ARI": "≥ 0.95", "mIoU": "≥ 0.93", "amodal IoU": "≥ 0.93"},
    "textured clips": {"FG-ARI": "≥ 0.85", "mIoU": "≥ 0.80"},
    "crossing objects": {"mIoU": "≥ 0.80"},
    "speed on campus": {"speed over MOG2's": "≥ 0.5"},
    "ten times as long": {"memory ratio": "≤ 1.25", "time ratio": "≤ 11"},
}
_CLIPS = 100
_TEST_SEED = 1000  # smaller seeds are for tuning
_LAPS = 3
_SHORT_VIDEO = 400  # frames of campus; the long video is ten times these


def run(options: Options) -> None:
    """Make the missing measurements, and report them all."""
    if importlib.util.find_spec("cv2") is None:
        raise InputError('The peers need OpenCV; install it with pip install "objdisc[peers]".')
    trained = objdisc.load("tracker")
    models = {TRAINED: trained, UNTRAINED: untrained(trained.family, trained.settings)}
    count, seed = options.clips or _CLIPS, _TEST_SEED + options.seed
    results: dict[str, dict[str, Scores]] = {}

    def once(name: str, make: Callable[[], Any]) -> Any:
        print(name, file=sys.stderr)
        path = options.out / "measured" / f"{name}.json"
        if options.overwrite:
            path.unlink(missing_ok=True)
        return remembered(path, make)

    def measure(name: str, method: str, make: Callable[[], Scores], variant: str = "") -> None:
        results.setdefault(name, {})[method] = once(f"{name}{variant}, {method}", make)

    drawn = f" ({count}, seed {seed})"
    flat = Shapes(4, "test", options.seed).clips(range(count))
    textured = scenes.textured_clips(count, seed)
    for method in METHODS:
        model = models.get(method)
        six_slots = model and model.with_slots(6)
        measure("paper's clips", method, partial(_clips, flat, six_slots or method, False), drawn)
        measure("textured clips", method, partial(_clips, textured, model or method, True), drawn)

    if data := public_scenes.folder():
        for method in METHODS:
            finder, out = models.get(method, method), options.out / method
            for name in public_scenes.MASKED:
                measure(name, method, partial(_masked, data / name, finder, out / name))
            measure("campus", method, partial(_campus, data / "campus", finder, out / "campus"))
            crossing = partial(_crossing, data, min(count, 3), seed, finder, out)
            measure("crossing objects", method, crossing, drawn)
        video = data / "campus" / "vtest.avi"
        results["speed on campus"] = once("speed on campus", partial(_race, video, options.out))
        measure("ten times as long", TRAINED, partial(_growth, video, options.out))
    report(list(_rows(results)), options.out / "footage.csv")


def _rows(results: dict[str, dict[str, Scores]]) -> Iterator[Row]:
    for name, targets in TARGETS.items():
        scores = results.get(name, {})
        for measure in scores.get(TRAINED, {}):
            row = {"input": name, "measure": measure, "target": targets.get(measure)}
            yield row | {method: scores.get(method, {}).get(measure) for method in METHODS}


# Below, a `finder` is a model or the name of a peer.


def _peer(name: str, source: Path | Frames) -> Iterator[Any]:
    from experiments import peers  # OpenCV is optional

    video = open_video(source)
    return peers.follow(peers.PEERS[name](lambda: (frame.image for frame in video.frames())))


def _labels(finder: Model | str, source: Path | Frames, out: Path | None = None) -> np.ndarray:
    if isinstance(finder, str):
        return np.stack([f.ids.astype(np.int32)[f.components] for f in _peer(finder, source)])
    return np.stack(list(objdisc.discover(source, out=out, model=finder, overwrite=True).masks))


def _masked(scene: Path, finder: Model | str, out: Path) -> Scores:
    if isinstance(finder, str):  # with the components that are too small to get an id
        found = np.stack([frame.mask for frame in _peer(finder, scene / "input")])
    else:
        found = _labels(finder, scene / "input", out)
    pairs = list(zip(public_scenes.true_masks(scene), found, strict=True))
    return {"F": mask_scores.f_measure(pairs[1:])}


def _campus(scene: Path, finder: Model | str, out: Path) -> Scores:
    if isinstance(finder, str):
        found = np.concatenate([frame.rows for frame in _peer(finder, scene / "vtest.avi")])
    else:
        objdisc.discover(scene / "vtest.avi", out=out, model=finder, overwrite=True)
        found = track_scores.read_mot(out / "tracks.txt")
    truth = track_scores.read_mot(scene / "gt.txt")
    found = found[found[:, 0] <= truth[:, 0].max()]
    return {"MOTA": track_scores.mota(truth, found), "IDF1": track_scores.idf1(truth, found)}


def _clips(clips: Clips, finder: Model | str, offline: bool) -> Scores:
    """Score short clips. The peers see all of each, and know nothing of hidden parts."""
    assert clips.segmentation is not None and clips.amodal is not None
    if isinstance(finder, str):
        found = [_labels(finder, frames) for frames in clips.frames]
        whole = [ids[:, None] == np.arange(1, ids.max() + 1)[:, None, None] for ids in found]
    else:
        result = objdisc.predict(finder, clips.frames, offline=offline)
        found, whole = list(result.segmentation), list(result.amodal)
    scores = [
        (
            mask_scores.foreground_ari(truth, ids),
            mask_scores.mean_iou(truth, ids),
            mask_scores.amodal_iou(true_whole, outlines, mask_scores.match_tubes(truth, ids)),
        )
        for truth, true_whole, ids, outlines in zip(
            clips.segmentation, clips.amodal, found, whole, strict=True
        )
    ]
    return dict(zip(("FG-ARI", "mIoU", "amodal IoU"), np.nanmean(scores, 0).tolist(), strict=True))


def _crossing(data: Path, videos: int, seed: int, finder: Model | str, out: Path) -> Scores:
    """Score drawn objects that cross the median frame of each public scene in turn."""
    ious = []
    for index, source in enumerate(
        ["highway/input", "corridor/input", "campus/vtest.avi"][:videos]
    ):
        video = open_video(data / source)
        shrink = -(-video.width // 384)
        samples = video.frames((video.height // shrink, video.width // shrink), every=25)
        background = np.median([frame.image for frame in samples], axis=0).astype(np.uint8)
        drawn = scenes.crossing_video(background, seed + index)
        frames, truth = map(np.stack, zip(*(frame[:2] for frame in drawn), strict=True))
        ious.append(mask_scores.mean_iou(truth, _labels(finder, frames, out / f"crossing-{index}")))
    return {"mIoU": float(np.mean(ious))}


def _timed(video: Path, out: Path) -> Scores:
    return stopwatch.measure("-m", "objdisc", "discover", video, "--out", out, "--overwrite")


def _race(video: Path, out: Path) -> dict[str, Scores]:
    """Time MOG2 and the tracker in turn, a few times, and return each one's median costs."""
    peer = ("-m", "experiments.peers", video, out / "MOG2.txt")
    laps = [(stopwatch.measure(*peer), _timed(video, out / "timed")) for _ in range(_LAPS)]
    theirs, ours = (
        {cost: float(np.median([lap[cost] for lap in each])) for cost in each[0]}
        for each in zip(*laps, strict=True)
    )
    return {
        MOG2: theirs,
        TRAINED: ours | {"speed over MOG2's": theirs["seconds"] / ours["seconds"]},
    }


def _growth(source: Path, out: Path) -> Scores:
    """Compare `discover` on the start of a video with that start played ten times."""
    import cv2

    from experiments import peers

    video, costs = open_video(source), []
    for repeats in (1, 10):
        path = out / f"repeated-{repeats}.avi"
        size = video.width, video.height
        writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), video.fps, size)
        for _ in range(repeats):
            for frame in itertools.islice(peers.decoded(str(source)), _SHORT_VIDEO):
                writer.write(frame)
        writer.release()
        costs.append(_timed(path, path.with_suffix("")))
    short, long = costs
    ratios = {"memory ratio": "peak MB", "time ratio": "seconds"}
    return long | {name: long[cost] / short[cost] for name, cost in ratios.items()}
