"""How the tracker is adapted to a user's videos."""

from objdisc.training.settings import Training

# Shadows move too, so the next-frame loss would teach the foreground network to take them in.
ADAPTATION = Training(
    steps=40,
    batch=4,
    learning_rate=0.03,
    sparsity=1e-3,
    concentration=1e-5,
    consistency=0.3,
    frozen=("encode",),
)
