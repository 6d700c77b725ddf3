"""F3: a CNN and an MLP that all slots share, which correct the motion of each mask's centre."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax.lax import stop_gradient

from objdisc.core.canvas import Transforms
from objdisc.core.geometry import DEFORMATIONS, moments, motion_about, move_points
from objdisc.core.parts import Decomposition, Moment
from objdisc.models.paper.convolution import shrink
from objdisc.models.paper.heads import Head, Summary
from objdisc.models.paper.settings import Settings

HAZE = 0.02  # the threshold leaves a little on every pixel, which would drag the centres inward
LEAST_MASS = 4  # pixels that a mask needs for its centre to mean something


class Mover(nn.Module):
    """Predicts z_t from the frame, the masks of now and before, and z_{t−1}.

    shift = velocity + gain · surprise + correction

    The surprise is how far the centre lies from where z_{t−1} put it. The network learns to lower
    the gain for hidden objects, and to guess the first motion, which no frame has shown yet. The
    learned F1 also measures the surprise by registration, and the network weighs the two.
    """

    settings: Settings

    @nn.compact
    def __call__(self, moment: Moment, seen: Decomposition) -> Transforms:
        state, (_, height, width) = moment.state, moment.frame.shape
        age = seen.layers.age[:, None]
        masks = jnp.stack([seen.layers.masks, state.layers.masks])
        masses, (centre, last_centre), _ = moments(nn.relu(masks - HAZE))
        mass, last_mass = masses[..., None]
        anchor = stop_gradient(last_centre)
        velocity = move_points(state.transforms, anchor) - anchor
        measured = (age > 0) & (jnp.minimum(mass, last_mass) > LEAST_MASS)
        surprise = (centre - last_centre - velocity) * measured * self.settings.uses("centre shift")

        coarse = shrink(masks)
        maps = jnp.concatenate([coarse, coarse[0] * shrink(moment.frame)[:, None]])
        hidden = (seen.layers.masks - seen.visible).sum((1, 2))[:, None] / (mass + 1)
        place = 4 * centre / jnp.array([width, height]) - 2
        growth = 8 * jnp.log((mass + 1) / (last_mass + 1))
        unbounded = [4 * hidden, growth, abs(growth), 3 * place, velocity / 4, abs(surprise)]
        facts = [age == 0, 2 / (age + 1), place, *map(jnp.tanh, unbounded)]
        if self.settings.learned:
            notes = seen.layers.notes
            registered = jnp.where(notes[:, 2:], notes[:, :2] - velocity, surprise)
            facts += map(jnp.tanh, [abs(registered), abs(registered - surprise)])
        summary = Summary(self.settings.native)(stop_gradient(maps))
        head = Head(5 + DEFORMATIONS[self.settings.motion])
        outputs = head(jnp.concatenate([summary, *stop_gradient(facts)], 1))
        first_shift, nudge, doubt, deformation = jnp.split(outputs, [2, 4, 5], 1)

        gain = 1 - (age > 1) * nn.sigmoid(doubt - 1)
        if self.settings.learned:
            # The centre is the finer measure, unless the mask is changing its shape.
            agree = measured & (abs(registered - surprise).max(1, keepdims=True) < 1)
            fine = agree * nn.sigmoid(first_shift[:, :1] - 1)
            shift = velocity + gain * (registered + fine * (surprise - registered))
        else:
            shift = velocity + gain * surprise + jnp.where(age == 0, first_shift, 0.02 * nudge)
        return jax.vmap(motion_about)(stop_gradient(centre), shift, 0.02 * deformation)
