"""Pictures of any model's result, the paper's three among them."""

from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np
from jaxtyping import Float, Int
from PIL import Image

from objdisc.core.canvas import whole_frames
from objdisc.core.images import decompose, to_images, to_planes
from objdisc.core.layers import Layers, order_masks
from objdisc.core.losses import cycle
from objdisc.errors import InputError
from objdisc.export.overlay import colour_of
from objdisc.export.sheets import Pixels, arrange, sheet
from objdisc.folders import expand_home, write_atomically
from objdisc.models.explanation import Explanation
from objdisc.models.prediction import Result

MOST_COLUMNS = 12
MOST_LAYERS = 8
BEHIND_LAYERS = 0.25  # a grey that no black object or white object vanishes into


def overview(result: Result, path: str | Path | None = None, clips: int = 2) -> Image.Image:
    """Return the frames, objects and predictions of the first clips, saved to `path` if given."""
    times = _times(len(result.frames[0]))
    rows = []
    for clip in range(min(clips, len(result.frames))):
        predicted = np.concatenate(
            [np.ones_like(result.prediction[clip, :1]), result.prediction[clip]]
        )
        rows += [
            ("frame", _frames(result, clip)[times]),
            ("objects", _tinted(result.segmentation[clip, times])),
            ("predicted", predicted[times]),
        ]
    picture = sheet(rows, _headings(times))
    if path is not None:
        with write_atomically(expand_home(path)) as partial:
            picture.save(partial)
    return picture


def decomposition_panel(result: Result, clip: int = 0) -> Image.Image:
    """Return every stage of the method for one clip, a row for each and a column for each frame."""
    frames, times = _frames(result, clip), _times(len(result.frames[clip]) - 1)
    found = result.layers(clip)
    slots = _slots_to_show(found)
    objects, background = jax.vmap(decompose)(frames[times], found.visible[times])
    order = found.order[times][:, slots]
    ordered = np.asarray(jax.vmap(order_masks)(found.amodal[times][:, slots], order))
    ordered = np.stack(
        [masks[ranks > 0.5] for masks, ranks in zip(ordered, order.sum(1), strict=True)]
    )

    def each(label: str, arrays: Pixels) -> list[tuple[str, Pixels]]:
        return [(f"{label} {slot + 1}", arrays[:, slot]) for slot in slots]

    rows: list[tuple[str, Pixels]] = [
        ("frame", frames[times]),
        *each("mask", found.amodal[times]),
        *((f"mask at depth {rank + 1}", ordered[:, rank]) for rank in range(len(slots))),
        *each("gamma", found.visible[times]),
        *each("object", np.asarray(objects)),
        ("background", np.asarray(background)),
        *each("inpainted object", _whole_objects(found, 0)[times]),
        ("inpainted background", found.background[times]),
        ("next frame", frames[times + 1]),
        ("predicted next frame", found.prediction[times]),
    ]
    return sheet(rows, _headings(times), tile=64)


def object_gallery(
    results: Result | Sequence[Sequence[Result]],
    titles: Sequence[Sequence[str]] | None = None,
    clip: int = 0,
) -> Image.Image:
    """Return a clip above its inferred objects, for one result or for a grid of them."""

    def cell(result: Result) -> Image.Image:
        found, times = result.layers(clip), _times(len(result.frames[clip]))
        objects = _whole_objects(found, BEHIND_LAYERS)[times]
        rows = [_frames(result, clip)[times], *(objects[:, slot] for slot in _slots_to_show(found))]
        return sheet([("", row) for row in rows], tile=48)

    grid = [[results]] if isinstance(results, Result) else results
    return arrange(
        [
            [(titles[y][x] if titles else "", cell(result)) for x, result in enumerate(row)]
            for y, row in enumerate(grid)
        ]
    )


def consistency_probe(
    result: Result, clip: int = 0, earlier: int | None = None, later: int | None = None
) -> Image.Image:
    """Return a later frame drawn from an earlier one's layers, and the earlier from the later's."""
    frames = _frames(result, clip)
    earlier = min(1, len(frames) - 2) if earlier is None else earlier
    later = max(earlier + 1, 2 * len(frames) // 3) if later is None else later
    if not 0 <= earlier < later < len(frames):
        raise InputError(
            f"Frames {earlier} and {later} cannot be compared; "
            f"give two rising numbers below {len(frames)}."
        )
    found = jax.device_put(result.layers(clip))
    layers = Layers(found.amodal, to_planes(found.appearance), *[None] * 3)  # type: ignore[arg-type]
    drawn = cycle(
        whole_frames(),
        layers,
        found.order,
        to_planes(found.background),
        found.transforms,
        (earlier, later),
    )
    slots = _slots_to_show(found)
    rows = [
        (
            f"t = {start} to {end}",
            [
                frames[start],
                *np.asarray(found.amodal)[start, slots],
                np.asarray(to_images(image)),
                frames[end],
            ],
        )
        for (start, end), image in zip([(earlier, later), (later, earlier)], drawn, strict=True)
    ]
    return sheet(rows, ["from", *(f"mask {slot + 1}" for slot in slots), "drawn", "true"], tile=128)


def animate(result: Result, path: str | Path, clips: int = 3) -> None:
    """Write a looping GIF of the first clips, with their objects, layers and predictions."""
    pages = []
    for clip in range(min(clips, len(result.frames))):
        found, frames = result.layers(clip), _frames(result, clip)
        slots, objects = _slots_to_show(found), _whole_objects(found, BEHIND_LAYERS)
        headings = ["video", "objects", *(f"layer {slot + 1}" for slot in slots), "next, predicted"]
        for time, frame in enumerate(frames):
            tiles: list[Pixels] = [
                frame,
                _tinted(found.segmentation[time]),
                *objects[time, slots],
                found.prediction[time],
            ]
            pages.append(sheet([("", tiles)], headings, tile=128))
    with write_atomically(expand_home(path)) as partial:
        pages[0].save(partial, "GIF", save_all=True, append_images=pages[1:], duration=220, loop=0)


def _frames(result: Result, clip: int) -> Float[np.ndarray, "time height width 3"]:
    frames = np.asarray(result.frames[clip])
    return frames / np.float32(255) if frames.dtype == np.uint8 else frames


def _times(length: int) -> np.ndarray:
    return np.arange(0, length, -(-length // MOST_COLUMNS))


def _headings(times: np.ndarray) -> list[str]:
    return [f"t = {time}" for time in times]


def _slots_to_show(found: Explanation) -> np.ndarray:
    """Return all slots, or the fullest where there are too many to look at."""
    return np.sort(np.argsort(-np.asarray(found.amodal).sum((0, 2, 3)))[:MOST_LAYERS])


def _tinted(segmentation: Int[Pixels, "*shape"]) -> Float[np.ndarray, "*shape 3"]:
    colours = [(0, 0, 0), *map(colour_of, range(1, segmentation.max() + 1))]
    return np.array(colours)[segmentation] / 255


def _whole_objects(
    found: Explanation, behind: float
) -> Float[np.ndarray, "time slots height width 3"]:
    return behind + np.asarray(found.amodal)[..., None] * (found.appearance - behind)
