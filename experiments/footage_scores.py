"""Score one method on one scene, for the `footage` recipe.

Whole videos are scored from the files that `discover` writes.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import UInt8

import objdisc
from experiments import link_scores, peers, public_scenes
from objdisc.drawing import scenes
from objdisc.evaluation import mask_scores, track_scores
from objdisc.models.model import Model
from objdisc.reading.labelled import Clips
from objdisc.reading.video import open_video

Scores = dict[str, float]
Source = Path | UInt8[np.ndarray, "time height width 3"]


class Method(NamedTuple):
    """A model, or the name of a peer."""

    finder: Model | str
    out: Path

    def discover(self, source: Source, name: str, **flags: Any) -> objdisc.Scene:
        out = self.out / name
        return objdisc.discover(source, out=out, model=self.finder, overwrite=True, **flags)

    def labels(self, source: Source, name: str, **flags: Any) -> np.ndarray:
        if isinstance(self.finder, str):
            found = _peer(self.finder, source)
            return np.stack([each.ids.astype(np.int32)[each.components] for each in found])
        return self.discover(source, name, **flags).masks[:]


def _peer(name: str, source: Source) -> Iterator[peers.Found]:
    video = open_video(source)
    return peers.follow(peers.PEERS[name](lambda: (frame.image for frame in video.frames())))


def _foreground(method: Method, scene: Path) -> tuple[list[tuple[np.ndarray, np.ndarray]], Scores]:
    """Return pairs of true and found masks, and the number of ids."""
    if isinstance(method.finder, str):  # with the components that are too small to get an id
        found, ids = np.stack([each.mask for each in _peer(method.finder, scene / "input")]), {}
    else:
        found = method.labels(scene / "input", scene.name)
        ids = {"ids": int(found.max())}
    return [(truth, found[place]) for place, truth in public_scenes.true_masks(scene)], ids  # type: ignore[return-value]


def masked(scene: Path, method: Method) -> Scores:
    """Return the F-measure over all labelled frames but the first."""
    pairs, ids = _foreground(method, scene)
    return {"F": mask_scores.f_measure(pairs[1:])} | ids


def hand_held(scene: Path, method: Method) -> Scores:
    """Return DAVIS's J: the IoU of all that was found, over all frames but the first and last."""
    pairs = [(truth > 127, found > 0) for truth, found in _foreground(method, scene)[0][1:-1]]
    ious = [((a & b).sum() + 1e-9) / ((a | b).sum() + 1e-9) for a, b in pairs]
    return {"J": float(np.mean(ious))}


def tracked(scene: Path, rules: public_scenes.Tracked, method: Method) -> Scores:
    """Return MOTA, IDF1 and HOTA against true boxes or points."""
    source = public_scenes.input_of(scene)
    if isinstance(method.finder, str):
        found = np.concatenate([frame.rows for frame in _peer(method.finder, source)])
    else:
        folder = method.discover(source, scene.name, divide=rules.divides, only="tracks").folder
        found = track_scores.read_mot(folder / "tracks.txt")
    video = open_video(source)
    rows = link_scores.rows_that_count(scene, rules, found, (video.height, video.width))
    return track_scores.score_tracks(*rows, radius=rules.radius)


def reported(source: Path, flags: dict[str, Any], method: Method) -> Scores:
    """Return the ids given out, and F or the objects that one id follows in nine frames of ten."""
    found = method.labels(source, source.stem, **flags)
    with np.load(source.with_suffix(".truth.npz")) as stored:
        (kind, truth), *_ = stored.items()
    ids = {"ids": float(len(np.unique(found[found > 0])))}
    if kind == "foreground":
        coded = np.choose(truth + 1, np.array([85, 0, 255], np.uint8))
        return {"F": mask_scores.f_measure(zip(coded, found, strict=True))} | ids
    pairs = (int(truth.max()) + 1, int(found.max()) + 1)
    shown, held = np.zeros(pairs[0]), np.zeros(pairs)
    for true, labels in zip(truth, found, strict=True):
        shared = np.bincount(true.ravel() * np.int64(pairs[1]) + labels.ravel(), None, held.size)
        shared = shared.reshape(pairs)
        areas = shared.sum(1, keepdims=True)
        held += (shared > 0) & (shared >= 0.4 * (areas + shared.sum(0) - shared))
        shown += areas[:, 0] > 0
    return {"followed": float((held[1:, 1:].max(1, initial=0) >= 0.9 * shown[1:]).sum())} | ids


def short_clips(clips: Clips, offline: bool, slots: int, method: Method) -> Scores:
    """Score short clips. The peers see all of each, and know nothing of hidden parts."""
    assert clips.segmentation is not None and clips.amodal is not None
    if isinstance(method.finder, str):
        found = [method.labels(frames, "") for frames in clips.frames]
        whole = [ids[:, None] == np.arange(1, ids.max() + 1)[:, None, None] for ids in found]
    else:
        result = objdisc.predict(method.finder, clips.frames, slots=slots, offline=offline)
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


def crossing(data: Path, videos: int, seed: int, method: Method) -> Scores:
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
        ious.append(mask_scores.mean_iou(truth, method.labels(frames, f"crossing-{index}")))
    return {"mIoU": float(np.mean(ious))}
