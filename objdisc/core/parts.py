"""What the recurrence asks of a model, and what it hands to each part."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jaxtyping import Array, Float, Int, PRNGKeyArray

from objdisc.core.canvas import Canvas, Image, Masks, Order, Planes, Transforms
from objdisc.core.drift import Drift
from objdisc.core.layers import Layers, soft_threshold

Params = dict[str, Any]  # a pytree for each part, by the part's name


class State(NamedTuple):
    """The carry of the recurrence: all that is known before a frame is seen."""

    time: Int[Array, ""]
    layers: Layers  # of the frame before
    predicted: Layers  # the same, moved to this frame
    predicted_visible: Masks
    order: Order
    transforms: Transforms  # from the frame before to this one
    background: Image
    memory: dict[str, Any]  # what each part keeps for itself
    background_transform: Float[Array, "3 3"] | None = None  # as last seen; None if it is still


class Moment(NamedTuple):
    """The first argument of every part."""

    frame: Image
    features: Any  # this frame's share of the output of `encode`
    key: PRNGKeyArray | None  # None at inference
    state: State
    drift: Drift | None = None  # None if the background is still


class Decomposition(NamedTuple):
    """A frame taken apart, before anything hidden is filled in."""

    layers: Layers  # this frame's masks, with the appearance remembered from before
    order: Order
    visible: Masks  # Γ, in slot order
    objects: Planes  # f ⊙ Γ
    background_mask: Float[Array, "height width"]
    background: Image  # f ⊙ (1 − Σ Γ)


class Part(NamedTuple):
    """One of F1–F5, as pure functions.

    apply(params, memory, *inputs) -> (output, memory)
    init(key, memory, *inputs) -> params
    first_memory(layers, background) -> memory
    """

    apply: Callable[..., tuple[Any, Any]]
    init: Callable[..., Any] = lambda key, memory, *inputs: {}
    first_memory: Callable[[Layers, Image], Any] = lambda layers, background: None


class Parts(NamedTuple):
    """A model without its parameters. Comments give each part's inputs and output.

    A `background` is any pytree that says what is known of the scene before its first frame.
    """

    encode: Part  # (frames, background) -> features of every frame; runs outside the scan
    segment: Part  # F1: (moment) -> masks, or Layers if it also places and fills slots
    order: Part  # F2: (moment, layers) -> order
    move: Part  # F3: (moment, decomposition) -> transforms
    inpaint_objects: Part  # F4: (moment, decomposition) -> appearance
    inpaint_background: Part  # F5: (moment, decomposition) -> background
    start: Callable[[Image, Any], tuple[Layers, Image]]  # (frame, background) -> first guess
    canvas: Canvas
    threshold: Callable[[Masks], Masks] = soft_threshold


IN_THE_SCAN = ("segment", "order", "move", "inpaint_objects", "inpaint_background")
PART_NAMES = ("encode", *IN_THE_SCAN)
