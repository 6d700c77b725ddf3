import jax
import numpy as np
import pytest
from scipy import ndimage

from objdisc.background import estimate
from objdisc.drawing import scenes, textures
from objdisc.drawing.shapes import Shapes
from objdisc.models.tracker import cues, foreground
from objdisc.models.tracker.network_files import load_network

evidence = jax.jit(foreground.probability)
causal_background = jax.jit(estimate.causal_background)


@pytest.fixture(scope="module")
def networks():
    return {"untrained": foreground.init(jax.random.key(0)), "trained": load_network()[0]}


def as_floats(frames):
    return np.moveaxis(frames, -1, -3) / np.float32(255)


def found(params, frames, scene):
    """Take 64×64 frames one by one, so that all tests share one compilation."""
    return (
        np.concatenate([evidence(params, frame[None], scene) for frame in as_floats(frames)]) > 0.5
    )


def iou(first, second):
    return (first & second).sum() / (first | second).sum()


def test_the_untrained_network_is_the_rule(networks):
    frames = scenes.textured_clips(1).frames[0]
    scene, frame = estimate.survey(frames), as_floats(frames[10])

    @jax.jit
    def rule(frame):
        return cues.votes(frame, scene._replace(image=foreground.relit(frame, scene))).rule

    probability = evidence(networks["untrained"], frame[None], scene)[0]
    np.testing.assert_allclose(probability, 1 / (1 + np.exp(-6 * rule(frame))), atol=1e-3)


@pytest.mark.parametrize("network", ["untrained", "trained"])
@pytest.mark.parametrize("colour", [(255, 255, 255), (0, 0, 64)])
def test_a_clean_outline_lies_where_the_object_covers_half_a_pixel(networks, network, colour):
    y, x = (np.indices((512, 512)) + 0.5) / 8
    cover = (np.hypot(y - 30.3, x - 21.6) < 7.4).reshape(64, 8, 64, 8).mean((1, 3))
    frames = (cover[None, :, :, None] * colour).round().astype(np.uint8)
    mask = found(networks[network], frames, causal_background(as_floats(frames[0])))[0]
    slack = {"untrained": 0.15, "trained": 0.3}[network]
    assert mask[cover > 0.5 + slack].all() and not mask[cover < 0.5 - slack].any()


@pytest.mark.parametrize("network", ["untrained", "trained"])
def test_the_papers_clips_need_only_the_first_frame(networks, network):
    clips = Shapes(4, "validation").clips(range(4))
    masks = [
        found(networks[network], clip, causal_background(as_floats(clip[0])))
        for clip in clips.frames
    ]
    assert iou(np.stack(masks), clips.segmentation > 0) > 0.97


def test_training_has_taught_the_network_that_shadows_are_not_objects(networks):
    clips = scenes.textured_clips(4, conditions=scenes.Conditions(shadow=0.45, drift=0.3))
    backgrounds = [estimate.survey(clip) for clip in clips.frames]
    scores = {
        name: iou(
            np.stack(
                [found(params, *pair) for pair in zip(clips.frames, backgrounds, strict=True)]
            ),
            clips.segmentation > 0,
        )
        for name, params in networks.items()
    }
    assert scores["trained"] > scores["untrained"] + 0.1


@pytest.mark.parametrize("noise", [1, 12])
def test_an_empty_scene_has_no_foreground(networks, noise):
    rng = np.random.default_rng(0)
    ground = 255 * np.moveaxis(textures.clouded(rng, (64, 64)), 0, -1)
    frames = (ground + rng.normal(0, noise, (21, 64, 64, 3))).clip(0, 255).astype(np.uint8)
    assert not found(networks["trained"], frames, estimate.survey(frames)).any()


def test_faint_grey_cells_are_found(networks):
    y, x = np.indices((64, 64))
    cells = np.stack([np.hypot(y - 20 - t / 2, x - 3 * t) < 6 for t in range(21)])
    frames = 120 + 12 * ndimage.gaussian_filter(1.0 * cells, (0, 0.8, 0.8))
    frames += np.random.default_rng(0).normal(0, 2, frames.shape)
    frames = frames.round().astype(np.uint8)[..., None].repeat(3, -1)
    assert iou(found(networks["trained"], frames, estimate.survey(frames)), cells) > 0.85


def test_odd_sizes_are_not_shifted(networks):
    frames = np.zeros((2, 37, 51, 3), np.uint8)
    frames[1, 25:, 40:] = 200
    masks = evidence(networks["trained"], as_floats(frames), estimate.survey(frames[[0, 0]])) > 0.5
    np.testing.assert_array_equal(masks, frames[..., 0] > 0)
