import chex
import jax
import numpy as np

import objdisc
from objdisc.models.tracker import instances
from objdisc.reading.video import open_video
from objdisc.training.self_teaching import rig_crowds
from tests.pipeline.test_follow import film


def test_training_on_a_video_teaches_the_instance_network_and_nothing_else():
    frames, _ = film(24, [lambda t: (15 + 3 * t, 20, 9), lambda t: (80 - 3 * t, 44, 8)])
    before, after = objdisc.load("tracker"), objdisc.train(frames, steps=40)
    crowds = rig_crowds(before, [open_video(frames)], seed=1)
    # The stream repeats itself, so only every fifth crowd is new.
    unseen = jax.tree.map(lambda *each: np.stack(each), *map(crowds, range(0, 160, 5)))
    losses = [
        jax.jit(instances.vote_loss)(model.params["encode"].pop("instances"), unseen)
        for model in (before, after)
    ]
    assert losses[1] < 0.97 * losses[0]
    chex.assert_trees_all_close(before.params, after.params, atol=1e-6)
