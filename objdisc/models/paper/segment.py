"""F1 for flat colours: each slot is one colour, within a fixed reach of where it is expected."""

import functools
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, Masks
from objdisc.core.geometry import moments, move_points
from objdisc.core.layers import Layers
from objdisc.core.parts import Moment
from objdisc.models.paper.conv_lstm import blank_state, conv_lstm
from objdisc.models.paper.convolution import Conv, Maps
from objdisc.models.paper.cues import blend, distance_from, likeness, rivals, saliency
from objdisc.models.paper.settings import Settings


class SlotMemory(NamedTuple):
    """What F1 keeps of each slot."""

    hidden: Maps
    cell: Maps
    centre: Float[Array, "slots 2"]
    colour: Float[Array, "slots 3"]


class Cues(NamedTuple):
    """What each slot is told about each pixel. The ConvLSTM sees the first four, coarsely."""

    own: Masks  # near the slot, and of its colour
    expected: Masks  # the slot's last mask, moved to this frame
    taken: Masks  # near another slot, and of that one's colour
    contested: Masks  # taken by another slot, or expected by one
    tinted: Masks  # near the slot, times its colour's share in a blend with the background
    matte: Masks  # the same, where such a blend explains the pixel
    completed: Masks  # the matte, with the expected mask in its place where contested
    confirmed: Masks  # expected, and unlike the background


def gather_cues(
    settings: Settings, moment: Moment, colour: Float[Array, "slots 3"], near: Masks
) -> Cues:
    """Compare the frame with each slot's colour, place and prediction."""
    frame, background, colour = moment.frame, moment.state.background, colour[..., None, None]
    stands_out = saliency(frame, background)
    alike, (share, fit) = likeness(frame, colour), blend(frame, background, colour)
    if not settings.uses("colour cues"):
        alike = share = fit = stands_out
    own, tinted = near * alike, near * share
    expected = moment.state.predicted.masks * settings.uses("predicted masks")
    contested = jnp.minimum(rivals(jnp.maximum(own, expected)), 1)
    matte = tinted * fit
    completed = matte + contested * (expected - matte)
    return Cues(
        own, expected, rivals(own), contested, tinted, matte, completed, expected * stands_out
    )


class Segmenter(nn.Module):
    """The half of F1 that runs in the scan, with the slots as its batch."""

    settings: Settings

    @nn.nowrap
    def first_memory(self, layers: Layers, background: Image) -> SlotMemory:
        """Start each slot at its seed's place and colour."""
        blank = blank_state(self.settings, layers.masks)
        return SlotMemory(blank, blank, moments(layers.masks)[1], layers.appearance[:, :, 0, 0])

    @nn.compact
    def __call__(self, memory: SlotMemory, moment: Moment) -> tuple[Masks, SlotMemory]:
        conv = functools.partial(Conv, native=self.settings.native)
        state, (_, height, width) = moment.state, moment.frame.shape
        in_use = (state.predicted.ids > 0)[:, None, None]
        centre = move_points(state.transforms, memory.centre)
        # The first motion is only a guess, so the second frame is searched more widely.
        reach = self.settings.reach * jnp.where(state.time == 1, 1.3, 1)
        distance = distance_from(centre, height, width) / reach**2 * self.settings.uses("locality")
        cues = gather_cues(self.settings, moment, memory.colour, in_use / (1 + distance**4))
        # Gradients through the cues cost a quarter of the step, and do not improve the masks.
        cues, distance = jax.lax.stop_gradient((cues, distance))

        context, hidden, cell = conv_lstm(
            self.settings, memory.hidden, memory.cell, jnp.stack(cues[:4]), moment.features
        )
        pixels = jnp.stack([*(2 * cue - 1 for cue in cues), context])
        detail = nn.relu(conv(8, side=1, name="detail")(pixels))
        logits = conv(1, side=1, gain=0, name="logits")(detail)[0] + 0.1 * context
        if self.settings.uses("first guess"):
            # At this scale the soft threshold gives the tint back, soft edges included.
            logits += 0.3 * jax.scipy.special.logit(jnp.clip(cues.tinted, 0.02, 0.98))
        masks = nn.sigmoid(logits - 4 * jnp.clip(distance - 1, 0, 3) - 16 * ~in_use)

        mass, found_at, _ = moments(masks**4)
        centre += jnp.minimum(mass / 10, 1)[:, None] * (found_at - centre)  # a lost slot coasts
        return masks, SlotMemory(hidden, cell, jax.lax.stop_gradient(centre), memory.colour)
