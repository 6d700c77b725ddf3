"""The second reading of a video: run the recurrence over it, a few frames at a time."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt8

from objdisc.background.backdrop import Backdrop
from objdisc.core.canvas import Size
from objdisc.core.parts import Part, State
from objdisc.core.recurrence import first_state, scan
from objdisc.footage.compiling import quick_jit
from objdisc.footage.records import ENTRY, Cutouts, cut, measure
from objdisc.footage.spool import Spool
from objdisc.footage.weighing import CHUNK, Chunk, Evidence, chunks
from objdisc.models.model import Model
from objdisc.models.tracker.parts import Features

FIRST_SLOTS = 12  # an empty slot costs as much as a full one, so more are added only when needed
MORE_SLOTS = 2  # times as many
PATIENCE = 12  # frames for which objects may wait for a slot before more are compiled
SPECK = 0.15  # of the usual size: anything smaller is not worth more slots
BACKGROUND_EVERY = 16 * CHUNK  # frames


class Recording(NamedTuple):
    """All that the recurrence found in a video."""

    entries: np.ndarray  # of type ENTRY, in order of time
    cutouts: Spool  # for each frame
    backgrounds: Spool  # from F5, every BACKGROUND_EVERY frames
    crowded: int  # frames in which an object found no free slot


class _Results(NamedTuple):
    entries: dict[str, Any]
    cutouts: Cutouts
    turned_away: Any


def record(model: Model, images: Iterable[np.ndarray], evidence: Evidence) -> Recording:
    """Track the objects through a stream of images."""
    cutouts, backgrounds, entries, crowded = Spool(), Spool(), bytearray(), 0
    waited = PATIENCE  # a crowd in the first frames gets its slots at once
    speck = (SPECK * evidence.usual_size) ** 2
    most_slots, model = model.settings.slots, _at_first(model)
    state = _start(model, evidence.backdrop.image)
    constants = jax.device_put((evidence.scenery, evidence.backdrop.contrast))
    for chunk, length in chunks(itertools.islice(images, len(evidence.frames))):
        time = len(cutouts)
        if time % BACKGROUND_EVERY == 0:
            backgrounds.append([np.rint(255 * np.asarray(state.background)).astype(np.uint8)])
        planes = np.stack([evidence.frames[time + min(t, length - 1)][0] for t in range(CHUNK)])
        while True:
            after, results = _advance(model, state, chunk, planes, *constants)
            ran_out = int((np.asarray(results.turned_away)[:length] > speck).sum())
            full = model.settings.slots == most_slots
            if full or not ran_out or waited < PATIENCE:
                break
            model = model.with_slots(min(MORE_SLOTS * model.settings.slots, most_slots))
            state = jax.tree.map(_pad, state, _start(model, evidence.backdrop.image))
        state, crowded = after, crowded + full * ran_out
        waited = waited + ran_out if ran_out else 0
        entries += _keep(jax.tree.map(np.asarray, results), length, cutouts).tobytes()
    return Recording(np.frombuffer(entries, ENTRY), cutouts, backgrounds, crowded)


def compile_recording(model: Model, size: Size) -> None:
    """Have the scan compiled, by running it on blank frames."""
    model, chunk = _at_first(model), np.zeros((CHUNK, 3, *size), np.uint8)
    blank = jax.device_put((np.zeros((3, *size), np.float32), np.zeros(size, np.float32)))
    contrast = jax.device_put(np.float32(1))
    _advance(model, _start(model, blank[0]), chunk, chunk[:, 0], blank[1], contrast)


def _at_first(model: Model) -> Model:
    return model.with_slots(min(FIRST_SLOTS, model.settings.slots))


@quick_jit
def _start(model: Model, image: Float[Array, "3 height width"]) -> State:
    return first_state(model.parts, image, Backdrop(image, image[0], jnp.ones(())))


@quick_jit
def _advance(
    model: Model,
    state: State,
    chunk: Chunk,
    evidence: UInt8[Array, "time height width"],
    scenery: Float[Array, "height width"],
    contrast: Float[Array, ""],
) -> tuple[State, _Results]:
    features = Features(
        evidence / 255, jnp.broadcast_to(scenery, evidence.shape), jnp.full(CHUNK, contrast)
    )
    parts = model.parts._replace(encode=Part(lambda *_: (features, None)))
    state, steps = scan(parts, model.params, jnp.asarray(chunk) / 255, None, state=state)
    census = steps.memory["segment"]
    turned_away = getattr(census, "turned_away", jnp.zeros(CHUNK))  # a user's F1 keeps no census
    return state, _Results(jax.vmap(measure)(steps), jax.vmap(cut)(steps), turned_away)


def _pad(few: Array, many: Array) -> Array:
    """Return `many`, with its first slots taken from `few`."""
    padded = np.array(many)
    padded[tuple(map(slice, few.shape))] = few
    return jax.device_put(padded)


def _keep(results: _Results, length: int, cutouts: Spool) -> np.ndarray:
    """Spool the slots of a chunk that hold objects, and return their entries."""
    held = results.cutouts.ids[:length] > 0
    entries = np.zeros(held.sum(), ENTRY)
    entries["time"] = len(cutouts) + held.nonzero()[0]
    for name, values in results.entries.items():
        entries[name] = values[:length][held]
    for time, slots in enumerate(held):
        cutouts.append([np.asarray(field)[time, slots] for field in results.cutouts])
    return entries
