"""Carry the background from frame to frame along the flow, and remember it behind the objects."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Bool, Float, UInt8

from objdisc.background import flow, warping
from objdisc.background.estimate import NOISE_FLOOR
from objdisc.background.flow import Clip, Flow, Motion
from objdisc.background.warping import Image, Mask

Memory = UInt8[np.ndarray, "height width 4"]  # the last channel is 255 where the scene is known
Plane = Float[np.ndarray, "height width"]


class Carried(NamedTuple):
    """One frame's background."""

    image: Image
    noise: Plane
    known: Mask  # other frames have shown these pixels; the rest are inpainted, or the frame's


def carried(
    clip: Clip, motions: list[Motion], holes: Bool[np.ndarray, "time height width"]
) -> Iterator[Carried]:
    """Yield each frame's background as the other frames show it.

    `holes` covers the objects. The scene comes from both ends of the clip, and each pixel takes
    the one that is more like the frame.
    """
    from_later = list(_remembered(clip[::-1], [each.ahead for each in motions[::-1]], holes[::-1]))
    from_earlier = _remembered(clip, [each.behind for each in motions], holes)
    for frame, hole, earlier in zip(clip, holes, from_earlier, strict=True):
        later = from_later.pop()
        known = [memory[..., 3] > 245 for memory in (earlier, later)]
        misses = [
            np.where(has, warping.difference(memory[..., :3], frame), np.float32(1))
            for memory, has in zip((earlier, later), known, strict=True)
        ]
        use_earlier = known[0] & (~known[1] | (warping.blurred(misses[0] - misses[1], 1.5) < 0))
        image, either = (
            np.where(use_earlier[..., None], earlier, later)[..., :3],
            known[0] | known[1],
        )
        noise = warping.local_mean(np.where(use_earlier, misses[0], misses[1]), either & ~hole, 12)
        image = np.where((either | hole)[..., None], image, frame)
        image = warping.filled(image.astype(np.float32), either | ~hole).astype(np.uint8)
        yield Carried(image, noise + NOISE_FLOOR, either)


def _remembered(
    clip: Clip, flows: Sequence[Flow | None], holes: Bool[np.ndarray, "time height width"]
) -> Iterator[Memory]:
    """Yield what the frames before each one have shown of its scene. Flows lead back."""
    memory: Memory = np.zeros((*clip.shape[1:3], 4), np.uint8)
    for frame, back, hole in zip(clip, flows, holes, strict=True):
        if back is not None:
            memory = flow.pulled(memory, _behind_objects(back, hole), cv2.INTER_CUBIC, rim=False)
            memory[..., 3] = 255 * (memory[..., 3] > 245)
        yield memory
        seen = cv2.cvtColor(frame, cv2.COLOR_RGB2RGBA)
        memory = cv2.copyTo(memory, hole.view(np.uint8), seen)


def _behind_objects(back: Flow, hole: Mask) -> flow.Field:
    """Return the scene's flow: the camera's, plus the parallax that shows around the holes."""
    weight = (back.trust * ~hole[::2, ::2])[..., None]
    sums = np.dstack([(back.field - back.camera) * weight, weight])
    sums = warping.blurred(sums, 2) + 0.1 * warping.blurred(sums, 10)
    return 2 * flow.doubled(back.camera + sums[..., :2] / (sums[..., 2:] + 0.01))
