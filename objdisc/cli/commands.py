"""What each command calls and prints. Each imports only what it needs, when it runs."""

import json
import math
import zipfile
from pathlib import Path
from typing import Any

import objdisc
from objdisc.cli.console import printable
from objdisc.errors import InputError

_RESULT_MEMBERS = {"prediction.npy", "segmentation.npy", "amodal.npy", "transforms.npy"}


def samples(out: str, overwrite: bool) -> None:
    """Draw three short videos to try objdisc on, and print what is true of them."""
    from objdisc.export.samples import write_samples
    from objdisc.folders import expand_home

    folder = expand_home(out)
    print(write_samples(folder, overwrite=overwrite), end="")
    print(folder)


def discover(inputs: list[str], **flags: Any) -> None:
    """Find and follow the objects in a video, or in each of many."""
    from objdisc import discovery, runtime
    from objdisc.jobs.batch import Batch, BatchError
    from objdisc.jobs.batch_folder import SUMMARY
    from objdisc.results.destination import read_marker

    runtime.cache_compiled_code()
    runtime.keep_freed_memory()
    try:
        found = discovery.discover(inputs if len(inputs) > 1 else inputs[0], **flags)
    except BatchError as error:
        print(error.batch.summary)
        raise
    if isinstance(found, Batch):
        print(found.summary)
        print(found[0].folder.parent / SUMMARY)
        return
    frames, objects = read_marker(found.folder)["frames"], len(found.ids)
    print(f"Found {objects} object{'s' * (objects != 1)} in {frames} frames.")
    print(found.folder / "report.html")


def review(folder: str, port: int) -> None:
    """Check and correct the tracks, and draw regions, in a page that saves."""
    from objdisc.review.server import serve

    serve(objdisc.Scene(folder).folder, port)


def edit(folder: str, start: int, end: int | None, undo: bool, **ids: Any) -> None:
    """Swap, merge, split or delete objects, or undo the last edit."""
    from objdisc.export.report import count_edits
    from objdisc.results.destination import BATCH_MARKER, MEASURES_MARKER
    from objdisc.results.edits import read_history

    if undo and (start or end is not None):
        raise InputError("--undo takes back a whole edit; drop --start and --end.")
    scene = objdisc.Scene(folder)
    if undo:
        before = read_history(scene.folder).edits
        scene.undo()
        print(f"Undone: {before[-1]}.")
    else:
        kind, given = next((kind, given) for kind, given in ids.items() if given is not None)
        objects = given if isinstance(given, list) else [given]
        getattr(scene, kind)(*objects, start=start, end=end)
        print(f"{str(read_history(scene.folder).edits[-1]).capitalize()}.")
    if count_edits(scene.folder) and (scene.folder / "overlay.mp4").exists():
        print("overlay.mp4 is out of date: it shows the ids from before the edits.")
    batch = scene.folder.parent
    if (batch / BATCH_MARKER).exists() and (batch / MEASURES_MARKER).exists():
        print(f"The batch's own tables are out of date; run objdisc measure on {batch}.")


def measure(folder: str, **flags: Any) -> None:
    """Measure distances, stillness, time in zones, crossings of lines and contacts."""
    from objdisc.export.report import counted
    from objdisc.folders import expand_home
    from objdisc.jobs import batch_folder

    path, failed = expand_home(folder).absolute(), 0
    if (path / batch_folder.MARKER).exists() and not (path / "scene.json").exists():
        measured, failed = batch_folder.measure_batch(path, **flags)
        print(f"Measured {counted(measured, 'video')}.")
    else:
        measures = objdisc.Scene(folder).measure(**flags)
        print(f"Measured {counted(len(measures.objects), 'object')}.")
        for region, event, count, seconds in measures.totals.tolist():
            visits = f"{counted(count, 'visit')}, {seconds:.6g} s inside"
            print(printable(region), visits if event == "entries" else f"{count} {event}", sep=": ")
    print(path / "measures")
    if failed:
        raise InputError(f"The tables lack {counted(failed, 'video')} that could not be measured.")


def export(folder: str, **flags: Any) -> None:
    """Write the results for CVAT, a detector, DeepLabCut or the Cell Tracking Challenge."""
    print(objdisc.Scene(folder).export(**flags))


def train(
    inputs: list[str],
    cluster: Any,
    coordinator: str | None,
    processes: int | None,
    process_id: int | None,
    **flags: Any,
) -> None:
    """Train or fine-tune a model on videos."""
    import jax

    from objdisc import runtime

    runtime.cache_compiled_code()
    runtime.join_processes(cluster, coordinator, processes, process_id)

    from objdisc.training.fit import default_training
    from objdisc.training.team import together

    with together():
        runtime.use_cpu_cores(flags["batch"] or default_training(flags["model"]).batch)
        objdisc.train(inputs, **flags)
    if jax.process_index() == 0:
        print(flags["out"])


def predict(
    clips: str, model: str, out: str, layout: str | None, overwrite: bool, **flags: Any
) -> None:
    """Take short clips apart, and predict their next frames."""
    from objdisc import runtime
    from objdisc.folders import expand_home, explain_write_errors
    from objdisc.models import prediction, store
    from objdisc.reading.clips import read_clips

    runtime.cache_compiled_code()
    frames, loaded = read_clips(clips, layout), store.load(model)
    path = expand_home(out)
    with explain_write_errors(path):
        if path.suffix != ".npz" and not path.is_dir():
            path = path.with_name(f"{path.name}.npz")  # as NumPy would
        _require_replaceable(path, expand_home(clips), overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        prediction.predict(loaded, frames, **flags).save(path)
    print(path)


def evaluate(clips: str, model: str, layout: str | None, **flags: Any) -> None:
    """Score a model on labelled clips, and print the scores as JSON."""
    from objdisc import runtime
    from objdisc.evaluation import scores
    from objdisc.models import store
    from objdisc.reading.clips import read_labelled_clips

    runtime.cache_compiled_code()
    labelled = read_labelled_clips(clips, layout)
    results = scores.evaluate(store.load(model), labelled, **flags)
    # JSON has no NaN, which is the score of clips with nothing to measure.
    plain = {name: float(each) if math.isfinite(each) else None for name, each in results.items()}
    print(json.dumps(plain, indent=2))


def _require_replaceable(path: Path, clips: Path, overwrite: bool) -> None:
    if not path.exists():
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder; give --out a file name, such as result.npz.")
    if path.samefile(clips):
        raise InputError(f"{path} is the input itself; give --out another name.")
    if not overwrite and not _is_result(path):
        raise InputError(
            f"{path} exists and is not a result of predict; give another name or pass --overwrite."
        )


def _is_result(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _RESULT_MEMBERS.issubset(archive.namelist())
    except zipfile.BadZipFile:
        return path.stat().st_size == 0  # a placeholder, as from mktemp
