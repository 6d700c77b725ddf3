"""How the tracker is adapted to a user's videos."""

from objdisc.training.settings import Ramp, Training

# Shadows move too, so the next-frame loss would teach the foreground network to take them in.
ADAPTATION = Training(
    steps=60,
    batch=4,
    learning_rate=0.03,
    sparsity=Ramp(1e-3, 1e-3),
    concentration=Ramp(1e-5, 1e-5),
    consistency=Ramp(0.3, 0.3),
    frozen=("encode",),
)
