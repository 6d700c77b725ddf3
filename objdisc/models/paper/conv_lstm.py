"""The paper's F1: residual convolutions, a position encoding, and a ConvLSTM that slots share."""

import functools

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, Masks
from objdisc.core.recurrence import Frames
from objdisc.models.paper.convolution import COARSE, Conv, Maps, enlarge, shrink
from objdisc.models.paper.settings import Settings


def position_encoding(
    channels: int, rows: int, columns: int
) -> Float[np.ndarray, "channels rows columns"]:
    """Return sines and cosines of the row and of the column, at doubling frequencies."""
    y, x = np.pi * (np.mgrid[:rows, :columns] + 0.5) / np.array([rows, columns])[:, None, None]
    waves = [
        wave(at * 2**octave)
        for octave in range(-(-channels // 4))
        for at in (y, x)
        for wave in (np.sin, np.cos)
    ]
    return np.stack(waves[:channels]).astype(np.float32)


class Encoder(nn.Module):
    """The half of F1 that needs no memory. It returns the frame's input to the ConvLSTM's gates."""

    settings: Settings

    @nn.compact
    def __call__(
        self, frames: Frames, background_model: Image | None
    ) -> Float[Array, "time gates rows columns"]:
        channels = self.settings.channels
        conv = functools.partial(Conv, native=self.settings.native)
        maps = nn.relu(conv(channels, stride=2)(2 * frames.swapaxes(0, 1)))
        maps = nn.relu(conv(channels, stride=2)(maps))
        maps += conv(channels, gain=0.5)(nn.relu(conv(channels)(maps)))
        if self.settings.uses("position encoding"):
            maps += 0.5 * position_encoding(channels, *maps.shape[2:])[:, None]
        return conv(4 * channels, side=1, gain=0.5)(maps).swapaxes(0, 1)


def blank_state(settings: Settings, masks: Masks) -> Maps:
    """Return the ConvLSTM's first hidden state, which is also its first cell."""
    slots, height, width = masks.shape
    return jnp.zeros((settings.channels, slots, -(-height // COARSE), -(-width // COARSE)))


def conv_lstm(
    settings: Settings,
    hidden: Maps,
    cell: Maps,
    cues: Maps,
    encoded: Float[Array, "gates rows columns"],
) -> tuple[Masks, Maps, Maps]:
    """Return a plane of context for each slot, the next hidden state and the next cell.

    Its layers belong to the module that calls it.
    """
    conv = functools.partial(Conv, gain=1, native=settings.native)
    coarse = jnp.concatenate([hidden, 2 * shrink(cues)])
    gates = conv(4 * settings.channels, name="gates")(coarse) + encoded[:, None]
    write, keep, read, news = jnp.split(gates, 4)
    cell = nn.sigmoid(keep + 1) * cell + nn.sigmoid(write) * jnp.tanh(news)
    hidden = nn.sigmoid(read) * jnp.tanh(cell)
    return enlarge(conv(1, side=1, name="context")(hidden)[0], *cues.shape[2:]), hidden, cell
