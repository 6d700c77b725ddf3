"""The scan and the losses, against a plain NumPy loop written from Algorithm 1."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import ndimage

from objdisc.core import losses
from objdisc.core.canvas import whole_frames
from objdisc.core.drift import MovingBackground
from objdisc.core.geometry import translation
from objdisc.core.layers import Layers
from objdisc.core.parts import PART_NAMES, Parts
from objdisc.core.recurrence import scan
from objdisc.core.rollout import roll_out
from objdisc.models.components import as_part
from objdisc.models.paper.inpaint import copy_hidden_parts
from tests.unoptimised import unoptimised_jit

T, K, H, W = 6, 3, 10, 12
RANDOM = np.random.default_rng(0)
FRAMES = RANDOM.random((T, 3, H, W))
MOTIONS = np.eye(3) + RANDOM.normal(size=(T, K, 3, 3)) * [
    [0.05, 0.05, 1],
    [0.05, 0.05, 1],
    [0.002, 0.002, 0],
]
# Slots nearest first. Three-cycles differ from their inverses, so a transposed P would show.
NEAREST_FIRST = np.array([[1, 2, 0], [2, 0, 1], [0, 2, 1], [1, 2, 0], [2, 0, 1], [1, 0, 2]])
NO_PARAMS = dict.fromkeys(PART_NAMES)


def start(frame, background_model):
    pose, zeros = jnp.tile(jnp.eye(3), (K, 1, 1)), jnp.zeros(K, int)
    return Layers(0 * frame, jnp.stack([frame] * K), pose, zeros + 1, zeros), frame


PARTS = Parts(
    encode=as_part(lambda frames, background_model: 0.7 * frames),
    segment=as_part(lambda moment: moment.features + 0.3 * moment.state.predicted_visible),
    order=as_part(lambda moment, _: jnp.eye(K)[jnp.asarray(NEAREST_FIRST)[moment.state.time]].T),
    move=as_part(lambda moment, _: jnp.asarray(MOTIONS)[moment.state.time]),
    inpaint_objects=as_part(copy_hidden_parts),
    inpaint_background=as_part(
        lambda moment, seen: seen.background + (1 - seen.background_mask) * moment.state.background
    ),
    start=start,
    canvas=whole_frames(),
)


consistency_loss = unoptimised_jit(partial(losses.consistency_loss, PARTS.canvas))


def warp(plane, z):
    y, x = np.mgrid[:H, :W]
    u, v, w = np.tensordot(np.linalg.inv(z), [x, y, np.ones_like(x)], 1)
    return ndimage.map_coordinates(plane, [v / w, u / w], order=1, mode="grid-constant")


def occlusion(masks, nearest_first):
    visible, cover = np.zeros_like(masks), 0
    for k in nearest_first:
        visible[k] = np.maximum(0, masks[k] - cover)
        cover = cover + masks[k]
    return visible


def composite(objects, visible, background):
    return sum(visible[k] * objects[k] for k in range(K)) + (1 - visible.sum(0)) * background


def carry(masks, objects, background, z, nearest_first):
    moved = np.array([[warp(plane, z[k]) for plane in objects[k]] for k in range(K)])
    visible = occlusion(np.array([warp(masks[k], z[k]) for k in range(K)]), nearest_first)
    return moved, visible, composite(moved, visible, background)


@pytest.fixture(scope="module")
def loop():
    rows, memory, background, ahead = [], np.stack([FRAMES[0]] * K), FRAMES[0], 0
    for frame, z, nearest_first in zip(FRAMES, MOTIONS, NEAREST_FIRST, strict=True):
        raw = 0.7 * frame + 0.3 * ahead
        masks = 1 / (1 + np.exp(-16 * (raw - 0.5)))
        visible = occlusion(masks, nearest_first)
        objects = memory + visible[:, None] * (frame - composite(memory, visible, background))
        background = (1 - visible.sum(0)) * frame + visible.sum(0) * background
        memory, ahead, prediction = carry(masks, objects, background, z, nearest_first)
        rows.append((raw, masks, visible, objects, background, prediction))
    names = ("raw", "masks", "visible", "objects", "background", "prediction")
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))


@pytest.fixture(scope="module")
def steps():
    return jax.jit(lambda frames: scan(PARTS, NO_PARAMS, frames, None)[1])(FRAMES)


def test_the_scan_agrees_with_the_loop(loop, steps):
    assert (loop["masks"] - loop["visible"]).mean() > 0.1  # much is hidden
    scanned = (
        steps.raw_masks,
        steps.layers.masks,
        steps.visible,
        steps.layers.appearance,
        steps.background,
        steps.prediction,
    )
    for (name, expected), array in zip(loop.items(), scanned, strict=True):
        np.testing.assert_allclose(array, expected, atol=2e-3, err_msg=name)


def test_the_losses_agree_with_the_loop(loop, steps):
    terms = unoptimised_jit(partial(losses.loss_terms, PARTS.canvas))(
        steps, FRAMES, jax.random.key(0)
    )
    y, x = np.mgrid[:H, :W] / np.array([H / 2, W / 2])[:, None, None]
    spread = 0
    for mask in loop["raw"].reshape(-1, H, W):
        share = mask / mask.sum()
        spread += (share * ((x - (share * x).sum()) ** 2 + (y - (share * y).sum()) ** 2)).sum()
    assert terms["prediction"] == pytest.approx(
        abs(FRAMES[1:] - loop["prediction"][:-1]).mean(), 1e-4
    )
    assert terms["sparsity"] == pytest.approx(loop["raw"].sum() / (T * H * W * K), 1e-4)
    assert terms["concentration"] == pytest.approx(spread / T, 1e-4)


@pytest.mark.parametrize(("earlier", "later"), [(0, 5), (1, 4), (2, 3)])
def test_cyclic_consistency_agrees_with_the_loop(loop, steps, earlier, later):
    z = np.eye(3)
    for time in range(earlier, later):
        z = MOTIONS[time] @ z

    def error(start, end, z, order_time):
        known = (loop[name][start] for name in ("masks", "objects", "background"))
        return abs(FRAMES[end] - carry(*known, z, NEAREST_FIRST[order_time])[-1]).mean()

    expected = error(earlier, later, z, later - 1) + error(
        later, earlier, np.linalg.inv(z), earlier + 1
    )
    loss = consistency_loss(steps, FRAMES, earlier, later)
    assert loss == pytest.approx(expected / 2, 1e-4)


def test_a_scan_goes_on_from_its_state(steps):
    run = unoptimised_jit(partial(scan, PARTS, NO_PARAMS))
    state, _ = run(FRAMES[:3], None)
    _, rest = run(FRAMES[3:], None, state=state)
    np.testing.assert_allclose(rest.prediction, steps.prediction[3:], atol=1e-3)


def test_rematerialising_keeps_the_gradient():
    def slope(rematerialise):
        def brightness(frames):
            return scan(PARTS, NO_PARAMS, frames, None, rematerialise=rematerialise)[
                1
            ].prediction.mean()

        return unoptimised_jit(jax.grad(brightness))(jnp.asarray(FRAMES[:3]))

    np.testing.assert_allclose(slope(True), slope(False), atol=1e-5)


def test_a_rollout_does_not_blur():
    frames = np.zeros((1, 3, H, W))
    frames[0, 0, 3:6, 1:4] = 1
    parts = PARTS._replace(
        segment=as_part(lambda moment: moment.frame),
        move=as_part(lambda moment, _: translation(jnp.array([[0.5, 0.0]] * K))),
        start=lambda frame, background_model: (start(frame, background_model)[0], 0 * frame),
        threshold=lambda masks: masks,
    )
    state, steps = scan(parts, NO_PARAMS, frames, None)
    ahead = roll_out(parts, NO_PARAMS, state, None, 8)
    np.testing.assert_allclose(ahead[0], steps.prediction[-1], atol=1e-6)
    np.testing.assert_allclose(ahead[-1], np.roll(frames[0], 4, -1), atol=1e-6)


def test_a_moving_background_is_carried_predicted_and_cycled():
    ground = np.random.default_rng(1).random((3, H, W + 2 * T))
    frames = np.stack([ground[..., 2 * time : 2 * time + W] for time in range(T)])
    moving = MovingBackground(frames, np.arange(T)[:, None] * np.array([-2.0, 0]))
    parts = PARTS._replace(
        segment=as_part(lambda moment: 0 * moment.features),
        inpaint_background=as_part(lambda moment, seen: moment.state.background),
        threshold=lambda masks: masks,
    )

    @unoptimised_jit
    def run(frames, moving):
        last, steps = scan(parts, NO_PARAMS, frames[:-2], jax.tree.map(lambda a: a[:-2], moving))
        cycled = losses.consistency_loss(parts.canvas, steps, frames, 0, 2)
        return steps, roll_out(parts, NO_PARAMS, last, moving, 2), cycled

    def held(frame, first, last):
        return frame[..., np.clip(np.arange(W), first, last)]

    steps, ahead, cycled = run(frames, moving)
    np.testing.assert_allclose(steps.background, frames[:-2], atol=1e-5)
    np.testing.assert_allclose(steps.prediction[1:], held(frames[2:-1], 0, W - 3), atol=1e-5)
    np.testing.assert_allclose(ahead[1], held(frames[-1], 0, W - 5), atol=1e-5)
    errors = held(frames[2], 0, W - 5) - frames[2], held(frames[0], 4, W) - frames[0]
    assert cycled == pytest.approx(np.abs(errors).mean(), 1e-4)
