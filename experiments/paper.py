"""Train four slots on four objects, as `paper-k4` was trained, and score all the test clips.

Command: python -m experiments.run paper
Time: about 4 minutes on one core.
Expect: FG-ARI 0.98, mIoU 0.98 and PSNR 31 dB; untrained, 0.63, 0.69 and 22 dB.

With --steps 5000 it sees all 20,000 clips once, and its weights ship as `paper-20k`.
"""

from experiments.recipe import Options
from experiments.shape_runs import train_and_report
from objdisc.drawing.shapes import SPLIT_SIZES, Shapes
from objdisc.models.paper.settings import OUTLINES
from objdisc.training.settings import Training

FULL = Training(steps=400, cool_down=0.7)


def run(options: Options) -> None:
    """Run the recipe."""
    train_and_report(options, FULL, Shapes(objects=4), SPLIT_SIZES["test"], OUTLINES["colour"])
