"""The optimiser against its formula, and the runs that began with coupled decay."""

import json
import shutil
import signal
from pathlib import Path

import jax
import numpy as np
import pytest

import objdisc
from objdisc.training.objective import optimiser
from tests.toy import TRAINING, Drift, assert_same_params, losses, toy_model, train_toy

STORED = Path(__file__).parents[1] / "stored"


def by_formula(params, gradients, rates, decay, coupled):
    """Return the parameters after RMSprop with clipping, momentum and both corrections of bias."""
    square = momentum = 0
    for time, (gradient, rate) in enumerate(zip(gradients, rates, strict=True), 1):
        pull = 2 * decay * params
        gradient = gradient / max(1, np.linalg.norm(gradient)) + (pull if coupled else 0)
        square = 0.99 * square + 0.01 * gradient**2
        scaled = gradient / (np.sqrt(square / (1 - 0.99**time)) + 1e-8)
        momentum = 0.9 * momentum + 0.1 * scaled
        params = params - rate * (momentum / (1 - 0.9**time) + (0 if coupled else pull))
    return params


def by_optimiser(params, gradients, rate, rmsprop):
    def step(carry, gradient):
        update, state = rmsprop.update(gradient, carry[1], carry[0])
        return (carry[0] + rate * update, state), None

    return jax.lax.scan(step, (params, rmsprop.init(params)), gradients)[0][0]


@pytest.mark.parametrize("coupled", [False, True])
def test_the_optimiser_follows_the_formula(coupled):
    random = np.random.default_rng(0)
    params = random.normal(size=5).astype(np.float32)
    gradients = random.normal(size=(30, 5)) * np.geomspace(5, 1e-3, 30)[:, None]  # some are clipped
    found = by_optimiser(params, gradients, 0.02, optimiser(0.05, coupled))
    np.testing.assert_allclose(
        found, by_formula(params, gradients, [0.02] * 30, 0.05, coupled), atol=1e-5
    )


@pytest.mark.parametrize("decay", [1e-7, 0.1])
def test_a_parameter_without_gradient_decays_only_as_asked(decay):
    found = by_optimiser(np.ones(1, np.float32), np.zeros((100, 1)), 0.02, optimiser(decay))
    np.testing.assert_allclose(found, (1 - 2 * 0.02 * decay) ** 100, rtol=1e-5)


def test_a_run_keeps_the_optimiser_that_it_began_with(toy_setup, tmp_path):
    model, settings = toy_model().replace(move=Drift(width=4)), tmp_path / "settings.json"
    first = np.asarray(model.params["move"]["drift"][2:])  # which the loss never sees

    def train(**options):
        return train_toy(tmp_path, model=model, **options).params["move"]["drift"][2:]

    def crash(model, step, path):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):  # before its first checkpoint
        train(validate=crash)
    settings.write_text(json.dumps(json.loads(settings.read_text()) | {"version": 1}))
    with pytest.raises(SystemExit):
        train(validate=lambda model, step, path: signal.raise_signal(signal.SIGTERM) or {})
    rates = [TRAINING.rates(step).learning_rate for step in range(TRAINING.steps)]
    expected = by_formula(first, np.zeros((TRAINING.steps, 2)), rates, TRAINING.weight_decay, True)
    np.testing.assert_allclose(train(), expected, atol=1e-5)
    assert json.loads(settings.read_text())["version"] == 1 and abs(expected - first).min() > 0.01

    np.testing.assert_allclose(train(overwrite=True), first, rtol=1e-6)
    assert json.loads(settings.read_text())["version"] == 4


def test_a_stored_run_of_version_2_resumes(tmp_path):
    """It was made by the first command in `test_stored.py`."""
    run = shutil.copytree(STORED / "v2" / "run", tmp_path / "run")
    model, logged = objdisc.load(run), losses(run)
    (run / "weights.msgpack").unlink()
    objdisc.train(STORED / "v1" / "clip.npy", model="paper", slots=2, steps=2, batch=1, out=run)
    assert_same_params(objdisc.load(run), model)
    assert losses(run) == logged and len(logged) == 2
