"""How the paper's model trains when F1 learns its grouping."""

import dataclasses
import math

from objdisc.core.canvas import Size
from objdisc.models.paper.settings import Settings
from objdisc.training.clip_pool import window_size
from objdisc.training.settings import Training

# Sparsity makes a pixel earn its place in a mask by 0.005 of error, which keeps soft shadows out.
# The cyclic loss counts for little, since it cannot know of objects that enter.
LEARNING = Training(steps=200, sparsity=0.03, consistency=0.1, most_slots=6)
_STEPS_WITHOUT_SCALES = 400  # the learned grouping has more to find out


def learning(size: Size, settings: Settings) -> Training:
    """Return the settings for frames of a size. Larger examples teach more in a step."""
    share = min(1, 64 * 64 / math.prod(window_size(size, settings.reach)))
    steps = LEARNING.steps if settings.adaptive else _STEPS_WITHOUT_SCALES
    return dataclasses.replace(LEARNING, steps=round(share * steps))
