"""The CNN and the MLP of which F2 and F3 are each made. Slots are their batch."""

import flax.linen as nn
from jaxtyping import Array, Float

from objdisc.models.paper.convolution import Conv, Maps


class Summary(nn.Module):
    """Sums up each slot's coarse maps in one vector."""

    native: bool

    @nn.compact
    def __call__(self, maps: Maps) -> Float[Array, "slots features"]:
        for _ in range(2):
            # The maps are mostly zero, so a plain ReLU dies as soon as its bias turns negative.
            maps = nn.leaky_relu(Conv(8, stride=2, native=self.native)(maps), 0.2)
        return maps.max((2, 3)).T


class Head(nn.Module):
    """An MLP whose outputs start at zero, so that it begins by correcting nothing."""

    outputs: int

    @nn.compact
    def __call__(self, inputs: Float[Array, "slots features"]) -> Float[Array, "slots outputs"]:
        hidden = nn.relu(nn.Dense(32, kernel_init=nn.initializers.he_uniform())(inputs))
        return nn.Dense(self.outputs, kernel_init=nn.initializers.zeros)(hidden)
