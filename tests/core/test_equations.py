import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

import objdisc
from objdisc.core import geometry, layers, losses, sinkhorn

seeded = settings(derandomize=True, max_examples=20, deadline=None, database=None)
gumbel_sinkhorn = jax.jit(objdisc.gumbel_sinkhorn, static_argnames="iterations")
randoms = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@seeded
@given(randoms)
def test_gamma_follows_its_definition_and_never_overfills_a_pixel(random):
    masks = random.random((4, 5, 6)) * (random.random((4, 5, 6)) < 0.6)
    visible = np.asarray(objdisc.gamma(masks))
    expected = [np.maximum(0, masks[k] - masks[:k].sum(0)) for k in range(4)]
    np.testing.assert_allclose(visible, expected, atol=1e-6)
    assert visible.sum(0).max() <= 1 + 1e-6


@seeded
@given(randoms)
def test_gamma_gives_each_pixel_of_hard_masks_to_the_nearest(random):
    masks = random.random((4, 5, 6)) < 0.4
    nearest = (np.arange(4)[:, None, None] == masks.argmax(0)) & masks.any(0)
    np.testing.assert_array_equal(objdisc.gamma(masks), nearest)


@pytest.mark.parametrize("slots", list(itertools.permutations(range(3))))
def test_occlusion_is_gamma_in_depth_order_permuted_back(slots):
    masks = np.random.default_rng(0).random((3, 4, 4))
    order = np.eye(3)[:, slots]
    np.testing.assert_allclose(objdisc.order_masks(masks, order), masks[list(slots)], atol=1e-6)
    visible = np.asarray(layers.occlude(masks, order))
    np.testing.assert_allclose(visible[list(slots)], objdisc.gamma(masks[list(slots)]), atol=1e-6)


def test_the_soft_threshold_rises():
    values = objdisc.soft_threshold(jnp.array([0.0, 0.5, 1.0]), 10.0)
    np.testing.assert_allclose(values, 1 / (1 + np.exp([5, 0, -5])), rtol=1e-5)


@seeded
@given(randoms, st.booleans())
def test_warp_agrees_with_scipy(random, projective):
    image = random.random((9, 13, 2))
    transform = np.eye(3) + random.normal(size=(3, 3)) * [[0.2, 0.2, 3], [0.2, 0.2, 3], [0, 0, 0]]
    transform[2, :2] = projective * random.normal(0, 0.005, 2)
    y, x = np.mgrid[:9, :13]
    u, v, w = np.tensordot(np.linalg.inv(transform), [x, y, np.ones_like(x)], 1)
    expected = [
        ndimage.map_coordinates(plane, [v / w, u / w], order=1, mode="grid-constant")
        for plane in image.transpose(2, 0, 1)
    ]
    np.testing.assert_allclose(objdisc.warp(image, transform), np.stack(expected, -1), atol=1e-4)


def test_warp_moves_forward_in_x_then_y_and_reads_bytes():
    image = np.zeros((6, 8, 1), np.uint8)
    image[1, 2] = 255
    moved = objdisc.warp(image, [[1, 0, 3], [0, 1, 2], [0, 0, 1]])
    np.testing.assert_array_equal(moved, np.roll(image, (2, 3), (0, 1)) / 255)


def test_the_gradient_of_warp_agrees_with_finite_differences():
    image = ndimage.gaussian_filter(np.random.default_rng(0).random((12, 12, 1)), 2)

    @jax.jit
    def brightness(shift):
        return objdisc.warp(image, geometry.translation(shift))[3:7, 3:7].sum()

    at = jnp.array([0.4, 1.3])
    slopes = [(brightness(at + step) - brightness(at - step)) / 0.2 for step in 0.1 * jnp.eye(2)]
    np.testing.assert_allclose(jax.grad(brightness)(at), slopes, atol=1e-4)


@seeded
@given(randoms, st.sampled_from([0, 4, 6]))
def test_motion_is_invertible_whatever_the_network_says(random, freedoms):
    centre, shift = random.uniform(0, 64, 2), random.normal(0, 5, 2)
    transform = geometry.motion_about(centre, shift, random.normal(0, 100, freedoms))
    assert np.linalg.det(transform) > 0.7
    np.testing.assert_allclose(geometry.invert(transform), np.linalg.inv(transform), atol=1e-3)
    np.testing.assert_allclose(
        geometry.apply_transform(transform, *centre), centre + shift, atol=1e-3
    )
    assert np.any(transform[2, :2] != 0) == (freedoms == 6)


@seeded
@given(randoms)
def test_sinkhorn_is_doubly_stochastic(random):
    logits, key = random.normal(size=(4, 4)), jax.random.key(random.integers(100))
    order = gumbel_sinkhorn(logits, key, iterations=50)
    assert order.min() >= 0
    np.testing.assert_allclose([order.sum(0), order.sum(1)], 1, atol=1e-3)


@seeded
@given(randoms)
def test_a_cold_sinkhorn_and_the_hard_order_solve_the_assignment(random):
    nearness = jnp.asarray(random.permutation(5) + random.uniform(0, 0.3, 5))
    logits = sinkhorn.rank_logits(nearness)
    best = np.eye(5)[linear_sum_assignment(logits, maximize=True)[1]]
    np.testing.assert_array_equal(sinkhorn.sorting_order(nearness), best)
    np.testing.assert_allclose(
        gumbel_sinkhorn(logits, jax.random.key(0), 0.05, 0.0, iterations=500), best, atol=0.05
    )
    assert best[nearness.argmax(), 0] == 1


@seeded
@given(randoms)
def test_the_parts_of_a_frame_add_up_to_it(random):
    frame, visible = random.random((5, 6, 3)), objdisc.gamma(random.random((3, 5, 6)))
    objects, background = objdisc.decompose(frame, visible)
    np.testing.assert_allclose(objects.sum(0) + background, frame, atol=1e-6)
    np.testing.assert_allclose(
        objdisc.compose(np.stack([frame] * 3), visible, frame), frame, atol=1e-6
    )


def test_inpainting_leaves_a_soft_edge_its_own_colour():
    red, visible = np.reshape([1.0, 0, 0], (1, 3, 1, 1)), np.full((1, 1, 1), 0.5)
    frame = np.reshape([0.5, 0, 0.5], (3, 1, 1))  # half red, over blue
    np.testing.assert_allclose(layers.copy_inpaint(frame * visible, visible, red, frame), red)


@pytest.mark.parametrize("loss", [objdisc.sparsity_loss, objdisc.concentration_loss])
@pytest.mark.parametrize("level", [0.0, 1e-30, 1e-8])
def test_empty_masks_have_no_loss_and_finite_gradients(loss, level):
    value, slope = jax.value_and_grad(loss)(jnp.full((2, 8, 8), level))
    assert value < 1e-5
    assert np.isfinite(slope).all()


@pytest.mark.parametrize(("length", "middle"), [(2, 0), (4, 1), (11, 5)])
def test_the_two_times_come_from_the_two_halves(length, middle):
    keys = jax.random.split(jax.random.key(0), 200)
    earlier, later = jax.vmap(lambda key: losses.sample_times(key, length))(keys)
    assert set(earlier.tolist()) == set(range(middle + 1))
    assert set(later.tolist()) == set(range(middle + 1, length))


def test_compiled_code_agrees_with_numpy():
    """jaxlib 0.10.2 gets thousands of these rows wrong on a CPU."""
    random = np.random.default_rng(0)
    matrix, rows = random.normal(size=(4, 4)), random.normal(size=(40960, 4))
    compiled = jax.jit(jax.vmap(lambda row: jnp.sum((matrix @ row) ** 2)))(rows)
    np.testing.assert_allclose(compiled, ((rows @ matrix.T) ** 2).sum(1), rtol=1e-3, atol=1e-4)


def test_a_mask_without_its_slot_axis_is_refused():
    frame, mask = np.zeros((6, 6, 3)), np.ones((6, 6))
    with pytest.raises(ValueError, match="shape"):
        objdisc.decompose(frame, mask)
    with pytest.raises(ValueError, match="shape"):
        objdisc.compose(frame[None], mask, frame)
