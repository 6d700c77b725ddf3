"""Train the paper's model from scratch on three objects, then score it untrained and trained.

Command: python -m experiments.run
Time: under two minutes on two cores, compilation included.
Expect: FG-ARI 0.98, mIoU 0.98 and PSNR 32 dB; untrained, 0.67, 0.74 and 24 dB.
"""

from experiments.recipe import Options
from experiments.shape_runs import train_and_report
from objdisc.drawing.shapes import Shapes
from objdisc.training.settings import Training

QUICK = Training()
SHAPES = Shapes(objects=3)
CLIPS = 128


def run(options: Options) -> None:
    """Run the recipe."""
    train_and_report(options, QUICK, SHAPES, CLIPS)
