import numpy as np
import pytest

from objdisc.models.model import Example
from tests.toy import LENGTH, SIZE, read_metrics, toy_clip, train_toy

pytestmark = pytest.mark.usefixtures("toy_setup")


def red(*regions):
    """Clips that the toy model gives to its first slot wherever they are red."""
    frames = np.zeros((LENGTH, SIZE, SIZE, 3), np.uint8)
    for rows, columns in regions:
        frames[:, rows, columns, 0] = 255
    return lambda number: Example(frames)


@pytest.mark.parametrize(
    ("examples", "symptom"),
    [
        (red(), "every slot is empty"),
        (red(np.s_[:, :12]), "one slot takes most of the frame"),
        (red(np.s_[:, :7]), "the slots have spread over the background"),
        (red(np.s_[1:4, 1:4], np.s_[11:14, 11:14]), "one slot takes all the objects"),
    ],
)
def test_a_collapse_is_told_once_while_the_run_goes_on(examples, symptom, tmp_path, caplog):
    train_toy(tmp_path, examples=examples, settings={"steps": 30, "learning_rate": 0.0})
    (message,) = caplog.messages
    assert f"by step 20: {symptom}" in message and "another seed" in message


@pytest.mark.parametrize("examples", [toy_clip, red(np.s_[2:12, 4:7])])
def test_sound_runs_are_not_warned_even_with_one_object(examples, tmp_path, caplog):
    train_toy(tmp_path, examples=examples, settings={"steps": 30, "learning_rate": 0.0})
    assert not caplog.messages


def test_statistics_are_shares_of_the_frame(tmp_path):
    train_toy(tmp_path, examples=red(np.s_[0:8, 0:4]), settings={"steps": 1})
    (line,) = read_metrics(tmp_path)
    assert line["coverage"] == line["largest_slot"] == pytest.approx(32 / 256)
    ellipse = 4 * np.pi * np.arange(8).std() * np.arange(4).std()
    assert line["largest_spread"] == pytest.approx(ellipse / 256)
