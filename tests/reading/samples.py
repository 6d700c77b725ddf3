"""Small sources for the readers' tests."""

import io
from fractions import Fraction

import av
import numpy as np
import pytest

from objdisc.errors import InputError
from objdisc.reading.video import open_video


def moving_square(time=6, height=32, width=48):
    """A smooth, lopsided scene in which every frame differs."""
    rows, columns = np.mgrid[:height, :width]
    scene = np.dstack([30 + 170 * columns / width, 40 + 120 * rows / height, 90 + 0 * rows])
    frames = np.repeat(scene[None], time, axis=0).astype(np.uint8)
    for t, frame in enumerate(frames):
        left = 2 * t % (width - 8)
        frame[4:12, left : left + 8] += 50
    return frames


def write_movie(path, frames, codec="libx264", pixels="yuv420p", prepare=None, **settings):
    """Encode RGB(A) frames. `prepare(container, stream)` may adjust either before it starts."""
    times = settings.pop("milliseconds", range(0, 100 * len(frames), 100))
    colour, sound = settings.pop("colour", {}), settings.pop("sound", False)
    options = {"crf": "8"} if "lib" in codec else {"qmax": "2"}
    options |= {"x265-params": "log-level=none"} if codec == "libx265" else {}
    file = settings.pop("file", None) or io.FileIO(path, "w")
    with file, av.open(file, "w", **settings) as container:
        track = container.add_stream("aac", rate=8000, layout="mono") if sound else None
        stream = container.add_stream(codec, rate=10, options=options)
        context = stream.codec_context
        context.height, context.width, context.pix_fmt = *frames[0].shape[:2], pixels
        # These have no stamps, so a tick is a frame.
        context.time_base = Fraction(1, 10 if path.suffix in (".avi", ".h264") else 1000)
        if prepare:
            prepare(container, stream)
        if track:
            container.mux(encode_silence(track))
        for milliseconds, image in zip(times, frames, strict=True):
            source = {2: "gray16le", 3: "rgba" if image.shape[-1] == 4 else "rgb24"}[image.ndim]
            frame = av.VideoFrame.from_ndarray(image, source).reformat(format=pixels, **colour)
            frame.pts, frame.time_base = milliseconds, Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def encode_silence(track):
    samples = av.AudioFrame.from_ndarray(np.zeros((1, 8000), np.float32), "fltp", "mono")
    samples.sample_rate, samples.pts = 8000, 0
    return [*track.encode(samples), *track.encode()]


def read(source, size=None, **selection):
    """Return all the frames of a source that must be whole."""
    video = open_video(source, **selection)
    frames = np.stack([frame.image for frame in video.frames(size)])
    assert video.stopped is None
    assert frames.dtype == np.uint8
    assert frames.shape == (video.length, *(size or (video.height, video.width)), 3)
    return frames


def difference(frames, expected):
    assert frames.shape == expected.shape
    return np.abs(frames.astype(float) - expected).mean(axis=(-3, -2, -1)).max()


def refusal(source, reader=open_video, **options):
    """Return the message with which a source is refused, which must be a sentence naming it."""
    with pytest.raises(InputError) as caught:
        reader(source, **options)
    message = str(caught.value)
    assert message.endswith(".") and ". " not in message and "\n" not in message
    assert getattr(source, "name", "") in message
    return message


def cut(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content)) | 1])  # odd, so within a TS packet
    return path
