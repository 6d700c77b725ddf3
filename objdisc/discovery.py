"""From a video, or many, to a folder of results, in one call."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from objdisc.errors import InputError
from objdisc.export.scene import Scene
from objdisc.export.writing import write_scene
from objdisc.folders import expand_home, explain_write_errors
from objdisc.jobs import batch, cluster
from objdisc.jobs.inputs import by_position, list_inputs
from objdisc.jobs.settings import Settings, absolute
from objdisc.measuring.regions import Regions, read_regions
from objdisc.models.model import Model
from objdisc.models.store import load
from objdisc.pipeline.cache import Cache
from objdisc.pipeline.families import follow
from objdisc.reading.fingerprints import content_hash
from objdisc.reading.recordings import open_recording
from objdisc.results.destination import reserve
from objdisc.results.source import recording_fingerprint, source_record
from objdisc.runtime.progress import whole_run
from objdisc.runtime.threads import opencv_threads


def discover(
    source: str | Path | np.ndarray | Sequence[str | Path | np.ndarray],
    *,
    out: str | Path | None = None,
    model: str | Path | Model = "tracker",
    slots: int | None = None,
    start: int = 0,
    end: int | None = None,
    stride: int = 1,
    layout: str | None = None,
    overwrite: bool = False,
    fast: bool = False,
    objects: int | None = None,
    regions: str | Path | None = None,
    min_size: float = 0.0,
    background: str | Path | np.ndarray | None = None,
    fps: float | None = None,
    join: bool = False,
    dask: str | None = None,
    divide: bool = False,
    only: str | None = None,
) -> Scene | Any:  # a union with a list would make every caller's type checker ask which
    """Find and follow the moving objects in a video, or in each of many.

    Args:
        source: a video file, a folder of images, a TIFF stack, a NumPy file or an array. A list of
            paths, a folder of videos or a file with several stage positions is a batch: each
            video gets a folder in `out`.
        out: the folder for the results; by default a new temporary one. A batch needs it.
        model: a shipped name, a run's folder or a `Model`.
        slots: a cap on the number of objects in view at once.
        start: the first frame to use, counted from 0.
        end: the frame to stop before.
        stride: use every `stride`-th frame. The results keep the source's numbers and times.
        layout: the order of an array's axes, where its shape leaves that open.
        overwrite: write even if `out` holds other files, edits, or the results of another input.
        fast: changes nothing. `discover` never learns from the video; `train` does.
        objects: the number of individuals in the scene. Each keeps its id when it hides or leaves.
        regions: a LabelMe file. Nothing is found in its `ignore` shapes or outside its `arena`s.
        min_size: drop objects that are usually smaller than this many pixels across.
        background: a picture of the background, in place of the estimate.
        fps: the true frame rate, in place of the file's.
        join: take the inputs as the parts of one recording, in order.
        dask: the address of a Dask scheduler, whose workers share this machine's disk.
        divide: objects can divide. The mother's id then ends, and two new ones begin.
        only: "tracks" writes the tables, the background and the report, and no masks or movies.

    Returns:
        A `Scene`, or for a batch a list of them.

    Raises:
        InputError: if an input, a setting or the folder cannot be used. A batch raises it only
            once the other inputs are done.
    """
    settings = Settings(
        *(model, slots, start, end, stride, layout, fast, objects),
        *(Regions() if regions is None else read_regions(regions), min_size, background, fps),
        divide,
        only,
    )
    settings.require_usable()
    inputs = list_inputs(source, join)
    parts: list[Any] = inputs or [source]
    if not join and not layout:
        parts = by_position(parts)
    is_batch = not join and (inputs is not None or len(parts) > 1)
    if not is_batch and dask is None:
        with _folder(out) as folder:
            _discover(parts, folder, settings, overwrite)
            return Scene(folder)

    if out is None:
        raise InputError("A batch or a cluster needs a folder for its results; give one as out.")
    record = settings.record(_load(settings))  # a wrong model is refused once, not for each video
    folder, parts = absolute(out), [absolute(part) for part in parts]
    work = partial(_discover, settings=settings.anywhere(), overwrite=overwrite)
    with nullcontext(batch.run_in_turn) if dask is None else cluster.connect(dask) as run:
        if is_batch:
            return batch.run_batch(parts, folder, record, work, run, overwrite=overwrite)
        for _, error in run([partial(work, parts, folder)]):
            if error is not None:
                raise error
    return Scene(folder)


def _discover(parts: list[Any], folder: Path, settings: Settings, overwrite: bool) -> None:
    """Write the results of one recording."""
    video = open_recording(
        parts,
        start=settings.start,
        end=settings.end,
        stride=settings.stride,
        layout=settings.layout,
        fps=settings.fps,
    )
    options, fingerprint = settings.options(video), recording_fingerprint(parts)
    # NumPy's products here are small, and its idle threads would spin on the cores that frames use.
    with (
        reserve(folder, parts, fingerprint, overwrite=overwrite),
        threadpool_limits(1, "blas"),
        opencv_threads(1),
        whole_run(),
    ):
        model = _load(settings)
        record = settings.record(model)
        findings = follow(model, video, options, Cache(folder, _source_key(parts, settings)))
        write_scene(
            findings,
            video,
            folder,
            fingerprint=fingerprint,
            settings=record,
            source=source_record(parts),
        )


def _load(settings: Settings) -> Model:
    model = load(settings.model)
    return model if settings.slots is None else model.with_slots(settings.slots)


def _source_key(parts: list[Any], settings: Settings) -> str:
    """Tell the frames that these settings select from any others."""
    selection = settings.start, settings.end, settings.stride, settings.layout
    return repr(([content_hash(part) for part in parts], selection))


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
