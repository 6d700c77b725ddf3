"""F3 for things that glide and bounce: the mean of all such paths, weighed by their fit."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from experiments.sprites.segment import FASTEST, HISTORY, Trail
from objdisc.core.canvas import Transforms
from objdisc.core.geometry import translation
from objdisc.core.parts import Decomposition, Moment

# The paths tried on each axis: every mix of these four, which take an array axis each.
VELOCITIES = np.linspace(-FASTEST, FASTEST, 201, dtype=np.float32)
PHASES = (np.arange(6, dtype=np.float32) + 0.5).reshape(-1, 1) / 6  # the start, within its pixel
WALLS = np.arange(-1, 2, dtype=np.float32).reshape(-1, 1, 1)  # pixels from the likeliest near wall
SPANS = WALLS[..., None]  # pixels from the likeliest distance between the walls

Paths = Float[Array, "slots 2 spans walls phases velocities"]
_EACH_PATH = np.s_[..., None, None, None, None]


class Bouncer(nn.Module):
    """Learns where the walls are, how fast things go, and how sure of each to be."""

    def belief(self, name: str, mean: float, spread: float) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of a Gaussian, learned from these values."""
        shift, log_scale = self.param(name, nn.initializers.zeros, (2,))
        return mean + shift, spread * jnp.exp(log_scale)

    @nn.compact
    def __call__(self, moment: Moment, seen: Decomposition) -> Transforms:
        trail: Trail = seen.layers.notes
        margin, margin_spread = self.belief("margin", 12.0, 1.0)  # from a centre to the edge
        lost, lost_spread = self.belief("lost", 26.0, 1.0)  # both margins together
        speed, speed_spread = self.belief("speed", 3.0, 1.0)
        strictness = jnp.exp(self.param("strictness", nn.initializers.zeros, ()))

        likely_wall = (margin - trail.centre)[_EACH_PATH]
        likely_span = (jnp.array(moment.frame.shape[:0:-1]) - lost)[_EACH_PATH]
        wall, span = jnp.round(likely_wall) + WALLS, jnp.round(likely_span) + SPANS
        ahead = seen.layers.age[0] + 1 - trail.length[0]  # above 0 in a rollout
        misfit, now, then = _try_paths(trail, *jax.lax.stop_gradient((wall, wall + span)), ahead)

        surprise = ((wall - likely_wall) / margin_spread) ** 2 + (
            (span - likely_span) / lost_spread
        ) ** 2
        chance = nn.softmax(-strictness * misfit - surprise / 2, (2, 3, 4, 5))
        # The speed ties the axes together: each weighs its velocities by what the other allows.
        usual = jnp.exp(
            -(((np.hypot(VELOCITIES[:, None], VELOCITIES) - speed) / speed_spread) ** 2) / 2
        )
        allowed = chance.sum((2, 3, 4))[:, ::-1] @ (usual + 1e-4)
        chance *= allowed[:, :, None, None, None]
        step = then - now * (ahead > 0)
        return translation((chance * step).sum((2, 3, 4, 5)) / chance.sum((2, 3, 4, 5)))


def _try_paths(trail: Trail, low: Array, high: Array, ahead: Array) -> tuple[Paths, Paths, Paths]:
    """Return each path's misfit to the trail, and its pixels `ahead` frames on and one more."""
    oldest = jnp.minimum(trail.length[0], HISTORY) - 1
    shape = jnp.broadcast_shapes(high.shape, PHASES.shape, VELOCITIES.shape)
    first = jnp.clip(trail.offsets[:, oldest][_EACH_PATH] + PHASES, low, high)

    def advance(frames_on: Array, paths: tuple[Paths, ...]) -> tuple[Paths, ...]:
        place, velocity, misfit, _ = paths
        pixel = jnp.floor(place)
        miss = jnp.abs(pixel - trail.offsets[:, jnp.maximum(-frames_on, 0)][_EACH_PATH])
        free = place + velocity
        bounced = jnp.where((free <= low) | (free >= high), -velocity, velocity)
        return (
            jnp.clip(free, low, high),
            bounced,
            misfit + (frames_on <= 0) * jnp.minimum(miss, 3),
            pixel,
        )

    start = tuple(jnp.broadcast_to(each, shape) for each in (first, VELOCITIES, 0.0, 0.0))
    place, _, misfit, pixel = jax.lax.fori_loop(-oldest, ahead + 1, advance, start)
    return misfit, pixel, jnp.floor(place)
