import json
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from objdisc.errors import InputError
from objdisc.models.store import load
from objdisc.training import batches, fit, step
from tests.toy import (
    TRAINING,
    Drift,
    assert_same_params,
    losses,
    read_metrics,
    same_params,
    toy_clip,
    toy_model,
    train_toy,
)

pytestmark = pytest.mark.usefixtures("toy_setup")


def test_training_learns_the_motion(tmp_path):
    model = train_toy(tmp_path, settings={"steps": 120})
    np.testing.assert_allclose(model.params["move"]["shift"], [0.95, -0.05], atol=0.15)
    errors = [line["prediction"] for line in read_metrics(tmp_path)]
    assert np.mean(errors[-10:]) < 0.3 * np.mean(errors[:10])


def test_the_log_has_every_step_and_separate_scores(unbroken):
    out, model = unbroken
    lines = read_metrics(out)
    assert [line["step"] for line in lines if "loss" in line] == list(range(1, 9))
    assert [line for line in lines if "loss" not in line] == [
        {"step": number, "score": number / 10} for number in (2, 4, 6, 8)
    ]
    weights = TRAINING.rates(7).weights
    assert lines[-2]["loss"] == pytest.approx(sum(weights[n] * lines[-2][n] for n in weights))
    assert_same_params(load(out), model)
    seconds = json.loads((out / "progress.json").read_text())["seconds"]
    assert {"compiling", "stepping", "waiting_for_data", "logging", "checkpoints"} < seconds.keys()


def test_other_seeds_lengths_and_weights_reuse_the_compiled_step(unbroken, tmp_path, monkeypatch):
    monkeypatch.setattr(step, "clip_loss", lambda *inputs: pytest.fail("traced again"))
    other = {"seed": 2**32 - 1, "steps": 2, "weight_decay": 0.1, "sparsity": 1}
    train_toy(tmp_path, settings=other)
    # The clips and the first parameters are the same, so the seed has reached the noise.
    assert read_metrics(tmp_path)[0]["prediction"] != read_metrics(unbroken[0])[0]["prediction"]


def test_clips_at_once_and_rematerialised_give_the_same_step():
    first, controls = step.first_train_state(toy_model()), step.controls_at(TRAINING, 3)
    numbers = np.arange(4, dtype=np.uint32)
    in_turn = step.parallel_step(
        step.variant_of(TRAINING),
        step.replicate(first),
        batches.make_batch(toy_clip, numbers.reshape(jax.local_device_count(), -1)),
        controls,
    )
    at_once = jax.jit(step.train_step, static_argnums=0)(
        step.Variant(rematerialise=True, vectorise=True),
        first,
        batches.make_batch(toy_clip, numbers),
        controls,
    )
    for one, other in zip(jax.tree.leaves(in_turn), jax.tree.leaves(at_once), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-3, atol=1e-9)


def test_the_default_batch_grows_to_fit_eight_devices(monkeypatch):
    monkeypatch.setattr(jax, "device_count", lambda: 8)
    monkeypatch.setattr(fit.loop, "train", lambda model, examples, training, *a, **k: training)
    assert fit.train(toy_clip(0).frames, model=toy_model()).batch == 8
    with pytest.raises(InputError, match="--batch 8"):
        fit.train(toy_clip(0).frames, model=toy_model(), batch=4)


def test_no_steps_store_the_untrained_model(tmp_path):
    assert_same_params(train_toy(tmp_path, settings={"steps": 0}), toy_model())
    assert_same_params(load(tmp_path), toy_model())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steps": -1}, "--steps -1"),
        ({"batch": 0}, "--batch 0"),
        ({"seed": 2**32}, "--seed"),
        ({"learning_rate": float("nan")}, "--learning-rate"),
        ({"frozen": ("mover",)}, "no part `mover`"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train_toy(tmp_path / "run", settings=settings)
    assert not (tmp_path / "run").exists()


def test_an_extra_loss_cannot_hide_a_logged_value(tmp_path):
    with pytest.raises(InputError, match="`sparsity` is taken"):
        train_toy(tmp_path, extra_losses={"sparsity": downward})


def test_tensorboard_gets_the_losses(tmp_path):
    event_pb2 = pytest.importorskip("tensorboardX.proto.event_pb2")
    train_toy(tmp_path, tensorboard=True)
    (path,) = (tmp_path / "tensorboard").iterdir()
    records, values = path.read_bytes(), []
    while records:  # each is a length, a checksum, an event and another checksum
        length = int.from_bytes(records[:8], "little")
        values += event_pb2.Event.FromString(records[12 : 12 + length]).summary.value
        records = records[16 + length :]
    assert [each.simple_value for each in values if each.tag == "training/loss"] == losses(tmp_path)


def test_tensorboard_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tensorboardX", None)
    with pytest.raises(InputError, match=r"\[tensorboard\]"):
        train_toy(tmp_path, tensorboard=True)


def downward(steps, frames):
    """Pulls the motion to two pixels down. A marked corner spoils its value or its gradient."""
    down = steps.transforms[0, 0, 1, 2]
    bad_value = jnp.where(frames[0, 0, 0, 0] > 0, jnp.nan, 0)
    bad_gradient = jnp.sqrt(0 * down + 1 - frames[0, 1, 0, 0])
    return (down - 2) ** 2 + bad_value + bad_gradient


def marked(channel, numbers):
    def examples(number):
        clip = toy_clip(number)
        clip.frames[0, 0, 0, channel] = 255 * (number in numbers)
        return clip

    return examples


@pytest.fixture(scope="module")
def train_own(toy_setup):
    """Train with a user's module, an extra loss and a frozen part, all in one compiled step."""
    model = toy_model().replace(move=Drift())

    def train(out, steps, **options):
        settings = {"steps": steps, "frozen": ("segment",), "weight_decay": 0.01}
        extra = {"downward": downward}
        return train_toy(out, model=model, settings=settings, extra_losses=extra, **options)

    return train


def test_own_components_and_losses_train_and_open_again(train_own, tmp_path):
    model = train_own(tmp_path, 100)
    assert model.params["move"]["drift"][1] == pytest.approx(2, abs=0.2)
    assert model.params["segment"] == toy_model().params["segment"]
    assert "downward" in read_metrics(tmp_path)[0]
    assert_same_params(load(tmp_path, move=Drift()), model)


@pytest.mark.parametrize(("channel", "cause"), [(0, "the loss (downward)"), (1, "the gradient")])
def test_a_non_finite_step_changes_nothing(channel, cause, train_own, tmp_path, caplog):
    seen = {}

    def keep(model, step, path):
        seen[step] = model
        return {}

    train_own(tmp_path, 4, examples=marked(channel, {5}), validate=keep)
    assert_same_params(seen[1], seen[2])
    assert not same_params(seen[2], seen[3])
    assert np.isfinite(seen[4].params["move"]["drift"]).all()
    assert "NaN" not in (tmp_path / "metrics.jsonl").read_text()
    assert f"Step 2 was skipped because {cause}" in caplog.text


def test_repeated_non_finite_steps_stop_the_run(train_own, tmp_path, monkeypatch):
    monkeypatch.setattr("objdisc.training.loop.CHECKPOINT_SECONDS", 0)
    with pytest.raises(InputError, match=r"step 12 because the loss \(downward\) was not finite"):
        train_own(tmp_path, 50, examples=marked(0, range(8, 200)))
    assert np.isfinite(load(tmp_path, move=Drift()).params["move"]["drift"]).all()
