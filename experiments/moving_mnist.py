"""Given ten frames of two bouncing digits, predict the next ten.

Command: python -m experiments.run moving-mnist [--data mnist_test_seq.npy]
Time: about 6 minutes on one core.
Expect: MSE 26 for the sprites model, 103 before training, and 315 for copying.

The run's weights.msgpack ships as experiments/sprites/weights.msgpack.
"""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Shaped
from tqdm.auto import tqdm

from experiments.recipe import Options, Row, data_folder, report
from experiments.shape_runs import configured
from experiments.sprites.family import SPRITES, WEIGHTS
from objdisc.drawing.digits import MovingDigits
from objdisc.errors import InputError
from objdisc.evaluation.frame_scores import ssim
from objdisc.export.sheets import sheet
from objdisc.models.model import Example, Model, untrained
from objdisc.models.prediction import predict
from objdisc.models.store import load
from objdisc.reading.clips import read_clips
from objdisc.training.loop import train
from objdisc.training.settings import Training

GIVEN = 10
CLIPS = 500
TRAINING = Training(steps=400, learning_rate=0.1, sparsity=0.0, concentration=0.0, consistency=0.0)
# From OpenSTL's benchmark (Tan et al., 2023), on the public test set; trained on GPUs.
PUBLISHED = {"ConvLSTM": 29.8, "SimVP-gSTA": 15.05, "PredRNN++": 14.07}

Clip = Shaped[np.ndarray, "time height width 3"]
Forecast = Callable[[Clip], Clip]  # the given frames to the predicted ones, as floats


def run(options: Options) -> None:
    """Run the recipe."""
    digits = data_folder() / "mnist" / "t10k-images-idx3-ubyte.gz"
    clips = clips_to_score(options, digits)
    first = untrained(SPRITES, SPRITES.settings())
    model = load(WEIGHTS) if options.shipped else trained(first, digits, options)
    models = {
        "paper-k2": load("paper-k2"),
        "tracker": load("tracker"),
        "sprites, untrained": first,
        "sprites": model,
    }
    forecasts: dict[str, Forecast] = {
        "copy the last frame": lambda given: given[-1:].repeat(GIVEN, 0),
        **{name: functools.partial(forecast, each) for name, each in models.items()},
    }
    rows = [{"model": name, **score(each, clips)} for name, each in forecasts.items()]
    rows += [{"model": f"{name} (published)", "mse": mse} for name, mse in PUBLISHED.items()]
    print(f"Scores on {len(clips)} test clips:")
    report(rows, options.out / "moving_mnist.csv")

    tiles = []
    for clip in map(_floats, clips[:2]):
        tiles += [
            ("given", clip[:GIVEN]),
            ("true", clip[GIVEN:]),
            ("predicted", forecast(model, clip[:GIVEN])),
        ]
    sheet(tiles, tile=64).save(options.out / "moving_mnist.png")


def trained(first: Model, digits: Path, options: Options) -> Model:
    """Train on sequences of digits that no test clip has."""
    training_digits = MovingDigits(digits, "train")

    def example(number: int) -> Example:
        return Example(training_digits.frames(number + 1_000_003 * options.seed))

    training = configured(TRAINING, options)
    return train(
        first, example, training, options.out, data="Moving MNIST", overwrite=options.overwrite
    )


def forecast(model: Model, given: Clip) -> Clip:
    """Return the frames that a model expects after the given ones."""
    return predict(model, given[None], rollout=GIVEN).rollout[0]


def score(forecast: Forecast, clips: Sequence[Clip]) -> Row:
    """Return the squared error summed over a frame's pixels, and SSIM, as means over frames."""
    errors, similarities = [], []
    for clip in map(_floats, tqdm(clips, "Scoring", unit=" clips", leave=False, disable=None)):
        truth, guess = (
            each.mean(-1, keepdims=True) for each in (clip[GIVEN:], forecast(clip[:GIVEN]))
        )
        errors.append(((truth - guess) ** 2).sum((1, 2, 3)))
        similarities.append(ssim(truth, guess))
    return {"mse": float(np.mean(errors)), "ssim": float(np.mean(similarities))}


def clips_to_score(options: Options, digits: Path) -> list[Clip]:
    """Return the first clips of --data, or else clips drawn from the test digits."""
    count = options.clips or CLIPS
    if options.data is None:
        return list(map(MovingDigits(digits, "test").frames, range(count)))
    clips = read_clips(options.data, "TNHW")
    if clips.shape[1] != 2 * GIVEN:
        raise InputError(
            f"{options.data} has clips of {clips.shape[1]} frames; give an array of shape "
            f"({2 * GIVEN}, clips, height, width), as mnist_test_seq.npy is."
        )
    return list(clips[:count])


def _floats(clip: Clip) -> Clip:
    return clip / np.float32(255) if clip.dtype == np.uint8 else clip
