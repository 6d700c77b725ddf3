"""The time of every frame, kept in a few numbers unless the frame rate varies."""

from dataclasses import dataclass, field

_TOLERANCE = 0.1  # of a frame; containers round their time stamps


@dataclass
class Clock:
    """`marks` holds the (number, seconds) of each frame that is not on time by the mark before."""

    fps: float
    stride: int
    marks: list[tuple[int, float]] = field(default_factory=list)
    frames: int = 0
    last_number: int = 0
    duration: float = 0.0

    def add(self, number: int, seconds: float) -> None:
        if not self.marks or abs(self._lateness(number, seconds)) > _TOLERANCE:
            self.marks.append((int(number), round(float(seconds), 6)))
        self.frames += 1
        self.last_number = int(number)
        self.duration = max(0.0, float(seconds) - self.marks[0][1]) + self.stride / self.fps

    def _lateness(self, number: int, seconds: float) -> float:
        marked_number, marked_seconds = self.marks[-1]
        return (seconds - marked_seconds) * self.fps - (number - marked_number)
