"""Per-pixel statistics of a stack of frames. They stay in bytes, which makes many passes cheap."""

import numpy as np
from jaxtyping import Bool, UInt, UInt8

Picture = UInt8[np.ndarray, "3 height width"]
Frames = UInt8[np.ndarray, "samples 3 height width"]
Mask = Bool[np.ndarray, "height width"]
Pairs = Bool[np.ndarray, "pairs height width"]  # of consecutive samples


def difference(
    first: UInt8[np.ndarray, "... 3 height width"], second: UInt8[np.ndarray, "..."]
) -> UInt8[np.ndarray, "... height width"]:
    """Return the largest absolute difference over R, G and B."""
    return (np.maximum(first, second) - np.minimum(first, second)).max(-3)


def count(masks: Bool[np.ndarray, "samples ..."]) -> UInt[np.ndarray, "..."]:
    """Count the samples in which each pixel is set."""
    return masks.view(np.uint8).sum(0, np.min_scalar_type(len(masks)))


def quantile(
    values: UInt8[np.ndarray, "samples ..."],
    share: float,
    chosen: Bool[np.ndarray, "samples ..."] | None = None,
) -> UInt8[np.ndarray, "..."]:
    """Return the value of rank ⌊share · n⌋ among the n chosen samples, or 255 if there are none.

    It is found bit by bit, which is many times as fast as sorting.
    """
    rank = share * (len(values) if chosen is None else count(chosen))
    ranks = np.asarray(rank).astype(np.min_scalar_type(len(values)))
    if chosen is not None:
        values = values | (~chosen * np.uint8(255))
    result = np.zeros_like(values[0])
    for bit in (128, 64, 32, 16, 8, 4, 2, 1):
        result |= (count(values < (result | bit)) <= ranks) * np.uint8(bit)
    return result


def both_ends(pairs: Pairs) -> Bool[np.ndarray, "samples height width"]:
    """Choose the two samples of each chosen pair."""
    neither = np.zeros_like(pairs[:1])
    return np.concatenate([neither, pairs]) | np.concatenate([pairs, neither])
