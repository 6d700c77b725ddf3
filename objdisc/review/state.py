"""One folder under review: what the page shows of it, and the changes that the page asks for."""

import hashlib
import json
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from objdisc.errors import InputError
from objdisc.export import editing
from objdisc.export.analysis import on_ground
from objdisc.export.measured import DRAWN_REGIONS, Measured, last_choices, write_measured
from objdisc.export.report import template
from objdisc.folders import write_atomically
from objdisc.measuring.regions import FLOOR, RULER, read_regions
from objdisc.results import destination
from objdisc.results.edits import Edit, read_history
from objdisc.results.links import read_uncertain
from objdisc.results.tables import read_tracks
from objdisc.review.frames import Frames

_PAGE_FIRST = 1.0  # seconds for which the masks wait, so that the page has the processor


class StaleError(Exception):
    """The page that asks for a change shows an earlier state of the folder."""


class Review:
    """Tables follow a change at once. Masks follow in a thread, which gives way to the next."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._turn, self._give_way = threading.Lock(), threading.Event()
        self._painter: threading.Thread | None = None
        with self._writing():
            self._reload()

    def page(self) -> str:
        if self._revision != self._revision_on_disk():  # as after `objdisc edit`
            with self._writing():
                self._reload()
        with self._turn:
            state = {
                "revision": self._revision,
                "calls": [call._asdict() for call in read_uncertain(self.folder)],
                "edits": [str(edit) for edit in read_history(self.folder).edits],
            }
            contents = self._measured.page | {"state": state, "notice": self.frames.notice}
        return template("review.html", "objdisc.review").render(contents)

    def boxes(self, start: int, end: int) -> list[tuple]:
        """Return the frame, id, centre and size of each box in these frames."""
        rows = self._tracks[(self._tracks["frame"] >= start) & (self._tracks["frame"] < end)]
        return rows[["frame", "id", "x", "y", "width", "height"]].tolist()

    def change(self, revision: str, edit: Edit | None) -> Edit:
        """Make an edit, or with None undo the last, and return it."""
        with self._writing():
            self._require(revision)
            edit, measured = editing.change(self.folder, edit, self._measured.analysis.trajectories)
            self._show(measured)
        return edit

    def set_regions(self, revision: str, labelme: object) -> dict[str, Any]:
        """Measure by these regions, and return what the page must draw again."""
        with self._writing(), write_atomically(self.folder / DRAWN_REGIONS) as partial:
            self._require(revision)
            partial.write_text(json.dumps(labelme, indent=2) + "\n", encoding="utf-8")
            try:
                regions = on_ground(read_regions(partial), self.folder, self._record)
            except InputError as error:
                raise InputError(str(error).replace(str(partial), "the drawing")) from None
            choices = last_choices(self.folder, self._record)
            if regions.having(RULER, FLOOR) not in ([], choices.regions.having(RULER, FLOOR)):
                choices = choices._replace(pixel_size=None)  # which would overrule the new scale
            self._show(write_measured(self.folder, self._record, choices._replace(regions=regions)))
            page = self._measured.page
            data = {name: page["data"][name] for name in ("unit", "speeds", "tables")}
            return {"revision": self._revision, "notes": page["notes"], "data": data}

    def close(self) -> None:
        """Write the masks that are still to follow."""
        with self._turn:
            self._stop_painter()
            self._paint()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._turn:
            self._stop_painter()
            try:
                with destination.lock(self.folder):
                    yield
            finally:
                self._painter = threading.Thread(target=self._paint_later, daemon=True)
                self._painter.start()

    def _stop_painter(self) -> None:
        self._give_way.set()
        if self._painter is not None:
            self._painter.join()
        self._give_way.clear()

    def _paint_later(self) -> None:
        try:
            if not self._give_way.wait(_PAGE_FIRST):
                self._paint()
        except (InputError, OSError) as error:
            logging.getLogger("objdisc").warning(f"The masks do not yet follow the edits. {error}")

    def _paint(self) -> None:
        if not read_history(self.folder).unwritten:
            return
        with destination.lock(self.folder):
            if self._revision != self._revision_on_disk():  # a killed command left the tables too
                editing.finish(self.folder)
            for _ in editing.write_pictures(self.folder):
                if self._give_way.is_set():
                    return

    def _reload(self) -> None:
        editing.finish(self.folder)
        self._record = record = destination.read_finished(self.folder)
        measured = write_measured(self.folder, record, last_choices(self.folder, record))
        self.frames = Frames(self.folder, record, measured.analysis.timeline.numbers)
        self._show(measured)

    def _show(self, measured: Measured) -> None:
        self._measured, self._tracks = measured, read_tracks(self.folder / "tracks.csv")
        self._revision = self._revision_on_disk()

    def _require(self, revision: str) -> None:
        if not revision == self._revision == self._revision_on_disk():
            raise StaleError

    def _revision_on_disk(self) -> str:
        """Return a text that changes with any edit, new measures or a new run of `discover`."""
        marker = self.folder / destination.MEASURES_MARKER
        state = (
            read_history(self.folder).edits,
            marker.read_bytes() if marker.exists() else None,
            (self.folder / "background.png").stat().st_mtime_ns,
        )
        return hashlib.sha256(repr(state).encode()).hexdigest()
