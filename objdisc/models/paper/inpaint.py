"""F4 and F5: what to remember of the objects and of the background."""

import functools

import flax.linen as nn
import jax
import jax.numpy as jnp

from objdisc.core.canvas import Image, Planes, compose, whole_frames
from objdisc.core.layers import copy_inpaint, cut_out
from objdisc.core.parts import Decomposition, Moment
from objdisc.models.paper.convolution import Conv, enlarge, shrink
from objdisc.models.paper.settings import Settings


def copy_hidden_parts(moment: Moment, seen: Decomposition) -> Planes:
    """F4: keep what is hidden from the registered memory, and take the rest from the frame."""
    expected = compose(whole_frames(), seen.layers, seen.visible, moment.state.background)
    return copy_inpaint(seen.objects, seen.visible, seen.layers.appearance, expected)


class BackgroundInpainter(nn.Module):
    """F5: a fully convolutional network with R, G and B as its batch.

    It only sets how fast each pixel follows what is seen. One that could draw would learn to
    predict the objects itself, and leave the masks empty.
    """

    settings: Settings

    @nn.compact
    def __call__(self, moment: Moment, seen: Decomposition) -> Image:
        conv = functools.partial(Conv, native=self.settings.native)
        before = moment.state.background
        free, now = jax.lax.stop_gradient((seen.background_mask, seen.background))
        change = now - cut_out(before, free)
        maps = shrink(jnp.stack([now, before, jnp.abs(change), jnp.broadcast_to(free, now.shape)]))
        hidden = nn.relu(conv(4)(jax.lax.stop_gradient(maps)))
        rate = nn.sigmoid(conv(1, side=1, gain=0)(hidden)[0] - 3)
        return before + enlarge(rate, *free.shape) * change
