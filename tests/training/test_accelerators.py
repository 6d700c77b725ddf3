"""What runs on a GPU or TPU lowers for one. No test here has such a device to run it on."""

import functools

import jax
import jax.export
import pytest

import objdisc
from objdisc.models.model import Example
from objdisc.reading.video import open_video
from objdisc.training import step
from objdisc.training.batches import local_numbers, make_batch
from objdisc.training.examples import training_examples
from objdisc.training.fit import default_training
from objdisc.training.paper import LEARNING
from objdisc.training.self_teaching import rig_crowds
from tests.test_stored import STORED

PLATFORMS = ("cuda", "tpu")
CLIP = objdisc.Shapes(2).frames(0)[:3]


def test_the_trackers_prediction_lowers():
    model = objdisc.load("tracker")
    predict = jax.jit(lambda clip: objdisc.predict(model, clip, rollout=1).rollout)
    exported = jax.export.export(predict, platforms=PLATFORMS)(CLIP)
    assert exported.platforms == PLATFORMS and exported.out_avals[0].shape == (1, 1, 64, 64, 3)


@pytest.mark.parametrize("make_examples", [training_examples, rig_crowds])
def test_the_pmapped_step_lowers(make_examples):
    model, training = (
        objdisc.load("tracker"),
        default_training("tracker", make_examples is training_examples),
    )
    examples = make_examples(model, [open_video(CLIP)], 0)
    assert_the_step_lowers(model, examples, training)


def test_the_learned_groupings_step_lowers():
    model = objdisc.load(STORED / "v3" / "weights.msgpack")
    assert_the_step_lowers(model, lambda number: Example(CLIP), LEARNING)


def assert_the_step_lowers(model, examples, training):
    batch = make_batch(examples, local_numbers(0, 2 * jax.device_count()))
    state, controls = step.first_train_state(model, training.frozen), step.controls_at(training, 0)
    variant = step.variant_of(training)._replace(vectorise=True)  # as on an accelerator
    parallel_step = step.parallel_step
    if jax.__version_info__ < (0, 8):  # whose pmap cannot be exported with unmapped results
        each = functools.partial(step.train_step, axis="devices")
        parallel_step = jax.pmap(
            each, "devices", in_axes=(None, None, 0, None), static_broadcasted_argnums=0
        )

    @jax.jit
    def train(batch):
        return jax.tree.leaves(parallel_step(variant, state, batch, controls))

    exported = jax.export.export(train, platforms=PLATFORMS)(batch)
    assert exported.platforms == PLATFORMS and "all_reduce" in exported.mlir_module()
