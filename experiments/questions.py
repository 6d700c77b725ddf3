"""How IDF1 rises as the close calls are answered in turn, each with one key of `objdisc review`.

The labels stand in for a person who watches the moment: they say which true object each track is
on just before the call and just after it. The score plays no part in an answer, so it may fall.
"""

from collections.abc import Sequence

import numpy as np

from objdisc.evaluation.track_scores import Tracks, idf1, matched_rows
from objdisc.pipeline.findings import CloseCall
from objdisc.results.edits import ACCEPT, DELETE, MERGE, SPLIT, SWAP, Column, Edit, checked, relabel
from objdisc.results.merging import edit_boxes
from objdisc.results.relinking import edit_calls

NOBODY = -1  # the true id of a box that matches no label


def idf1_by_questions(
    truth: Tracks,
    found: Tracks,
    radius: float | None,
    calls: Sequence[tuple[int, int, int | None, str]],
    most: int | None = None,
) -> list[float]:
    """Return IDF1 after 0, 1, 2, … questions, until the list is empty or `most` are asked.

    A call is (frame from 1, id, other id or None, reason). As in the page, a call that an earlier
    answer has settled is not asked, so there may be fewer questions than calls.
    """
    frames, found_ids = found[:, 0].astype(int) - 1, found[:, 1].astype(int)
    true_ids = np.append(truth[:, 1], NOBODY).astype(int)[matched_rows(truth, found, radius)]
    listed = [CloseCall(frame - 1, id_, other, reason, 0) for frame, id_, other, reason in calls]
    edits: list[Edit] = []
    scores = [idf1(truth, found, radius)]
    while len(edits) != most and (waiting := edit_calls(listed, frames, found_ids, edits)):
        ids = relabel(frames, found_ids, edits)
        edits.append(checked(_answer(waiting[0], frames, ids, true_ids), frames, ids, edits))
        is_same = edits[-1].kind == ACCEPT
        scores.append(scores[-1] if is_same else idf1(truth, edit_boxes(found, edits), radius))
    return scores


def _answer(call: CloseCall, frames: Column, ids: Column, true_ids: Column) -> Edit:
    def around(id_: int) -> tuple[int, int]:
        """Return the true object that a track is last on before the call, and first on after."""
        rows = np.flatnonzero((ids == id_) & (true_ids != NOBODY))
        rows = rows[np.argsort(frames[rows])]
        before, after = np.split(true_ids[rows], [frames[rows].searchsorted(call.frame)])
        return before[-1] if len(before) else NOBODY, after[0] if len(after) else NOBODY

    last = call.other_id or call.id  # the one that the keys for one object act on
    (was, becomes), (last_was, last_becomes) = around(call.id), around(last)
    if last_was == last_becomes == NOBODY:
        return Edit(DELETE, last)
    takes_over = NOBODY != was == last_becomes != becomes
    hands_over = NOBODY != last_was == becomes != last_becomes
    if call.other_id and (takes_over or hands_over):
        return Edit(SWAP, call.id, last, call.frame)
    if call.other_id and NOBODY != becomes == last_becomes:
        return Edit(MERGE, call.id, last, call.frame)
    if NOBODY != last_was != last_becomes != NOBODY:
        return Edit(SPLIT, last, None, call.frame)
    return Edit(ACCEPT, call.id, call.other_id, call.frame)
