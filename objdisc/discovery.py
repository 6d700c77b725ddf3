"""From a video to a folder of results, in one call."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from objdisc.export.destination import fingerprint_of, reserve
from objdisc.export.scene import Scene
from objdisc.export.writing import write_scene
from objdisc.folders import expand_home, explain_write_errors
from objdisc.footage.families import follow
from objdisc.models.model import Model
from objdisc.models.store import load
from objdisc.reading.video import open_video


def discover(
    source: str | Path | np.ndarray,
    *,
    out: str | Path | None = None,
    model: str | Path | Model = "tracker",
    slots: int | None = None,
    start: int = 0,
    end: int | None = None,
    stride: int = 1,
    layout: str | None = None,
    overwrite: bool = False,
) -> Scene:
    """Find and follow the moving objects in a video from a fixed camera.

    Args:
        source: a video file, a folder of images, a TIFF stack, a NumPy file or an array.
        out: the folder for the results; by default a new temporary one.
        model: a shipped name, a run's folder or a `Model`.
        slots: the most objects in view at once; by default the model's own number.
        start: the first frame to use, counted from 0.
        end: the frame to stop before.
        stride: use every `stride`-th frame. The results keep the source's numbers and times.
        layout: the order of an array's axes, where its shape leaves that open.
        overwrite: write even if `out` holds other files, or the results of another input.

    Raises:
        InputError: if the input, a setting or the folder cannot be used.
    """
    video = open_video(source, start=start, end=end, stride=stride, layout=layout)
    fingerprint = fingerprint_of(source)
    with _folder(out) as folder, reserve(folder, [source], fingerprint, overwrite=overwrite):
        loaded = load(model)
        if slots is not None:
            loaded = loaded.with_slots(slots)
        findings = follow(loaded, video)
        return write_scene(findings, video, folder, fingerprint=fingerprint)


@contextmanager
def _folder(out: str | Path | None) -> Iterator[Path]:
    """Yield `out`, or else a temporary folder that is kept only if the run succeeds."""
    if out is not None:
        yield expand_home(out)
        return
    with explain_write_errors(Path(tempfile.gettempdir())):
        folder = Path(tempfile.mkdtemp(prefix="objdisc-"))
    try:
        yield folder
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
