"""The shipped paper models, through the public functions."""

import dataclasses

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from PIL import Image

import objdisc
from objdisc.drawing.shapes import DistanceFieldShapes
from tests.toy import TOY, toy_clip, toy_model

CLIPS = objdisc.Shapes(3, "validation", seed=7).clips(range(16))


@pytest.fixture(scope="module")
def model():
    return objdisc.load("paper-k4")


@pytest.fixture(scope="module")
def result(model):
    return objdisc.predict(model, CLIPS.frames[:2])


@pytest.mark.parametrize("name", ["paper-k2", "paper-k3", "paper-k4", "paper-20k"])
def test_shipped_weights_find_the_objects(name):
    scores = objdisc.evaluate(name, CLIPS, slots=4)
    assert min(scores["fg_ari"], scores["miou"], scores["amodal_iou"], scores["depth_order"]) > 0.93
    assert scores["psnr"] > scores["copy_psnr"] + 13
    assert scores["slots_used"] == 3


def test_the_longest_trained_weights_hold_on_another_renderers_edges():
    clips = DistanceFieldShapes(3, "validation").clips(range(12))
    assert (clips.frames != objdisc.Shapes(3, "validation").clips(range(12)).frames).any()
    scores = objdisc.evaluate("paper-20k", clips)
    assert min(scores["fg_ari"], scores["miou"]) > 0.97


def test_later_frames_change_nothing_earlier(model, result):
    changed = CLIPS.frames[:2].copy()
    changed[:, 6:] = CLIPS.frames[2:4, 6:]
    other = objdisc.predict(model, changed)
    for name in ("prediction", "segmentation", "amodal", "transforms"):
        np.testing.assert_array_equal(getattr(other, name)[:, :6], getattr(result, name)[:, :6])
        assert np.any(getattr(other, name)[:, 6] != getattr(result, name)[:, 6])


def test_the_saved_arrays_have_the_documented_shapes(result, tmp_path):
    result.save(tmp_path / "result.npz")
    with np.load(tmp_path / "result.npz") as saved:
        assert {name: saved[name].shape for name in saved} == {
            "format_version": (),
            "prediction": (2, 11, 64, 64, 3),
            "segmentation": (2, 11, 64, 64),
            "amodal": (2, 11, 4, 64, 64),
            "transforms": (2, 11, 4, 3, 3),
            "order": (2, 11, 4, 4),
        }
    assert set(np.unique(result.order)) == {0, 1}


def test_a_rollout_from_floats_follows_the_objects(model):
    frames = CLIPS.frames[:4] / np.float32(255)
    ahead = objdisc.predict(model, frames[:, :8], offline=True, rollout=3).rollout
    assert ((ahead - frames[:, 8:]) ** 2).mean() < 0.1 * (
        (frames[:, 7:8] - frames[:, 8:]) ** 2
    ).mean()


def test_what_would_not_fit_in_memory_is_refused(model):
    huge = np.broadcast_to(np.uint8(0), (1, 50, 1080, 1920, 3))
    with pytest.raises(objdisc.InputError, match="use discover"):
        objdisc.predict(model, huge)
    with pytest.raises(objdisc.InputError, match="--rollout -1"):
        objdisc.predict(model, CLIPS.frames, rollout=-1)


def test_eager_steps_with_nan_checks_agree_with_the_compiled_scan(model, result):
    with jax.disable_jit(), jax.debug_nans():
        before, _ = objdisc.step(model, CLIPS.frames[0, 0])
        _, second = objdisc.step(model, CLIPS.frames[0, 1], before)
        scanned = objdisc.predict(model, CLIPS.frames[0, :2])
    np.testing.assert_allclose(second.layers.masks, result.amodal[0, 1], atol=1e-3)
    np.testing.assert_allclose(scanned.prediction[0], result.prediction[0, :2], atol=1e-3)


def test_jit_vmap_grad_and_printing_reach_through_a_users_function(model, capfd):
    def green(moment):
        jax.debug.print("frame {}", moment.state.time)
        return moment.frame[1:2]

    def still(moment, seen):
        return jnp.eye(3)[None]

    simple = model.with_slots(1).replace(segment=green, move=still, order=lambda *_: jnp.eye(1))

    def error(clip):
        return objdisc.prediction_loss(objdisc.predict(simple, clip).prediction[0, :-1], clip[1:])

    slopes = jax.jit(jax.vmap(jax.grad(error)))(CLIPS.frames[:2, :3, ::4, ::4] / 255)
    assert np.isfinite(slopes).all()
    assert np.any(slopes[:, 0])  # the first frame is never a target, so this came through the scan
    jax.effects_barrier()
    assert "frame 2" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        ("segment", (4, 64, 64)),
        ("order", (4, 4)),
        ("move", (4, 3, 3)),
        ("inpaint_objects", (4, 3, 64, 64)),
        ("inpaint_background", (3, 64, 64)),
    ],
)
def test_a_wrong_shape_names_the_component_and_both_shapes(model, part, expected):
    with pytest.raises(ValueError, match=part) as raised:
        model.replace(**{part: lambda *inputs: jnp.zeros((2, 5))})
    assert "(2, 5)" in str(raised.value)
    assert str(expected) in str(raised.value)


def test_the_gallery_shows_each_whole_object_in_its_own_colour(result):
    colours = {colour for _, colour in objdisc.object_gallery(result).getcolors(2**20)}
    first, truth = CLIPS.frames[0, 0], CLIPS.segmentation[0, 0]
    for label in (1, 2, 3):
        assert tuple(np.median(first[truth == label], 0).astype(int)) in colours


def test_the_panel_has_a_row_for_every_stage(result):
    rows = 5 * 4 + 5  # five kinds for each slot; three frames and two backgrounds
    assert objdisc.decomposition_panel(result).height // 66 == rows


def test_the_probe_draws_frames_like_the_true_ones(result):
    picture = np.asarray(objdisc.consistency_probe(result, 0, 2, 8), float)[-260:]
    drawn, true = picture[:, -260:-130], picture[:, -130:]
    assert abs(drawn - true).mean() < 0.2 * abs(true[:130] - true[130:]).mean()
    with pytest.raises(objdisc.InputError, match="rising"):
        objdisc.consistency_probe(result, 0, 8, 2)


def test_results_show_and_animate_themselves(result, tmp_path):
    assert result._repr_png_().startswith(b"\x89PNG")
    objdisc.animate(result, tmp_path / "layers.gif")
    with Image.open(tmp_path / "layers.gif") as animation:
        assert animation.n_frames == 22


def test_other_clips_and_parameters_are_not_traced_again():
    @chex.assert_max_traces(n=1)
    def explain(*arguments):
        return TOY.explain(*arguments)

    model = dataclasses.replace(toy_model(), family=TOY._replace(explain=explain))
    first = objdisc.predict(model, toy_clip(0).frames)
    halved = model.with_params(jax.tree.map(lambda array: array / 2, model.params))
    second = objdisc.predict(halved, toy_clip(1).frames)
    chex.assert_trees_all_equal_shapes_and_dtypes(first.layers(), second.layers())
