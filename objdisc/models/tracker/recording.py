"""The second reading of a video: run the recurrence over it, a few frames at a time."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, UInt8

from objdisc.core.images import to_images, to_planes
from objdisc.core.parts import Part, State
from objdisc.core.recurrence import encode, first_state, scan
from objdisc.models.model import Model
from objdisc.models.tracker.backdrop import Backdrop
from objdisc.models.tracker.parts import Features
from objdisc.models.tracker.records import ENTRY, FAINTEST_EVIDENCE, Cutouts, cut, measure, to_bytes
from objdisc.models.tracker.spool import Spool
from objdisc.models.tracker.surveying import Period

Chunk = UInt8[np.ndarray, "time height width 3"]

CHUNK = 16  # frames in one call of the compiled scan
FIRST_SLOTS = 12  # an empty slot costs as much as a full one, so more are added only when needed
BACKGROUND_EVERY = 4  # chunks


@dataclasses.dataclass
class Recording:
    """All that the recurrence found in a video."""

    entries: np.ndarray  # of type ENTRY, in order of time
    cutouts: Spool  # for each frame
    evidence: Spool
    backgrounds: Spool  # see `background_at`
    warnings: list[str]
    crowded: int = 0  # frames in which an object found no free slot

    def background_at(self, time: int) -> UInt8[np.ndarray, "height width 3"]:
        """Return F5's background from shortly before a frame."""
        return self.backgrounds[time // (CHUNK * BACKGROUND_EVERY)][0]


class _Results(NamedTuple):
    entries: dict[str, Any]
    cutouts: Cutouts
    evidence: Any
    crowded: Any


def record(model: Model, images: Iterable[np.ndarray], periods: Iterator[Period]) -> Recording:
    """Track the objects through a stream of images of one size."""
    period = next(periods)
    recording = Recording(np.zeros(0, ENTRY), Spool(), Spool(), Spool(), list(period.warnings))
    most_slots, entries = model.settings.slots, bytearray()
    model = model.with_slots(min(FIRST_SLOTS, most_slots))
    state = _start(model, period.backdrop)
    for number, (chunk, length) in enumerate(_chunks(images)):
        if number * CHUNK >= period.end:
            period = next(periods)
            recording.warnings += period.warnings
        if number % BACKGROUND_EVERY == 0:
            recording.backgrounds.append([np.asarray(_background(state))])
        features = _encode(model.with_slots(1), chunk, period.backdrop)
        while True:
            after, results = _advance(model, state, chunk, features)
            results = jax.tree.map(lambda each: np.asarray(each)[:length], results)  # noqa: B023
            if not results.crowded.any() or model.settings.slots == most_slots:
                break
            model = model.with_slots(min(3 * model.settings.slots, most_slots))
            state = jax.tree.map(_pad, state, _start(model, period.backdrop))
        state = after
        entries += _keep(results, recording).tobytes()
    recording.entries = np.frombuffer(entries, ENTRY)
    return recording


def _chunks(images: Iterable[np.ndarray]) -> Iterator[tuple[Chunk, int]]:
    """Yield chunks and their true lengths. The last is padded, so that one compilation serves."""
    stream = iter(images)
    while chunk := list(itertools.islice(stream, CHUNK)):
        yield np.stack(chunk + chunk[-1:] * (CHUNK - len(chunk))), len(chunk)


@jax.jit
def _start(model: Model, backdrop: Backdrop) -> State:
    return first_state(model.parts, backdrop.image, backdrop)


@jax.jit
def _encode(model: Model, chunk: Chunk, backdrop: Backdrop) -> Features:
    return encode(model.parts, model.params, to_planes(chunk), backdrop)


@jax.jit
def _advance(
    model: Model, state: State, chunk: Chunk, features: Features
) -> tuple[State, _Results]:
    # The features are compiled apart, so that adding slots compiles only the scan again.
    parts = model.parts._replace(encode=Part(lambda *_: (features, None)))
    state, steps = scan(parts, model.params, to_planes(chunk), None, state=state)
    evidence = to_bytes(features.evidence * (features.evidence > FAINTEST_EVIDENCE))
    census = steps.memory["segment"]
    crowded = jnp.zeros(CHUNK, bool) if census is None else census.crowded
    return state, _Results(jax.vmap(measure)(steps), jax.vmap(cut)(steps), evidence, crowded)


@jax.jit
def _background(state: State) -> UInt8[Array, "height width 3"]:
    return to_bytes(to_images(state.background))


def _pad(few: Array, many: Array) -> Array:
    """Return `many`, with its first slots taken from `few`."""
    padded = np.array(many)
    padded[tuple(map(slice, few.shape))] = few
    return jnp.asarray(padded)


def _keep(results: _Results, recording: Recording) -> np.ndarray:
    """Spool the slots of a chunk that hold objects, and return their entries."""
    held = results.cutouts.ids > 0
    entries = np.zeros(held.sum(), ENTRY)
    entries["time"] = len(recording.cutouts) + held.nonzero()[0]
    for name, values in results.entries.items():
        entries[name] = values[held]
    for time, slots in enumerate(held):
        recording.cutouts.append([field[time][slots] for field in results.cutouts])
        recording.evidence.append([results.evidence[time]])
    recording.crowded += int(results.crowded.sum())
    return entries
