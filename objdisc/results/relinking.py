"""The lineage and the close calls after edits."""

from collections.abc import Mapping, Sequence

import numpy as np

from objdisc.pipeline.findings import CloseCall
from objdisc.results.edits import ACCEPT, Column, Edit, relabel


def edit_parents(
    parents: Mapping[int, int], frames: Column, ids: Column, edits: Sequence[Edit]
) -> dict[int, int]:
    """Keep each division at which, after the edits, one id still ends and another begins."""
    new_ids, edited = relabel(frames, ids, edits), {}
    for daughter, mother in parents.items():
        after, before = (np.flatnonzero((ids == id_) & (new_ids > 0)) for id_ in (daughter, mother))
        if not len(after) or not len(before):
            continue
        first, last = after[frames[after].argmin()], before[frames[before].argmax()]
        begins = frames[new_ids == new_ids[first]].min() == frames[first]
        ends = frames[new_ids == new_ids[last]].max() < frames[first]
        if begins and ends:
            edited[int(new_ids[first])] = int(new_ids[last])
    return edited


def edit_calls(
    calls: Sequence[CloseCall], frames: Column, ids: Column, edits: Sequence[Edit]
) -> list[CloseCall]:
    """Return the calls that no edit has settled, under the ids that their objects have now.

    A call is about `id` as it was just before the frame, and `other_id` as it goes on from there.
    """
    seen = {id_: np.sort(frames[ids == id_]) for id_ in np.unique(ids).tolist()}
    calls = [call for call in calls if call.id in seen and (call.other_id or call.id) in seen]
    at = np.array([call.frame for call in calls], int)
    ones = np.array([call.id for call in calls], int)
    others = np.array([call.other_id or 0 for call in calls], int)
    before, after = at.copy(), at.copy()
    for row, (frame, one, other, *_) in enumerate(calls):
        before[row] = seen[one].take(seen[one].searchsorted(frame) - 1, mode="clip")
        if other:
            after[row] = seen[other].take(seen[other].searchsorted(frame), mode="clip")

    is_pair, is_open = others > 0, np.ones(len(calls), bool)
    for edit in edits:
        if edit.kind == ACCEPT:
            is_about = (ones == edit.id) & (others == (edit.other_id or 0))
        else:
            named = list(edit.ids)
            is_about = np.isin(ones, named) & (np.isin(others, named) | ~is_pair)
        is_open &= ~(is_about & (at == edit.start))
        ones, others = relabel(before, ones, [edit]), relabel(after, others, [edit])
    is_open &= (ones > 0) & (ones != others) & (is_pair == (others > 0))
    return [
        calls[row]._replace(id=int(ones[row]), other_id=int(others[row]) or None)
        for row in np.flatnonzero(is_open)
    ]
