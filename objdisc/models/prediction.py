"""Short clips in, layers and predicted frames out."""

import dataclasses
import functools
import pkgutil
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int, Shaped
from tqdm.auto import tqdm

from objdisc.core.images import to_planes
from objdisc.errors import InputError
from objdisc.folders import expand_home, write_atomically
from objdisc.models.explanation import Explanation
from objdisc.models.following import followed_background
from objdisc.models.model import Model
from objdisc.models.store import ModelSource, load
from objdisc.reading.clips import read_clips

FORMAT_VERSION = 1
MOST_ROLLOUT = 1000
MOST_LAYER_PIXELS = 2**27  # frames × slots × pixels in one clip: about 6 GB while it runs
MOST_RESULT_BYTES = 2**34
_ARRAYS = ("prediction", "segmentation", "amodal", "transforms", "order", "rollout")


@functools.partial(
    jax.tree_util.register_dataclass,
    data_fields=[*_ARRAYS, "frames", "model"],
    meta_fields=["offline"],
)
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What a model makes of some clips."""

    prediction: Float[np.ndarray, "clips time height width 3"]  # [:, t] predicts frame t+1
    segmentation: Int[np.ndarray, "clips time height width"]  # 0 is background, k+1 is layer k
    amodal: Float[np.ndarray, "clips time slots height width"]
    transforms: Float[np.ndarray, "clips time slots 3 3"]
    order: Float[np.ndarray, "clips time slots slots"]  # 1 at [slot, rank]; rank 0 is nearest
    rollout: Float[np.ndarray, "clips ahead height width 3"]
    frames: Shaped[np.ndarray, "clips time height width 3"]
    model: Model
    offline: bool

    def layers(self, clip: int = 0) -> Explanation:
        """Return all there is to know of one clip, with the arrays too large to keep for each."""
        return _explain_clip(self.model, self.frames[clip], self.offline, self.rollout.shape[1])

    def save(self, path: str | Path) -> None:
        """Write the arrays as an .npz file."""
        arrays = {name: getattr(self, name) for name in _ARRAYS if getattr(self, name).size}
        with write_atomically(expand_home(path)) as partial, partial.open("wb") as file:
            np.savez(file, format_version=FORMAT_VERSION, **arrays)

    def __repr__(self) -> str:
        clips, length, slots, height, width = self.amodal.shape[-5:]
        return f"<Result: {clips} clips of {length} frames, {width}×{height}, {slots} slots>"

    def _repr_png_(self) -> bytes:
        # Looked up late, since the figures are built on this module.
        return pkgutil.resolve_name("objdisc.export.figures:overview")(self)._repr_png_()


def predict(
    model: ModelSource,
    clips: Any,
    *,
    slots: int | None = None,
    offline: bool = False,
    rollout: int = 0,
) -> Result:
    """Take clips apart, and predict each next frame.

    Args:
        model: a `Model`, a shipped name or a run's folder.
        clips: (clips, time, height, width, 3), as `uint8` or floats in [0, 1]; one clip; or a file.
        slots: the most objects in a clip; by default the model's own number.
        offline: let each frame's result depend on later frames too.
        rollout: how many frames to predict after the last.
    """
    model = load(model) if slots is None else load(model).with_slots(slots)
    if not 0 <= rollout <= MOST_ROLLOUT:
        raise InputError(f"--rollout {rollout} is out of range; choose 0 to {MOST_ROLLOUT}.")
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((model, clips))):
        return _predict_traced(model, clips, offline, rollout)

    frames = read_clips(clips)
    _require_room(frames.shape, model.settings.slots, rollout)
    arrays: dict[str, np.ndarray] = {}
    for index, clip in enumerate(
        tqdm(frames, "Predicting", unit=" clips", leave=False, delay=2, disable=None)
    ):
        found = _explain_clip(model, clip, offline, rollout)._asdict()
        arrays = arrays or {
            name: np.empty((len(frames), *found[name].shape), found[name].dtype) for name in _ARRAYS
        }
        for name, array in arrays.items():
            array[index] = found[name]
    return Result(**arrays, frames=frames, model=model, offline=offline)


def _predict_traced(model: Model, clips: Any, offline: bool, rollout: int) -> Result:
    if offline:
        raise InputError(
            "offline=True surveys the clips in NumPy; call it outside jit, vmap and grad."
        )
    clips = clips.reshape(-1, *clips.shape[-4:])
    found = jax.vmap(lambda clip: _explain(model, clip, None, False, rollout))(clips)
    return Result(*(getattr(found, name) for name in _ARRAYS), clips, model, offline)  # type: ignore[call-arg]


def _explain_clip(
    model: Model, clip: Shaped[np.ndarray, "time height width 3"], offline: bool, rollout: int
) -> Explanation:
    background_model = (
        model.family.review(model, clip, model.family.survey(clip)) if offline else None
    )
    return jax.device_get(_explain(model, clip, background_model, offline, rollout))


@functools.partial(jax.jit, static_argnums=(3, 4))
def _explain(
    model: Model, clip: jax.Array, background_model: Any, offline: bool, rollout: int
) -> Explanation:
    frames = to_planes(clip)
    return model.family.explain(
        model,
        frames,
        background_model if offline else followed_background(model, frames),
        offline,
        rollout,
    )


def _require_room(shape: tuple[int, ...], slots: int, rollout: int) -> None:
    clips, length, height, width, _ = shape
    if (length * slots + rollout) * height * width > MOST_LAYER_PIXELS:
        raise InputError(
            f"A clip of {length} frames of {width}×{height} in {slots} slots is past the limit of "
            f"{MOST_LAYER_PIXELS:,} pixels in all layers; shorten or shrink it, or use discover."
        )
    if 4 * clips * (length * (slots + 4) + 3 * rollout) * height * width > MOST_RESULT_BYTES:
        raise InputError(
            f"The result for {clips} clips would pass the limit of {MOST_RESULT_BYTES >> 30} GiB; "
            "give fewer clips at a time."
        )
