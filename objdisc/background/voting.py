"""Spread the signs of motion over a clip's superpixels, to find whole objects.

Flow shows an object only in part and only at times. Superpixels are linked to those beside them,
to those that the flow takes them to, and to their lookalikes in nearby frames. Their scores s
then minimise Σ (s − sign)² + Σ weight · (s − s′)², with the rim of the view drawn towards 0.
"""

from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import ndimage, sparse, spatial, special
from scipy.sparse import csgraph, linalg

from objdisc.background import flow, warping
from objdisc.background.flow import Clip, Motion, lengths
from objdisc.background.superpixels import SIDE, superpixels

Values = Float[np.ndarray, "time superpixels"]
Labels = Int[np.ndarray, "height width"]

# The weights of the links. A superpixel's own sign has 1.
_BESIDE, _ALONG, _ALIKE, _RIM = 6.0, 15.0, 3.0, 5.0
_LOOKALIKES = 8  # of each superpixel
_REACH = 15  # frames within which they are sought
_ROUNDS = 3
_SLOWEST = 0.1  # pixels a frame, at half size
_SURROUNDINGS = 11  # superpixels across


class Graph(NamedTuple):
    """The superpixels of a clip, numbered through all its frames, with their means and links."""

    labels: Int[np.ndarray, "time height width"]
    colour: Float[np.ndarray, "time superpixels 3"]  # Lab
    place: Float[np.ndarray, "time superpixels 2"]
    texture: Float[np.ndarray, "time superpixels 2"]  # the slopes across and down
    own: Float[np.ndarray, "time superpixels 2"]  # the flow less the camera's
    speed: Values  # the length of that
    proven: Values  # the speed, as far as the flow predicts better than the camera
    beside: sparse.coo_array  # the length of each shared border, in sides
    along: sparse.coo_array  # the share of pixels that the flow takes from one to the other

    def at_rim(self) -> Bool[np.ndarray, " nodes"]:
        """Mark the superpixels that touch the rim of the view."""
        marked = np.zeros(self.speed.size, bool)
        marked[self.labels[:, [0, -1]]] = marked[self.labels[:, :, [0, -1]]] = True
        return marked


def graph_of(clip: Clip, motions: list[Motion]) -> Graph:
    """Cut frames, whose sides are multiples of `SIDE`, into superpixels, and link them."""
    count = clip[0, ..., 0].size // SIDE**2
    labels, means = np.empty(clip.shape[:3], np.int32), []
    for time, (frame, motion) in enumerate(zip(clip, motions, strict=True)):
        lab = cv2.cvtColor(frame / np.float32(255), cv2.COLOR_RGB2Lab)
        members = np.asarray(superpixels(warping.blurred(lab, 0.7)))
        labels[time] = members + time * count
        slopes = [np.abs(cv2.Sobel(lab[..., 0], -1, *axis)) / 8 for axis in ((1, 0), (0, 1))]
        speed = lengths(own := motion.own())
        moves = flow.doubled(np.dstack([own, speed, speed * motion.gain()]))
        values = np.dstack([lab, flow.places(members.shape), *slopes, moves])
        means.append(_means(values, members, count))

    def summed(pairs: list[tuple[Labels, Labels, np.ndarray]]) -> sparse.coo_array:
        starts, ends, weights = (np.concatenate(part, None) for part in zip(*pairs, strict=True))
        links = sparse.csr_array((weights, (starts, ends)), (len(clip) * count,) * 2)
        return (links + links.T).tocoo()

    beside, along = [], []
    for time, (here, motion) in enumerate(zip(labels, motions, strict=True)):
        for one, other in ((here[1:], here[:-1]), (here[:, 1:], here[:, :-1])):
            border = one != other
            beside.append((one[border], other[border], np.full(border.sum(), 1 / SIDE, np.float32)))
        for step, way in zip((-1, 1), motion, strict=True):
            if way is not None:
                there = flow.pulled(
                    labels[time + step, ::2, ::2].copy(), way.field, cv2.INTER_NEAREST
                )
                along.append((here[::2, ::2], there, way.trust * (2 / SIDE**2)))
    colour, place, texture, own, speeds = np.split(np.stack(means), [3, 5, 7, 9], -1)
    return Graph(
        labels,
        colour,
        place,
        texture,
        own,
        speeds[..., 0],
        speeds[..., 1],
        summed(beside),
        summed(along),
    )


def vote(graph: Graph) -> Values:
    """Return a score for each superpixel: about 1 on moving objects, and 0 elsewhere."""
    signs, links = _signs(graph), _links(graph)
    degrees = links.sum(1) + 1 + _RIM * graph.at_rim().astype(np.float32)
    system, scaling = sparse.diags_array(degrees) - links, sparse.diags_array(1 / degrees)
    wanted = signs
    for _ in range(_ROUNDS):
        scores = linalg.cg(system, wanted.ravel(), wanted.ravel(), maxiter=20, M=scaling)[0]
        scores = scores.reshape(signs.shape)
        scores -= _level(scores, 50)
        scores /= np.maximum(_level(scores, 99.5), 0.3)  # the floor keeps an empty view empty
        wanted = 0.6 * signs + 0.4 * special.expit(10 * scores - 5)
    return scores


def _means(
    values: Float[np.ndarray, "height width values"], members: Labels, count: int
) -> Float[np.ndarray, "superpixels values"]:
    ones = np.ones(members.size, np.float32)
    sums = sparse.csc_array(
        (ones, members.ravel(), np.arange(members.size + 1)), (count, members.size)
    )
    return sums @ values.reshape(members.size, -1) / np.maximum(sums @ ones, 1)[:, None]


def _level(values: Values, percent: float) -> Float[np.ndarray, "time 1"]:
    return np.percentile(values, percent, axis=1, keepdims=True).astype(np.float32)


def _squared_gaps(links: sparse.coo_array, values: np.ndarray) -> Float[np.ndarray, " links"]:
    columns = values.reshape(links.shape[0], -1).T.copy()
    return np.sum([(each.take(links.row) - each.take(links.col)) ** 2 for each in columns], 0)


def _weighted(links: sparse.coo_array, weights: Float[np.ndarray, " links"]) -> sparse.csr_array:
    return sparse.csr_array((weights, links.coords), links.shape)


def _signs(graph: Graph) -> Values:
    """Return how clearly each superpixel moves by itself, from 0 to 1.

    It may move against the camera, which finds large objects, or against its surroundings, which
    finds small, slow ones where the camera's field is wrong. Each speed is measured by what the
    greater part of the view shows.
    """
    enclosed = _enclosed(graph)
    against_camera = (graph.proven + np.minimum(graph.proven, enclosed)) / 2
    needed = np.minimum(_level(against_camera, 99.5) / 2, 5 * _level(graph.speed, 75))
    needed = np.maximum(np.maximum(needed, 3 * _level(against_camera, 50)), _SLOWEST)
    needed = np.maximum(needed, 0.7 * np.median(needed))  # an object may pause, or hide

    grid = graph.own.reshape(len(enclosed), -1, graph.labels.shape[2] // SIDE, 2)
    around = ndimage.median_filter(grid, (1, _SURROUNDINGS, _SURROUNDINGS, 1), mode="nearest")
    local = lengths(grid - around).reshape(enclosed.shape)
    against_surroundings = np.minimum(local, 4 * enclosed) * graph.proven / (graph.speed + 1e-6)
    needed_locally = np.maximum(4 * _level(local, 75), 1.5 * _SLOWEST)

    ratio = np.maximum(against_camera / needed, against_surroundings / needed_locally)
    return ratio**2 / (1 + ratio**2)


def _enclosed(graph: Graph) -> Values:
    """Return the least sum of jumps in the flow on any way from the rim to each superpixel.

    Near scenery moves by parallax too, but mostly reaches the rim with no jump.
    """
    slack = np.repeat(_level(graph.speed, 50) / 2, graph.speed.shape[1])[graph.beside.row]
    jumps = np.maximum(np.sqrt(_squared_gaps(graph.beside, graph.own)) - slack, 1e-5)
    rim = np.flatnonzero(graph.at_rim())
    sums = csgraph.dijkstra(_weighted(graph.beside, jumps), indices=rim, min_only=True)
    return sums.reshape(graph.speed.shape).astype(np.float32)


def _links(graph: Graph) -> sparse.csr_array:
    """Return the weights of the links, which are weak between unlike colours and headings."""
    brisk = np.minimum(0.4 * _level(graph.speed, 99.5), 10 * _level(graph.speed, 50))
    brisk = np.maximum(brisk, 2 * _SLOWEST)
    heading = graph.own / (graph.speed + brisk)[..., None]
    beside, along = graph.beside, graph.along
    unlike = _squared_gaps(beside, graph.colour) / 64 + 3 * _squared_gaps(beside, heading)
    changed = _squared_gaps(along, graph.colour) / 100
    lightness, tint = graph.colour[..., :1], graph.colour[..., 1:]
    appearance = [lightness, 2 * tint, 0.15 * graph.place, 5 * np.sqrt(graph.texture), 5 * heading]
    return (
        _weighted(beside, _BESIDE * beside.data * np.exp(-unlike))
        + _weighted(along, _ALONG * along.data * np.exp(-changed))
        + _ALIKE * _lookalikes(np.concatenate(appearance, -1))
    )


def _lookalikes(appearance: Float[np.ndarray, "time superpixels values"]) -> sparse.csr_array:
    """Link each superpixel to those most like it, among a third of those in nearby frames."""
    length, count, _ = appearance.shape
    nodes, random, found = appearance.reshape(length * count, -1), np.random.default_rng(0), []
    group = _REACH // 3  # frames that share one tree
    for time in range(0, length, group):
        pool = np.arange(count * max(time - _REACH, 0), count * min(time + group + _REACH, length))
        pool = random.permutation(pool)[: len(pool) // 3]
        asking = nodes[count * time : count * (time + group)]
        found.append(pool[spatial.KDTree(nodes[pool]).query(asking, _LOOKALIKES, eps=1.5)[1]])
    ends = np.concatenate(found, None)
    weights = np.full(len(ends), 0.5 / _LOOKALIKES, np.float32)
    links = sparse.csr_array(
        (weights, (np.arange(len(ends)) // _LOOKALIKES, ends)), (len(nodes),) * 2
    )
    return links + links.T
