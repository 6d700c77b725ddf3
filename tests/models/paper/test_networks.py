import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import objdisc
from experiments.literal import literal
from objdisc.core.images import to_planes
from objdisc.core.recurrence import first_state, scan
from objdisc.core.sinkhorn import sorting_order
from objdisc.models.model import Example
from objdisc.models.paper.convolution import native_convolution, product_convolution
from objdisc.models.paper.order import standings
from objdisc.training import step
from objdisc.training.batches import make_batch
from objdisc.training.objective import clip_loss
from objdisc.training.settings import Training
from tests.unoptimised import unoptimised_jit

# Four frames at half size, in which the objects come to overlap.
CLIP = objdisc.Shapes(3, "validation").frames(0)[2:6, ::2, ::2]
NETWORKS = {"encode", "segment", "order", "move", "inpaint_background"}


@unoptimised_jit
def loss_and_gradient(model, clip):
    (loss, _), slope = jax.value_and_grad(clip_loss, has_aux=True)(
        model, Example(clip), jax.random.key(0), Training().rates(0).weights
    )
    return loss, slope.params


@pytest.fixture(scope="module")
def model():
    return objdisc.load("paper-k4")


def test_every_network_gets_a_gradient_from_the_start():
    _, slopes = loss_and_gradient(objdisc.paper_model(), CLIP)
    assert {name for name, each in slopes.items() if np.any(ravel_pytree(each)[0])} == NETWORKS


def test_every_array_of_a_trained_model_gets_a_gradient(model):
    noisy = CLIP | np.random.default_rng(0).integers(8, size=CLIP.shape, dtype=np.uint8)
    for path, slope in jax.tree.leaves_with_path(loss_and_gradient(model, noisy)[1]):
        assert np.any(slope), jax.tree_util.keystr(path)


@pytest.mark.parametrize("level", [0, 255])
def test_a_clip_with_no_objects_has_finite_gradients(model, level):
    loss, slopes = loss_and_gradient(model, np.full_like(CLIP, level))
    assert loss < 0.01
    assert np.isfinite(ravel_pytree(slopes)[0]).all()


def test_the_literal_model_has_the_same_loss_and_gradients(model):
    (loss, slopes), (literal_loss, literal_slopes) = (
        loss_and_gradient(each, CLIP) for each in (model, literal(model))
    )
    assert float(loss) == pytest.approx(float(literal_loss), rel=1e-4)
    ours, theirs = ravel_pytree(slopes)[0], ravel_pytree(literal_slopes)[0]
    assert np.linalg.norm(ours - theirs) < 1e-3 * np.linalg.norm(theirs)


@pytest.mark.parametrize(("side", "stride"), [(1, 1), (3, 1), (3, 2)])
def test_both_convolutions_agree(side, stride):
    random = np.random.default_rng(0)
    maps, kernel = (
        jnp.array(random.normal(size=(3, 2, 7, 6))),
        jnp.array(random.normal(size=(4, side, side, 3))),
    )
    expected = native_convolution(maps, kernel, stride)
    np.testing.assert_allclose(product_convolution(maps, kernel, stride), expected, atol=1e-5)


def test_the_step_lowers_for_accelerators_with_native_convolutions(model):
    batch = make_batch(lambda number: Example(CLIP), np.arange(2, dtype=np.uint32))
    state, controls = step.first_train_state(model), step.controls_at(Training(), 0)

    @jax.jit
    def train(batch):
        return jax.tree.leaves(step.train_step(step.Variant(), state, batch, controls))

    for platform in ("cuda", "tpu", "cpu"):
        lowered = jax.export.export(train, platforms=[platform])(batch).mlir_module()
        assert ("stablehlo.convolution" in lowered) == (platform != "cpu")


def test_permuting_the_slots_permutes_the_result(model):
    shuffle, frames = np.array([2, 0, 3, 1]), to_planes(CLIP)

    @unoptimised_jit
    def run(shuffle):
        def start(frame, background_model):
            layers, background = model.parts.start(frame, background_model)
            return jax.tree.map(lambda array: array[shuffle], layers), background

        # The first order is only the slots' own, so it is permuted with them.
        parts = model.parts._replace(start=start)
        state = first_state(parts, frames[0], None)
        visible = first_state(model.parts, frames[0], None).predicted_visible[shuffle]
        return scan(
            parts, model.params, frames, None, state=state._replace(predicted_visible=visible)
        )[1]

    plain, shuffled = run(np.arange(4)), run(shuffle)
    np.testing.assert_allclose(shuffled.layers.masks, plain.layers.masks[:, shuffle], atol=1e-3)
    np.testing.assert_allclose(shuffled.transforms, plain.transforms[:, shuffle], atol=1e-3)
    np.testing.assert_allclose(shuffled.prediction, plain.prediction, atol=1e-3)


def test_standings_respect_a_chain_that_counting_wins_would_break():
    wins = np.zeros((4, 4))
    wins[3, 2], wins[2, 1], wins[2, 0] = 2, 90, 90
    assert sorting_order(standings(jnp.array(wins))).argmax(0)[:2].tolist() == [3, 2]


@pytest.mark.parametrize(
    ("motion", "outputs"), [("translation", 5), ("affine", 9), ("projective", 11)]
)
def test_each_motion_has_its_own_freedoms(motion, outputs):
    params = jax.eval_shape(lambda: objdisc.paper_model(motion=motion)).params
    assert params["move"]["Head_0"]["Dense_1"]["bias"].shape == (outputs,)


@pytest.mark.parametrize("settings", [{"motion": "rigid"}, {"slots": 0}, {"slots": 10**6}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(objdisc.InputError, match=str(*settings.values())):
        objdisc.paper_model(**settings)
