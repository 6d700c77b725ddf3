"""The commands from end to end, on the toy model."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from objdisc.models.store import load, save_weights
from objdisc.training.fit import default_training, train
from objdisc.training.settings import Training
from tests.toy import assert_same_params, losses, read_metrics, toy_clip, toy_model

pytestmark = pytest.mark.usefixtures("toy_setup")

CLIPS = np.stack([toy_clip(number).frames for number in range(2)])
TRAIN = ("train", "clips.npy", "--model", "toy", "--out", "run", "--steps", 3)
PREDICT = ("predict", "clips.npy", "--model", "toy", "--out")


@pytest.fixture(autouse=True)
def files(command):
    np.save("clips.npy", CLIPS)
    save_weights(toy_model(), "toy")


def assert_refused(outcome, *words):
    status, output, message = outcome
    assert (status, output, message.count("\n")) == (1, "", 1), message
    assert all(word in message for word in words), message


def test_train_leaves_a_run_that_other_commands_take(command):
    status, output, messages = command(*TRAIN)
    assert (status, output) == (0, "run\n") and "3/3" in messages
    assert len(losses(Path("run"))) == 3 and "prediction_error" in read_metrics(Path("run"))[-1]
    with Image.open("run/validation/step-00000003.png") as picture:
        assert np.asarray(picture).std() > 0
    assert command("predict", "clips.npy", "--model", "run", "--out", "result.npz")[0] == 0

    Path("clips.npy").rename("moved.npy")
    assert "already trained" in command("train", "moved.npy", *TRAIN[2:])[2]
    np.save("clips.npy", CLIPS[::-1])
    assert_refused(command(*TRAIN), "data was")
    assert_refused(command("train", "moved.npy", *TRAIN[2:], "--seed", 1), "seed was 0, not 1")

    # The library's call is the same run, however the clips are handed over.
    for inputs in (CLIPS, list(CLIPS), "moved.npy"):
        assert_same_params(train(inputs, model=toy_model(), steps=3), load("run"))


def test_a_list_of_frames_is_one_video():
    as_list, as_array = (train(each, model="toy", steps=1) for each in (list(CLIPS[0]), CLIPS[0]))
    assert_same_params(as_list, as_array)


def test_fine_tuning_is_gentler():
    fresh, tuning = default_training("paper"), default_training("toy")
    assert fresh == Training() and tuning.learning_rate < fresh.learning_rate


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("train", "absent.mp4", "--model", "toy", "--out", "run"), "absent.mp4"),
        (("train", "clips.npy", "--model", "absent", "--out", "run"), "paper-k4"),
        ((*TRAIN, "--slots", 10**6), "slots"),
        ((*TRAIN, "--batch", -4), "--batch"),
        ((*TRAIN, "--start", 5), "--start"),
        (("train", "clips.npy", "--model", "toy", "--out", "clips.npy"), "clips.npy"),
        (("discover", "absent.mp4", "--out", "run"), "absent.mp4"),
        (("evaluate", "clips.npy", "--model", "clips.npy"), "not a file of objdisc weights"),
        ((*PREDICT, "."), "folder"),
    ],
)
def test_bad_input_gets_one_sentence_and_leaves_nothing(arguments, named, command):
    assert_refused(command(*arguments), named)
    assert sorted(path.name for path in Path().iterdir()) == ["clips.npy", "toy"]


def test_predict_writes_the_arrays_and_may_replace_its_own_result(command):
    assert command(*PREDICT, "new/result")[:2] == (0, f"{Path('new/result.npz')}\n")
    assert command(*PREDICT, "new/result.npz", "--slots", 3, "--rollout", 2)[0] == 0
    with np.load("new/result.npz") as result:
        assert result["prediction"].shape == (2, 3, 16, 16, 3)
        assert result["amodal"].shape == (2, 3, 3, 16, 16)
        assert result["rollout"].shape == (2, 2, 16, 16, 3)


def test_predict_spares_its_input_and_other_files(command):
    np.savez("mine.npz", frames=CLIPS)
    before = Path("mine.npz").read_bytes()
    assert_refused(command(*PREDICT, "mine.npz"), "mine.npz", "--overwrite")
    in_place = ("predict", "mine.npz", "--model", "toy", "--out", "./mine.npz", "--overwrite")
    assert_refused(command(*in_place), "input")
    assert Path("mine.npz").read_bytes() == before
    assert command(*PREDICT, "mine.npz", "--overwrite")[0] == 0


def test_evaluate_prints_only_json(command):
    red, green = CLIPS[..., 0] > 0, CLIPS[..., 1] > 0
    np.savez("labelled.npz", frames=CLIPS, segmentation=np.where(red, 2, green.astype(int)))
    status, output, _ = command("evaluate", "labelled.npz", "--model", "toy")
    scores = json.loads(output, parse_constant=pytest.fail)
    assert status == 0 and scores["fg_ari"] == pytest.approx(1)
