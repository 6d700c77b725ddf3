import hashlib
import pickle
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest
from flax import serialization

from objdisc.core.parts import Part
from objdisc.errors import InputError
from objdisc.models import store
from objdisc.models.store import load, save_weights
from tests.toy import Drift, Settings, assert_same_params, same_params, toy_model


@pytest.fixture
def weights(tmp_path, monkeypatch):
    monkeypatch.setitem(store.FAMILIES, "toy", "tests.toy:TOY")
    save_weights(toy_model().with_slots(3), tmp_path / "weights.msgpack")
    return tmp_path / "weights.msgpack"


def rewrite(path, edit, version=1):
    envelope = serialization.msgpack_restore(path.read_bytes())
    stored = serialization.msgpack_restore(envelope["weights"])
    edit(stored)
    content = serialization.msgpack_serialize(stored)
    envelope |= {"version": version, "weights": content}
    envelope["sha256"] = hashlib.sha256(content).hexdigest()
    path.write_bytes(serialization.msgpack_serialize(envelope))


def test_a_file_a_folder_and_a_name_open_the_same_model(weights, monkeypatch):
    monkeypatch.setattr(store, "SHIPPED_FOLDER", weights.parent / "shipped")
    store.SHIPPED_FOLDER.mkdir()
    (store.SHIPPED_FOLDER / "paper-k3.msgpack").write_bytes(weights.read_bytes())
    for source in (weights, str(weights.parent), "paper-k3"):
        model = load(source)
        assert same_params(model, toy_model()) and model.settings == Settings(slots=3)
        assert load(model) is model


def test_own_components_must_be_passed_again(weights):
    model = toy_model().replace(move=Drift(), seed=5)
    save_weights(model, weights)
    assert_same_params(load(weights, move=Drift()), model)
    with pytest.raises(InputError, match=r"its own move.*move=\.\.\."):
        load(weights)
    with pytest.raises(InputError, match=r"move/drift is \(2,\) in .* but \(3,\)"):
        load(weights, move=Drift(width=3))


def test_a_new_component_replaces_its_part_alone(weights):
    model = load(weights, move=Drift())
    assert list(model.params["move"]) == ["drift"]
    assert model.params["segment"] == toy_model().params["segment"]


def test_parameters_keep_their_containers(weights):
    class Pair(NamedTuple):
        first: np.ndarray
        rest: list

    part = Part(
        lambda params, memory, moment, layers: (params.first, None),
        lambda key, *inputs: Pair(jnp.eye(2), [jnp.ones(3)]),
    )
    model = toy_model().replace(order=part)
    save_weights(model, weights)
    loaded = load(weights, order=part)
    assert isinstance(loaded.params["order"], Pair) and same_params(loaded, model)


def test_a_setting_that_an_old_file_lacks_takes_its_default(weights):
    rewrite(weights, lambda stored: stored["settings"].pop("slots"))
    assert load(weights).settings == Settings()


@pytest.mark.parametrize(
    ("edit", "version", "message"),
    [
        (lambda stored: None, 5, "newer release"),
        (lambda stored: stored["settings"].update(depth=3), 1, "unknown setting, 'depth'"),
        (lambda stored: stored.update(family="tests.toy:TOY"), 1, "unknown kind of model"),
        (lambda stored: stored["params"].pop("move"), 1, "move/shift is absent"),
    ],
)
def test_files_of_another_release_are_explained(edit, version, message, weights):
    rewrite(weights, edit, version)
    with pytest.raises(InputError, match=message):
        load(weights)


def test_damage_anywhere_is_noticed(weights):
    whole = weights.read_bytes()
    cut = [whole[:end] for end in range(len(whole))]
    flipped = [whole[:i] + bytes([whole[i] ^ 16]) + whole[i + 1 :] for i in range(len(whole))]
    for content in (*cut, *flipped, pickle.dumps({"format": "objdisc-weights"})):
        weights.write_bytes(content)
        with pytest.raises(InputError, match=r"weights\.msgpack is (damaged|from a newer)"):
            load(weights)


def test_a_missing_model_lists_the_choices(tmp_path):
    for name in ("paper-k5", "x" * 5000):
        with pytest.raises(InputError, match="paper-k2, paper-k3, paper-k4, tracker"):
            load(name)
    with pytest.raises(InputError, match=r"holds no weights\.msgpack"):
        load(tmp_path)
