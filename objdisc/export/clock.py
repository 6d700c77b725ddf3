"""When each frame was filmed and when the movies show it, in a few numbers unless that varies."""

from dataclasses import dataclass, field

_TOLERANCE = 0.1  # of a frame; containers round their time stamps
_WATCHABLE = (1.0, 121.0)  # frames a second
_SLOW_MOTION = 30.0
_TIME_LAPSE = (4.0, 25.0)  # frames a second; within these, it lasts this long:
_TIME_LAPSE_SECONDS = 10
LONGEST_PAUSE = 3.0  # seconds; a camera that motion triggers may pause for hours


def movie_rate(rate: float, length: int) -> float | None:
    """Return the frames a second at which footage can be watched, or None if it can as it is."""
    if rate < _WATCHABLE[0]:
        return min(max(length / _TIME_LAPSE_SECONDS, _TIME_LAPSE[0]), _TIME_LAPSE[1])
    return _SLOW_MOTION if rate > _WATCHABLE[1] else None


@dataclass
class Clock:
    """`marks` holds (number, seconds, shown) of each frame that is not on time by the one before.

    Seconds are the source's, and `shown` is the time in the movies.
    """

    fps: float
    stride: int
    movie_fps: float | None = None  # None keeps the source's time between frames
    longest_pause: float = LONGEST_PAUSE
    marks: list[tuple[int, float, float]] = field(default_factory=list)
    frames: int = 0
    last_number: int = 0
    last_seconds: float = 0.0
    last_shown: float = 0.0

    @property
    def rate(self) -> float:
        """The movies' frames a second."""
        return self.movie_fps or self.fps / self.stride

    def add(self, number: int, seconds: float) -> float:
        """Note the next frame, and return when the movies show it."""
        number, seconds = int(number), float(seconds)
        if self.movie_fps:
            self.last_shown = self.frames / self.movie_fps
        elif self.frames:
            self.last_shown += min(seconds - self.last_seconds, self.longest_pause)
        if not self.marks or abs(self._lateness(number, seconds)) > _TOLERANCE:
            self.marks.append((number, round(seconds, 9), round(self.last_shown, 6)))
        self.frames += 1
        self.last_number, self.last_seconds = number, seconds
        return self.last_shown

    def _lateness(self, number: int, seconds: float) -> float:
        marked_number, marked_seconds, _ = self.marks[-1]
        return (seconds - marked_seconds) * self.fps - (number - marked_number)
