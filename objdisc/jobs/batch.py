"""Many videos in one folder: a sub-folder and a row of `summary.csv` for each."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tqdm.auto import tqdm

from objdisc.errors import InputError
from objdisc.export.report import counted
from objdisc.export.scene import Scene
from objdisc.folders import claim, write_atomically
from objdisc.jobs.batch_folder import MARKER, SUMMARY, read_folders, write_folders
from objdisc.jobs.inputs import folder_names
from objdisc.reading.positions import StagePosition
from objdisc.results.destination import holds_results, read_marker
from objdisc.results.spreadsheets import write_rows

logger = logging.getLogger("objdisc")

DONE, SKIPPED, FAILED, WAITING = "done", "skipped", "failed", "waiting"

Job = Callable[[], None]
Ended = Iterator[tuple[int, Exception | None]]  # each job's place, and what it raised


class Outcome(NamedTuple):
    """A row of the summary."""

    input: str
    folder: str
    status: str = WAITING
    frames: int | None = None
    objects: int | None = None
    warnings: str = ""
    error: str = ""


class Batch(list[Scene]):
    """The results in the order of the inputs, and a sentence that counts them."""

    def __init__(self, out: Path, outcomes: list[Outcome]) -> None:
        super().__init__(Scene(out / each.folder) for each in outcomes if each.status != FAILED)
        counts = Counter(outcome.status for outcome in outcomes)
        parts = ", ".join(f"{counts[status]:,} {status}" for status in (DONE, SKIPPED, FAILED))
        self.summary = f"{counted(len(outcomes), 'video')}: {parts}."


class BatchError(InputError):
    """Some inputs failed. The results of the others are whole."""

    batch: Batch


def run_in_turn(jobs: Iterable[Job]) -> Ended:
    """Do the jobs in this process, which compiles the model once for them all."""
    for index, job in enumerate(jobs):
        try:
            job()
        except Exception as error:  # whatever one file does to a decoder, the rest must go on
            yield index, error
        else:
            yield index, None


def run_batch(
    paths: Sequence[Path | StagePosition],
    out: Path,
    settings: dict[str, Any],
    work: Callable[[list[Path | StagePosition], Path], None],
    run: Callable[[list[Job]], Ended],
    *,
    overwrite: bool,
) -> Batch:
    """Run `work([input], folder)` for each input that has no results with these settings."""
    paths = list(dict.fromkeys(paths))
    with claim(out, marker=MARKER, overwrite=overwrite):
        names = _assign_folders(paths, out, overwrite)
        outcomes = [Outcome(str(path), name) for path, name in zip(paths, names, strict=True)]
        for index, path in enumerate(paths):
            if holds_results(out / names[index], path, settings):
                outcomes[index] = _succeeded(outcomes[index], out, SKIPPED)
        _write_summary(out, outcomes)
        waiting = [index for index, each in enumerate(outcomes) if each.status == WAITING]
        ended = run([partial(work, [paths[index]], out / names[index]) for index in waiting])
        skipped = len(paths) - len(waiting)
        try:
            for job, failure in tqdm(ended, "Videos", len(paths), initial=skipped, unit="video"):
                outcomes[waiting[job]] = _settled(outcomes[waiting[job]], out, failure)
                with suppress(InputError):  # someone may be looking at it in Excel
                    _write_summary(out, outcomes)
        finally:
            _write_summary(out, outcomes)
    batch = Batch(out, outcomes)
    if failed := len(outcomes) - len(batch):
        error = BatchError(
            f"{failed:,} of {counted(len(outcomes), 'video')} failed; see {out / SUMMARY}."
        )
        error.batch = batch
        raise error
    return batch


def _assign_folders(paths: Sequence[Path | StagePosition], out: Path, overwrite: bool) -> list[str]:
    """Give an input the folder that it had before, even if it has moved, or else a free one."""
    owners = read_folders(out, lenient=overwrite)
    had = {owner: name for name, owner in owners.items()}
    taken = {had[str(path)].casefold() for path in paths if str(path) in had} | {"measures"}
    used, names = {name.casefold() for name in owners}, []
    for path, choices in zip(paths, folder_names(paths), strict=True):
        free = (name for name in choices if name.casefold() not in taken)
        name = had.get(str(path)) or next(
            name for name in free if name.casefold() not in used or holds_results(out / name, path)
        )
        taken.add(name.casefold())
        owners[name] = str(path)
        names.append(name)
    write_folders(out, owners)
    return names


def _settled(outcome: Outcome, out: Path, error: Exception | None) -> Outcome:
    """Complete the row of a job that has ended, and say how it went."""
    if error is None and not (out / outcome.folder).is_dir():
        error = InputError(f"A worker wrote {outcome.folder} elsewhere; use a disk that all share.")
    if error is not None:
        message = str(error)
        if not isinstance(error, InputError):
            message = f"{outcome.input} failed with {type(error).__name__}: {error}"
        logger.error(message)
        return outcome._replace(status=FAILED, error=message)
    done = _succeeded(outcome, out, DONE)
    found = f"{counted(done.objects or 0, 'object')} in {counted(done.frames or 0, 'frame')}"
    logger.info(f"{done.folder}: {found}{', with warnings' if done.warnings else ''}.")
    return done


def _succeeded(outcome: Outcome, out: Path, status: str) -> Outcome:
    record = read_marker(out / outcome.folder)
    found = record["frames"], record["objects"], " ".join(record["warnings"])
    return Outcome(outcome.input, outcome.folder, status, *found)


def _write_summary(out: Path, outcomes: list[Outcome]) -> None:
    with write_atomically(out / SUMMARY) as file:
        write_rows(file, Outcome._fields, outcomes)
