"""The two ways in which the tracker trains on a user's videos."""

from objdisc.training.settings import Training

# The instance network learns from crowds of the videos' own objects.
SELF_TEACHING = Training(steps=400, batch=8, learning_rate=0.03, cool_down=0.67)
NETWORK_SHARE = 0.005  # of the learning rate, so that one rate suits either way

# Users' own components and losses learn from clips, by the paper's loss.
PREDICTING = Training(
    steps=40,
    batch=4,
    learning_rate=0.03,
    sparsity=1e-3,
    concentration=1e-5,
    consistency=0.3,
    frozen=("encode",),
)
