"""Train four slots on four objects, as `paper-k4` was trained, and score all the test clips.

Command: python -m experiments.run paper
Time: TBD
Expect: TBD
"""

from experiments.recipe import Options
from experiments.shapes import train_and_report
from objdisc.data.shapes import SPLIT_SIZES, Shapes
from objdisc.training.settings import Training

FULL = Training(steps=400, cool_down=0.7)


def run(options: Options) -> None:
    """Run the recipe."""
    train_and_report(options, FULL, Shapes(objects=4), SPLIT_SIZES["test"])
