"""The half of the learned F1 that needs no memory: how much of each pixel an object covers."""

from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from objdisc.background.estimate import causal_background
from objdisc.core.canvas import Image
from objdisc.core.recurrence import Frames
from objdisc.models.paper.conv_lstm import Encoder
from objdisc.models.paper.convolution import Conv, blur, dilate
from objdisc.models.paper.cues import blend, dot, likeness, saliency
from objdisc.models.paper.scales import colour_tolerance, noise_level
from objdisc.models.paper.settings import Settings


class Guide(NamedTuple):
    """What an earlier pass over the clip has settled."""

    given: Bool[Array, "*time slots"]  # whether a slot takes its masks from here
    reserved: Bool[Array, "*time slots"]  # whether it does so in any frame
    masks: Float[Array, "*time slots height width"]
    visible: Float[Array, "*time slots height width"]
    appearance: Float[Array, "*time slots 3 height width"]
    velocity: Float[Array, "*time slots 2"]
    novelty: Float[Array, "*time"]  # the odds of a new object, against those of a first pass


class Features(NamedTuple):
    """What is known of a frame before the slots look at it."""

    encoded: Float[Array, "*time gates rows columns"]  # its input to the ConvLSTM
    matte: Float[Array, "*time height width"]  # logits of the share that objects cover
    paint: Float[Array, "*time 3 height width"]  # the frame, with objects' colours past their rims
    guide: Guide | None = None
    tolerance: Float[Array, "*time 1 1"] | None = None  # of colours, if it is measured


def known_background(frame: Image, background_model: Image | None) -> Image:
    """Return the background, or else a guess from the first frame."""
    return causal_background(frame).image if background_model is None else background_model


class Matting(nn.Module):
    """Compares each frame with the background. Untrained, it finds nothing."""

    settings: Settings

    @nn.compact
    def __call__(self, frames: Frames, background_model: Image | None) -> Features:
        background = known_background(frames[0], background_model)
        stands_out = saliency(frames, background)
        inside = -dilate(-stands_out)
        distance = jnp.sqrt(dot(frames - background, frames - background))
        # A pixel on a rim is a blend. Those further in tell of which colour.
        weight = (inside**2 + 0.1 * distance**2 + 1e-6)[:, None]
        nearby = blur(weight * frames, 1.0) / blur(weight, 1.0)
        share, fit = blend(frames, background, nearby)
        dimming, same_hue = blend(frames, background, jnp.zeros_like(background))
        cues = [distance / (distance + 0.05), stands_out, inside, share, fit, dimming * same_hue]
        tolerance = None
        if self.settings.adaptive:
            differs = 1 - likeness(frames, background, noise_level(distance))
            core, closed = -dilate(-differs), -dilate(-dilate(differs))
            cues += [differs, core, closed, blur(differs, 2.0)]
            tolerance = colour_tolerance(frames, core)
            # What is no blend keeps its own colour, as a sliver beside another object must.
            inside = jnp.maximum(inside, 1 - blend(frames, background, nearby, tolerance)[1])

        hidden = nn.relu(Conv(8, native=self.settings.native)(2 * jnp.stack(cues) - 1))
        logits, trust = Conv(2, side=1, gain=0, native=self.settings.native)(hidden)
        blended = jax.scipy.special.logit(jnp.clip(share * dilate(stands_out), 0.02, 0.98))
        return Features(
            encoded=Encoder(self.settings)(frames, background),
            matte=logits - 1 + 0.3 * trust * blended,
            paint=nearby + inside[:, None] * (frames - nearby),
            tolerance=tolerance,
        )
