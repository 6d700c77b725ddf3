import jax
import numpy as np
import pytest

from objdisc.background import estimate
from objdisc.errors import InputError
from objdisc.models.tracker import foreground, network_files
from objdisc.training import foreground as training


def test_training_beats_the_rule_on_its_scene():
    (example,) = training.draw_examples(1, seed=0)
    crop = np.s_[..., 24:72, 24:72]
    example = training.Example(*(array[crop] for array in example[:4]), example.contrast)
    scene = estimate.BackgroundModel(
        example.image / np.float32(255), example.noise, example.contrast
    )
    fresh = foreground.init(jax.random.key(0))
    evidence = jax.jit(foreground.probability)

    def error(params):
        return np.abs(
            evidence(params, example.frames / np.float32(255), scene) - example.truth
        ).mean()

    assert error(training.train(fresh, [example], 120, 0.01, seed=0)) < 0.8 * error(fresh)


def test_a_network_is_read_back_and_a_damaged_one_refused(tmp_path):
    path = tmp_path / "foreground.msgpack"
    network_files.save_network({"bias": np.arange(3.0)}, {"steps": 5}, path)
    params, settings = network_files.load_network(path)
    assert params["bias"].tolist() == [0, 1, 2] and settings == {"steps": 5}
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="not a foreground network"):
        network_files.load_network(path)
