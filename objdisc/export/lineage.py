"""The family tree of objects that divide, laid out for the report."""

from collections.abc import Mapping


def tree_rows(parents: Mapping[int, int], ids: set[int]) -> dict[int, float]:
    """Give a row to each member of a family: its own if it has no daughters, else their middle."""
    daughters: dict[int, list[int]] = {}
    for id_, parent in sorted(parents.items()):
        if id_ in ids and parent in ids:
            daughters.setdefault(parent, []).append(id_)
    rows: dict[int, float] = {}
    leaves = 0
    # A stack and not recursion, since a lineage may be thousands of divisions deep.
    waiting = sorted((id_ for id_ in daughters if parents.get(id_) not in ids), reverse=True)
    while waiting:
        own = daughters.get(waiting[-1], [])
        if unplaced := [each for each in own if each not in rows]:
            waiting += reversed(unplaced)
        elif own:
            rows[waiting.pop()] = (rows[own[0]] + rows[own[-1]]) / 2
        else:
            rows[waiting.pop()] = leaves
            leaves += 1
    return rows
