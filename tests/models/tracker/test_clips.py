"""The tracker in the recurrence, on short clips."""

import functools

import jax
import numpy as np
import pytest

from objdisc.core.images import to_planes
from objdisc.drawing.shapes import Shapes
from objdisc.evaluation import mask_scores
from objdisc.models.model import Example
from objdisc.models.prediction import predict
from objdisc.models.store import load
from objdisc.runtime.compiling import quick_options
from objdisc.training.objective import clip_loss
from objdisc.training.tracker import PREDICTING

CLIPS = Shapes(4, "validation").clips(range(6))


def unoptimised(function):
    """Compile without LLVM's optimiser, which takes longer than these few clips do."""
    return jax.jit(
        function, compiler_options=quick_options() | {"xla_backend_optimization_level": 0}
    )


@functools.cache
def model():
    return load("tracker").with_slots(6)


@pytest.fixture(scope="module")
def causal():
    def explain(model, clip):
        frames = to_planes(clip)
        return model.family.explain(model, frames, model.family.causal_background(frames), False, 2)

    return functools.partial(unoptimised(explain), model())


def test_the_papers_clips_are_taken_apart(causal):
    scores = []
    for clip, truth, whole in zip(CLIPS.frames, CLIPS.segmentation, CLIPS.amodal, strict=True):
        result = jax.device_get(causal(clip))
        found = result.segmentation
        assert set(np.unique(found[0])) == {0, 1, 2, 3, 4}  # all are born in the first frame
        assert np.isin(result.order, (0, 1)).all() and (result.order.sum(1) == 1).all()
        amodal = mask_scores.amodal_iou(whole, result.amodal, mask_scores.match_tubes(truth, found))
        scores.append(
            (mask_scores.foreground_ari(truth, found), mask_scores.mean_iou(truth, found), amodal)
        )
    assert (np.mean(scores, 0) > (0.95, 0.93, 0.93)).all()


def test_later_frames_change_nothing_earlier(causal):
    spliced = np.concatenate([CLIPS.frames[0, :6], CLIPS.frames[1, 6:]])
    for first, second in zip(causal(CLIPS.frames[0])[:-1], causal(spliced)[:-1], strict=True):
        np.testing.assert_array_equal(first[:6], second[:6])


def test_motion_is_found_to_a_fraction_of_a_pixel(causal):
    result = jax.device_get(causal(CLIPS.frames[0]))
    for true, found in mask_scores.match_tubes(CLIPS.segmentation[0], result.segmentation).items():
        first, last = (np.argwhere(CLIPS.amodal[0, t, true - 1]).mean(0)[::-1] for t in (0, 10))
        centre = np.append(first + (last - first) / 10, 1)
        moved = result.transforms[1, found - 1] @ centre
        np.testing.assert_allclose((moved - centre)[:2], (last - first) / 10, atol=0.4)


def test_hindsight_parts_objects_that_start_as_one():
    clip, truth = np.zeros((11, 64, 64, 3), np.uint8), np.zeros((11, 64, 64), int)
    for time in range(11):
        for label, left in ((1, 22 - 2 * time), (2, 28 + 2 * time)):
            truth[time, 20 + 3 * label : 32 + 3 * label, left : left + 12] = label
    clip[truth == 1], clip[truth == 2] = (255, 60, 0), (0, 120, 255)
    found = predict(model(), clip, offline=True).segmentation[0]
    assert mask_scores.mean_iou(truth[:1], found[:1]) > 0.85
    assert mask_scores.mean_iou(truth, found) > 0.9


def test_the_papers_loss_teaches_every_parameter_of_the_layers():
    frames = CLIPS.frames[0]
    example = Example(frames, model().family.survey(frames))
    learned = {name: each for name, each in model().params.items() if name != "encode"}

    def loss(learned, example):
        changed = model().with_params(model().params | learned)
        return clip_loss(changed, example, jax.random.key(0), PREDICTING.rates(0).weights)[0]

    loss_and_gradient = unoptimised(jax.value_and_grad(loss))
    before, gradient = loss_and_gradient(learned, example)
    assert all(np.isfinite(each) and each != 0 for each in jax.tree.leaves(gradient))
    stepped = jax.tree.map(lambda value, slope: value - 0.05 * np.sign(slope), learned, gradient)
    assert loss_and_gradient(stepped, example)[0] < before
    _, gradient = loss_and_gradient(learned, example._replace(frames=0 * frames))
    assert np.isfinite(jax.tree.leaves(gradient)).all()
