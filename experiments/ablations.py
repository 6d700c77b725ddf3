"""Train without each loss term, each part of the method, and each of this project's additions.

Command: python -m experiments.run ablations
Time: about 20 minutes on one core.
Expect: FG-ARI 0.97 and mIoU 0.98 with nothing left out; docs/results.md has the table.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import numpy as np

from experiments.recipe import Options, Row, report, write_csv
from experiments.shape_runs import configured, score_once, train_on
from objdisc.core.canvas import Image, Masks, Order, Planes, whole_frames
from objdisc.core.layers import Layers, copy_inpaint, gamma, order_masks
from objdisc.core.parts import Decomposition, Moment, Parts
from objdisc.drawing.shapes import Shapes
from objdisc.models.components import as_part
from objdisc.models.model import Model, untrained
from objdisc.models.paper.convolution import Conv
from objdisc.models.paper.cues import distance_from
from objdisc.models.paper.family import PAPER, paper_parts
from objdisc.models.paper.first_guess import seed_layers
from objdisc.models.paper.settings import OPTIONAL, Settings
from objdisc.training.settings import Training

SHORT = Training(steps=80, batch=2)
SHAPES = Shapes(objects=3)
SEEDS = 3
CLIPS = 32
SCORES = ("fg_ari", "miou", "amodal_iou", "depth_order", "psnr")


def slot_order(moment: Moment, layers: Layers) -> Order:
    """F2 that learns nothing: the first slot is always nearest."""
    return jnp.eye(len(layers.masks))


def frame_alone(moment: Moment, seen: Decomposition) -> Planes:
    """F4 with no memory: an object is only what this frame shows of it."""
    return seen.objects


def plain_copy(moment: Moment, seen: Decomposition) -> Planes:
    """F4 that takes an edge pixel as it is, with whatever lies behind blended in."""
    memory = seen.layers.appearance
    return copy_inpaint(seen.objects, seen.visible, memory, expected=memory)


class DrawingBackground(nn.Module):
    """F5 that may draw: it adds its output to the background."""

    @nn.compact
    def __call__(self, moment: Moment, seen: Decomposition) -> Image:
        maps = jnp.stack([seen.background, moment.state.background])
        return moment.state.background + Conv(1, side=1, gain=0)(nn.relu(Conv(4)(maps)))[0]


def permuted_gamma(layers: Layers, order: Order) -> Masks:
    """Return P γ(Pᵀ m) as printed, which blends the masks of a soft order."""
    return order_masks(gamma(order_masks(layers.masks, order)), order.T)


def ring_of_slots(frame: Image, background_model: Image | None) -> tuple[Layers, Image]:
    """Start every slot in a fixed quadrant, and grey, instead of on a patch that stands out."""
    layers, background = seed_layers(Settings(), frame, background_model)
    corners = 31.5 + 17.5 * np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)])
    masks = (distance_from(jnp.asarray(corners), *frame.shape[1:]) < 49).astype(float)
    grey = jnp.full_like(layers.appearance, 0.5)
    return layers._replace(masks=masks, appearance=grey, ids=jnp.arange(1, 5)), background


def _with_parts(**changes: Any) -> Callable[[int], Model]:
    parts: Parts = paper_parts(Settings())._replace(**changes)
    return functools.partial(untrained, PAPER._replace(parts=lambda settings: parts), Settings())


def _with_settings(**changes: Any) -> Callable[[int], Model]:
    return functools.partial(untrained, PAPER, Settings(**changes))


# What is left out: how to make the model from a seed, and what changes in its training.
VARIANTS: dict[str, tuple[Callable[[int], Model], dict[str, Any]]] = {
    "nothing": (_with_settings(), {}),
    "training": (_with_settings(), {"steps": 0}),
    "sparsity": (_with_settings(), {"sparsity": 0.0}),
    "concentration": (_with_settings(), {"concentration": 0.0}),
    "cyclic consistency": (_with_settings(), {"consistency": 0.0}),
    "learned order": (_with_parts(order=as_part(slot_order)), {}),
    "object inpainting": (_with_parts(inpaint_objects=as_part(frame_alone)), {}),
    **{name: (_with_settings(without=(name,)), {}) for name in OPTIONAL},
    "seeding": (_with_parts(start=ring_of_slots), {}),
    "pairwise occlusion": (_with_parts(canvas=whole_frames()._replace(occlude=permuted_gamma)), {}),
    "edge unmixing": (_with_parts(inpaint_objects=as_part(plain_copy)), {}),
    "gated background": (_with_parts(inpaint_background=as_part(DrawingBackground())), {}),
}


def run(options: Options) -> None:
    """Run the recipe. It scores validation clips, since it is for choosing a design."""
    runs, table = [], []
    for name in VARIANTS:
        rows = [_measure(name, options, options.seed + index) for index in range(SEEDS)]
        runs += rows
        table.append({"without": name})
        for score in SCORES:
            values = [row[score] for row in rows]
            table[-1] |= {score: np.mean(values), f"{score}_sd": np.std(values, ddof=1)}
    write_csv(runs, options.out / "runs.csv")
    report(table, options.out / "ablations.csv")


def _measure(name: str, options: Options, seed: int) -> Row:
    make, changes = VARIANTS[name]
    training = dataclasses.replace(configured(SHORT, options), seed=seed, **changes)
    folder, clips = options.out / f"{name.replace(' ', '-')}-{seed}", options.clips or CLIPS
    model = train_on(
        SHAPES, make(seed), training, folder, timeline=False, overwrite=options.overwrite
    )
    validation = dataclasses.replace(SHAPES, split="validation")
    scores = score_once(validation, model, clips, folder, options.overwrite)["means"]
    return {"without": name, "seed": seed, **scores}
