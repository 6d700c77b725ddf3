"""A background for every frame of a video.

A *key* is one survey, in the view of one frame, on a canvas that holds all the frames it serves.
A steady camera needs one key for each lighting state, and a moving one more as the view moves on.
Frames whose state is too brief to survey, as in a fade, get a blend of the states around them.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from objdisc.background import light, lighting, warping
from objdisc.background.background import Background
from objdisc.background.estimate import NOISE_FLOOR, survey
from objdisc.background.shake import RIM
from objdisc.background.surveying import SAMPLES, periods
from objdisc.background.warping import IDENTITY, Homography, Image
from objdisc.core.canvas import Size
from objdisc.errors import InputError
from objdisc.pipeline.cache import StageCache
from objdisc.pipeline.options import NO_OPTIONS, Options
from objdisc.pipeline.survey.frame_log import FrameLog, Scan
from objdisc.reading.video import Video

Times = Int[np.ndarray, " time"]

FEWEST_FRAMES = 24  # that a state needs for a survey of its own, or a fifth of a short shot
MOST_TRAVEL = 0.5  # of the view from its key's, as a share of the frame's longer side
MOST_ZOOM = 1.25
MOST_MISFIT = 0.4  # the share of a frame that may differ from a given background
LEAST_OVERLAP = 0.2  # of a sample with its key's view


class Key(NamedTuple):
    """The plan of one survey."""

    time: int  # of the frame whose view it has
    served: Times
    surveyed: Times  # the frames from which its samples may come
    to_canvas: Homography  # from that view
    size: Size  # of the canvas


class Backgrounds:
    """Makes each background when a frame first asks for it, which is cheapest in order.

    `given` is a picture of the background at the log's size, as the first frame would see it.

    Attributes:
        main: marks the frames of the first scene's commonest state, which background.png shows.
        surveyed: marks the frames whose state has a survey of its own.
        unsettled: marks the shots in which most frames belong to no lasting state, or change it.
        given_misfits: whether the given picture is unlike every state of the first scene.
    """

    def __init__(self, log: FrameLog, given: Image | None = None) -> None:
        self.log, self.given = log, given
        self._keys: list[Key] = []
        self._key_of = np.full(len(log), -1)
        self._views = np.tile(IDENTITY, (len(log), 1, 1))  # from its key's canvas to each frame
        self._scene = functools.lru_cache(lighting.REMEMBERED + 1)(self._survey)
        self.unsettled: Bool[np.ndarray, " time"] = np.zeros(len(log), bool)
        self.given_misfits = False
        lasting = []
        for shot in log.shots():
            found = _lasting_states(log, shot)
            homeless = len(shot) > max(FEWEST_FRAMES / 2, 2 * sum(map(len, found)))
            self.unsettled[shot] = homeless or _is_restless(log.lighting[shot])
            lasting += found or [np.array(shot)]  # one survey of them all is the best guess
        for times in lasting:
            for served, surveyed in periods(times):
                self._plan(served, surveyed)
        self.surveyed: Bool[np.ndarray, " time"] = self._key_of >= 0
        self.main = np.isin(np.arange(len(log)), self._main_state(lasting))

    def scene(self, time: int, frame: Image) -> Background:
        """Return the background in a frame's pixels."""
        scene, view = self.placed(time, frame)
        return scene.seen_from(view, self.log.size)

    def placed(self, time: int, frame: Image) -> tuple[Background, Homography]:
        """Return a frame's background, and the homography from that to the frame."""
        if self.surveyed[time]:
            return self._scene(int(self._key_of[time])), self._views[time]
        return self._blend(time, frame), IDENTITY

    def _blend(self, time: int, frame: Image) -> Background:
        shot = next(each for each in self.log.shots() if time in each)
        known = shot.start + np.flatnonzero(self.surveyed[shot.start : shot.stop])
        around = [*known[known < time][-1:], *known[known > time][:1]]
        if len(set(self._key_of[around])) == 1:
            around = around[:1]
        scenes = [
            self._scene(int(self._key_of[each])).seen_from(
                self.log.between(each, time) @ self._views[each], self.log.size
            )
            for each in around
        ]
        image, shares = light.blended(frame, [scene.image for scene in scenes])
        nearest = scenes[int(shares.argmax())]
        contrast = nearest.contrast * float(np.clip(shares.sum(), 0.3, 1))
        return Background(image, np.maximum(nearest.noise, 2 * NOISE_FLOOR), contrast)

    def _plan(self, served: Times, surveyed: Times) -> None:
        """Share frames of one state among keys."""
        size = self.log.size
        while len(served):
            views = self._views_while_near(served)
            taken, served = served[: len(views)], served[len(views) :]
            moved = views[(views != IDENTITY).any((1, 2))]
            corners = np.concatenate(
                [warping.mapped(view, warping.lattice(size)) for view in (IDENTITY, *moved)]
            )
            low, high = np.rint(corners.min(0)), np.rint(corners.max(0))
            to_canvas = warping.translation(*-low)
            width, height = (high - low + 1).astype(int).tolist()
            self._key_of[taken] = len(self._keys)
            self._views[taken] = np.linalg.inv(to_canvas @ views)
            self._keys.append(Key(int(taken[0]), taken, surveyed, to_canvas, (height, width)))

    def _views_while_near(self, times: Times) -> Float[np.ndarray, "time 3 3"]:
        """Return the homographies to the first of some frames, for as long as they are near it."""
        size, wanted, views = self.log.size, set(times.tolist()), []
        for time, view in self.log.views(int(times[0]), int(times[-1]) + 1):
            if time in wanted:
                if not warping.is_identity(view) and (
                    warping.displacement(view, size) > MOST_TRAVEL * max(size)
                    or abs(math.log(warping.magnification(view, size))) > math.log(MOST_ZOOM)
                ):
                    break
                views.append(view)
        return np.array(views)

    def _survey(self, index: int) -> Background:
        key, log = self._keys[index], self.log
        views = dict(self._overlapping(key))
        chosen = log.samples_among(np.array(sorted(views)), SAMPLES)
        moves = [key.to_canvas @ views[time] for time in chosen]
        moving = not all(map(warping.is_identity, moves))
        samples = np.stack(
            [
                warping.warped(log.sample(time), move, key.size, sharp=True)
                for time, move in zip(chosen, moves, strict=True)
            ]
        )
        whole, seen = (
            np.stack([warping.footprint(move, log.size, key.size, rim) for move in moves])
            for rim in (0, RIM * moving)
        )
        seen |= whole & ~seen.any(0)
        partly = None if seen.all() else seen
        if self.given is None or not self.main[key.time]:
            return Background.of(survey(samples, partly))
        from_first = log.between(0, key.time)
        if not warping.overlap(from_first, log.size):
            return Background.of(survey(samples, partly))
        move = key.to_canvas @ from_first
        image = warping.warped(self.given, move, key.size, sharp=True)
        shown = warping.footprint(move, log.size, key.size)
        if not shown.all():
            estimate = Background.of(survey(samples, partly)).image
            image = np.where(shown[..., None], image, light.matched(estimate, image, shown))
        return Background.of(survey(samples, partly, image))

    def _overlapping(self, key: Key) -> Iterator[tuple[int, Homography]]:
        """Yield the frames that a key may sample, each with its homography to the key's view."""
        size, allowed = self.log.size, set(key.surveyed.tolist())
        from_canvas = np.linalg.inv(key.to_canvas)

        def in_sight(frame: tuple[int, Homography]) -> bool:
            if warping.is_identity(frame[1]) or key.served[0] <= frame[0] <= key.served[-1]:
                return True
            canvas = warping.mapped(from_canvas, warping.lattice(key.size, 8))
            shown = warping.inside(warping.mapped(np.linalg.inv(frame[1]), canvas), size)
            return bool(shown.mean() > LEAST_OVERLAP)

        for stop in (key.surveyed[0] - 1, key.surveyed[-1] + 1):
            walk = itertools.takewhile(in_sight, self.log.views(key.time, int(stop)))
            yield from (frame for frame in walk if frame[0] in allowed)

    def _main_state(self, lasting: list[Times]) -> Times:
        log = self.log
        first = [times for times in lasting if times[0] < log.shots()[0].stop]
        if self.given is None:
            shown = [times for times in first if not log.blank[times[0]]] or first
            # A travelling camera's later states may not show the ground's view at all.
            return shown[0] if log.moves[log.shots()[0]].mean() > 0.5 else max(shown, key=len)
        given = lighting.Thumbnail.of(self.given)

        def misfit(times: Times) -> float:
            time = int(np.intersect1d(times, log.sampled)[0])
            view = warping.rescaled(log.between(0, time), log.size, given.size)
            return lighting.misfit(given.moved(view), lighting.Thumbnail.of(log.sample(time)))

        best = min(first, key=misfit)
        self.given_misfits = misfit(best) > MOST_MISFIT
        return best


def backgrounds_of(video: Video, size: Size, options: Options = NO_OPTIONS) -> Backgrounds:
    """Survey a whole video at `size`."""
    return surveyor(video, size, options)(None)


def surveyor(
    video: Video, size: Size, options: Options, cache: StageCache | None = None
) -> Callable[[int | None], Backgrounds]:
    """Return a function that surveys so many frames, or all. It goes on from where it was."""
    given, allowed = options.background, options.allowed
    if given is not None:
        if given.shape != (video.height, video.width, 3):
            raise InputError(
                f"The background is {given.shape[1]}×{given.shape[0]} but the frames of "
                f"{video.name} are {video.width}×{video.height}; give an RGB picture of their size."
            )
        given = warping.resized(given, size)
    # A small arena says too little of the camera and the light, so then the whole view is used.
    if allowed is not None:
        allowed = (
            warping.resized(allowed * np.uint8(255), size) > 127 if allowed.mean() > 0.5 else None
        )
    scan = Scan(video, size, allowed, cache)
    return lambda most: Backgrounds(scan.log(most), given)


def _is_restless(states: Int[np.ndarray, " time"]) -> bool:
    """Tell whether the light changes in most frames, among more states than a lamp's few."""
    changes = int(np.count_nonzero(np.diff(states)))
    return changes > len(states) / 2 and len(set(states)) > lighting.REMEMBERED


def _lasting_states(log: FrameLog, shot: range) -> list[Times]:
    """Return the frames of each state of a shot that lasts."""
    numbers = log.lighting[shot.start : shot.stop]
    names, lengths = np.unique(numbers, return_counts=True)
    lasting = names[lengths >= max(3, min(FEWEST_FRAMES, len(shot) / 5))]
    return [shot.start + np.flatnonzero(numbers == name) for name in lasting]
