"""What each command calls and prints. Each imports only what it needs, when it runs."""

import json
import math
import zipfile
from pathlib import Path
from typing import Any

import objdisc
from objdisc.errors import InputError

_RESULT_MEMBERS = {"prediction.npy", "segmentation.npy", "amodal.npy", "transforms.npy"}


def discover(source: str, **flags: Any) -> None:
    """Find and follow the objects in a video."""
    from objdisc import discovery, runtime

    runtime.cache_compiled_code()
    runtime.keep_freed_memory()
    scene = discovery.discover(source, **flags)
    frames, objects = len(scene.masks), len(scene.ids)
    print(f"Found {objects} object{'s' * (objects != 1)} in {frames} frames.")
    print(scene.folder / "report.html")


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
