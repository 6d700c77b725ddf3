"""Moving MNIST, with drawn strokes in place of digits."""

import gzip

import numpy as np
import pytest
from PIL import Image, ImageDraw

import objdisc
from experiments import moving_mnist
from experiments.recipe import Options
from experiments.sprites.family import WEIGHTS
from objdisc.drawing.digits import MovingDigits, bouncing_path, read_digits
from objdisc.models.store import load


@pytest.fixture(scope="module")
def strokes(tmp_path_factory):
    random, images = np.random.default_rng(0), []
    for _ in range(20):
        image = Image.new("L", (28, 28))
        ImageDraw.Draw(image).line(random.integers(5, 23, 8).tolist(), 255, 3)
        images.append(image.tobytes())
    path = tmp_path_factory.mktemp("digits") / "images.gz"
    path.write_bytes(
        gzip.compress(np.array([2051, 20, 28, 28], ">u4").tobytes() + b"".join(images))
    )
    return path


def test_digits_keep_their_speed_and_stay_inside():
    paths = np.array([bouncing_path(np.random.default_rng(seed)) for seed in range(50)])
    assert (paths.min(), paths.max()) == (0, 36)
    assert np.median(np.linalg.norm(np.diff(paths, axis=1), axis=-1)) == pytest.approx(3.6, abs=0.1)


def test_common_fate_separates_two_sprites_and_they_bounce(strokes):
    model, digits = load(WEIGHTS), MovingDigits(strokes, "train")
    clips = [digits.frames(index) for index in range(6)]
    result = objdisc.predict(model, np.stack(clips)[:, :10], rollout=10)
    np.testing.assert_allclose(result.amodal.max(2), result.frames[..., 0] / 255, atol=0.01)
    assert np.minimum(*result.amodal[:, -1].swapaxes(0, 1)).sum() < 0.1 * result.amodal[:, -1].sum()
    ours = moving_mnist.score(lambda given: moving_mnist.forecast(model, given), clips)
    copying = moving_mnist.score(lambda given: given[-1:].repeat(10, 0), clips)
    assert ours["mse"] < 0.6 * copying["mse"]


def test_the_error_is_summed_over_a_grey_frame():
    clip = np.zeros((20, 64, 64, 3), np.uint8)
    clip[:, :2, :3] = 255
    assert moving_mnist.score(lambda given: 0.5 * given, [clip])["mse"] == 6 * 0.25


def test_the_public_layout_is_time_first_and_grey(strokes, tmp_path):
    digits = MovingDigits(strokes, "test")
    clips = np.stack([digits.frames(index) for index in range(3)])
    np.save(tmp_path / "mnist_test_seq.npy", clips[..., 0].swapaxes(0, 1))
    options = Options(tmp_path, data=tmp_path / "mnist_test_seq.npy")
    np.testing.assert_array_equal(moving_mnist.clips_to_score(options, digits), clips)


def test_the_real_digits_are_read(real_data):
    digits = read_digits(real_data / "mnist" / "t10k-images-idx3-ubyte.gz")
    assert digits.shape == (10_000, 28, 28)
    assert digits.mean() / 255 == pytest.approx(0.1325, abs=1e-3)


@pytest.mark.parametrize("content", [None, b"", b"\x1f\x8b cut", bytes(100)])
def test_a_file_without_digits_gets_a_sentence(tmp_path, content):
    if content is not None:
        (tmp_path / "digits").write_bytes(content)
    with pytest.raises(objdisc.InputError, match="holds no MNIST digits"):
        read_digits(tmp_path / "digits")
