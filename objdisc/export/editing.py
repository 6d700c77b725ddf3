"""Make an edit or undo one, and bring a folder's files into line. The caller holds its lock.

An edit counts from the moment that `edits.json` holds it. Until all files follow, it is also
listed there as unwritten, so that whoever opens the folder after a kill can finish the work.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from objdisc.errors import InputError
from objdisc.export.analysis import read_folder
from objdisc.export.measured import Measured, last_choices, write_measured
from objdisc.measuring.trajectories import Trajectory
from objdisc.reading.reader import DamageError
from objdisc.results import destination
from objdisc.results.edited_pictures import copy_cutouts, recut_objects, rewrite_masks
from objdisc.results.edited_tables import drop_original, keep_original, write_edited_tables
from objdisc.results.edits import ORIGINAL, Edit, History, checked, read_history, write_history
from objdisc.results.replacing import put_back, replace_files
from objdisc.results.source import open_source


def change(
    folder: Path, edit: Edit | None, trajectories: Sequence[Trajectory] = ()
) -> tuple[Edit, Measured]:
    """Make `edit`, or with None undo the last, in all but what `write_pictures` writes.

    It is quicker with the `trajectories` as they were last measured.
    """
    before, record = read_history(folder), destination.read_finished(folder)
    last_choices(folder, record)  # if they are damaged, refuse before anything changes
    if edit is not None:
        tracks, _, _ = read_folder(folder, record)
        edit = checked(edit, tracks["frame"], tracks["id"], before.edits)
        edits = (*before.edits, edit)
    elif before.edits:
        edit, edits = before.edits[-1], before.edits[:-1]
    else:
        raise InputError(f"{folder} has no edit to undo.")
    keep_original(folder, before)
    unwritten = (*before.unwritten, edit)
    write_history(folder, History(edits, unwritten))
    unchanged = [each for each in trajectories if each.id not in edit.ids]
    try:
        return edit, write_tables(folder, unchanged)
    except (InputError, OSError):
        # Told of a failure, a person gives the command again, and two swaps would cancel out.
        write_history(folder, History(before.edits, unwritten))
        with suppress(InputError, OSError):
            finish(folder)
        raise


def finish(folder: Path) -> None:
    """Write whatever a kill left unwritten."""
    if read_history(folder).unwritten:
        put_back(folder)
        write_tables(folder)
        list(write_pictures(folder))


def write_tables(folder: Path, unchanged: Sequence[Trajectory] = ()) -> Measured:
    """Write what is quick: the tables, the measures and the report."""
    history, record = read_history(folder), destination.read_finished(folder)
    with destination.stage(folder) as staged:
        write_edited_tables(folder / ORIGINAL, history.edits, staged)
        replace_files(staged, folder, [path.name for path in staged.iterdir()])
    destination.update_marker(folder, objects=copy_cutouts(folder, history))
    if record["version"] == 1:  # which is measured from its masks
        list(rewrite_masks(folder, history))
    measured = (folder / destination.MEASURES_MARKER).exists()
    return write_measured(folder, record, last_choices(folder, record), unchanged, tables=measured)


def write_pictures(folder: Path) -> Iterator[None]:
    """Write the masks and cut-outs, and yield after each. It can be dropped and begun again."""
    history, record = read_history(folder), destination.read_finished(folder)
    if not history.unwritten:
        return
    if destination.has_masks(record):
        yield from rewrite_masks(folder, history)
    if video := open_source(folder, record):
        with suppress(DamageError, InputError):  # the copied cut-outs stay
            yield from recut_objects(folder, history, video)
    write_history(folder, History(history.edits))
    if not history.edits:
        drop_original(folder)
