"""A model's scores on labelled clips."""

import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from jaxtyping import Float
from tqdm.auto import tqdm

from objdisc.evaluation import frame_scores, mask_scores
from objdisc.models.prediction import predict
from objdisc.models.store import ModelSource, load
from objdisc.reading.clips import read_labelled_clips
from objdisc.reading.labelled import Clips

Scores = dict[str, Float[np.ndarray, "clips ..."]]


def evaluate(
    model: ModelSource,
    clips: Clips | str | Path,
    *,
    slots: int | None = None,
    offline: bool = False,
) -> dict[str, float]:
    """Return the mean of every score that the clips' labels allow. The model sees only frames.

    `copy_psnr` and `copy_ssim` are what repeating the last frame would score.
    """
    if not isinstance(clips, Clips):
        clips = read_labelled_clips(clips)
    one_by_one = (
        Clips(*(field if field is None else field[index : index + 1] for field in clips))  # type: ignore[arg-type]
        for index in tqdm(
            range(len(clips.frames)), "Scoring", unit=" clips", leave=False, delay=2, disable=None
        )
    )
    return summarise(score_each(model, one_by_one, slots=slots, offline=offline))


def score_each(
    model: ModelSource, batches: Iterable[Clips], *, slots: int | None = None, offline: bool = False
) -> Scores:
    """Return the scores of each clip. PSNR and SSIM have a value for each time step."""
    model, rows = load(model), []
    for clips in batches:
        result = predict(model, clips.frames, slots=slots, offline=offline)
        for index, clip in enumerate(result.frames):
            row = {}
            if clips.segmentation is not None:
                truth, found = clips.segmentation[index], result.segmentation[index]
                row = {
                    "fg_ari": mask_scores.foreground_ari(truth, found),
                    "miou": mask_scores.mean_iou(truth, found),
                }
                row["slots_used"] = int(np.count_nonzero(np.unique(found)))
                row["errors"], row["masks"] = mask_scores.tracking_counts(truth, found)
                matching = mask_scores.match_tubes(truth, found)
                if clips.amodal is not None:
                    whole = clips.amodal[index]
                    row["amodal_iou"] = mask_scores.amodal_iou(
                        whole, result.amodal[index], matching
                    )
                    if clips.depth is not None:
                        ranks = result.order[index].argmax(-1)
                        counts = mask_scores.depth_order_counts(
                            whole, clips.depth[index], ranks, matching
                        )
                        row["pairs_right"], row["pairs"] = counts
            guesses = {"": result.prediction[index, :-1], "copy_": clip[:-1]}
            rows.append(
                row
                | {
                    prefix + score.__name__: score(clip[1:], guess)
                    for (prefix, guess), score in itertools.product(
                        guesses.items(), (frame_scores.psnr, frame_scores.ssim)
                    )
                }
            )
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


def summarise(scores: Scores) -> dict[str, float]:
    """Return means over the clips that have something to score. Depth order and MOTA pool them."""
    means = {}
    for name, values in scores.items():
        if name == "pairs":
            means["depth_order"] = (
                scores["pairs_right"].sum() / values.sum() if values.any() else np.nan
            )
        elif name == "masks":
            means["mota"] = 1 - scores["errors"].sum() / values.sum() if values.any() else np.nan
        elif name not in ("pairs_right", "errors"):
            means[name] = np.nan if np.isnan(values).all() else np.nanmean(values)
    return {name: float(mean) for name, mean in means.items()}
