"""Choose the tracks: an integer program, in which each tracklet has one way in and one way out."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

Costs = Float[np.ndarray, " tracklets"]

BATCH = 10_000  # variables
ROUNDING = 1e-4  # a value this near to 0 or 1 is whole


class Program(NamedTuple):
    """Tracklets and the ways between them. Every cost is minus a log likelihood ratio."""

    existence: Costs  # negative for what is probably an object
    birth: Costs
    death: Costs
    links: Int[np.ndarray, "2 links"]  # from, to
    link_costs: Float[np.ndarray, " links"]
    divisions: Int[np.ndarray, "3 divisions"] = np.zeros((3, 0), int)  # mother, two daughters
    division_costs: Float[np.ndarray, " divisions"] = np.zeros(0)


class Choice(NamedTuple):
    """Marks the parts of a program that are used."""

    tracklets: Bool[np.ndarray, " tracklets"]
    links: Bool[np.ndarray, " links"]
    divisions: Bool[np.ndarray, " divisions"]


def solve(program: Program, most_births: int | None = None) -> Choice:
    """Return the choice with the least total cost, by the HiGHS solver.

    A chosen tracklet pays for a birth and a death, and each way in or out saves one of them.
    """
    count, (old, new), (mother, *daughters) = len(program.birth), program.links, program.divisions
    costs = [
        program.existence + program.birth + program.death,
        program.link_costs - program.death[old] - program.birth[new],
        program.division_costs - program.death[mother] - program.birth[daughters].sum(0),
    ]

    def at(tracklets: np.ndarray) -> sparse.csr_array:
        return incidence(tracklets, count)

    each = sparse.eye_array(count)
    ways_in = sparse.hstack([-each, at(new), at(daughters[0]) + at(daughters[1])])
    ways_out = sparse.hstack([-each, at(old), at(mother)])
    rules, limits = [ways_in, ways_out], np.zeros(2 * count)  # at most one of each, if it is chosen
    all_costs = np.concatenate(costs)
    useful = (all_costs < 0) | (np.arange(len(all_costs)) < count)
    if most_births is not None:
        rules.append(sparse.csr_array(-ways_in.sum(0)[None]))
        limits, useful = np.append(limits, most_births), np.ones_like(useful)

    matrix, chosen = sparse.vstack(rules, format="csc")[:, useful], np.zeros_like(useful)
    variables = np.flatnonzero(useful)
    for batch in _independent_batches(matrix):
        chosen[variables[batch]] = _optimum(all_costs[variables[batch]], matrix[:, batch], limits)
    return Choice(*np.split(chosen, np.cumsum([count, len(old)])))


def _groups(matrix: sparse.csc_array) -> Int[np.ndarray, " variables"]:
    """Number the variables so that different numbers share no rule."""
    graph = sparse.block_array([[None, matrix.T], [matrix, None]])
    return connected_components(graph, directed=False)[1][: matrix.shape[1]]


def _independent_batches(matrix: sparse.csc_array) -> list[Int[np.ndarray, " variables"]]:
    """Sort the variables into batches that share no rule, since small programs are quicker."""
    groups = _groups(matrix)
    order = np.argsort(groups, kind="stable")
    batch = groups[order].searchsorted(groups[order]) // BATCH
    return np.split(order, np.flatnonzero(np.diff(batch)) + 1)


def _optimum(
    costs: Float[np.ndarray, " variables"], matrix: sparse.csc_array, limits: np.ndarray
) -> Bool[np.ndarray, " variables"]:
    """Minimise costs · x for zeros and ones, where matrix · x ≤ limits."""
    rows = np.unique(matrix.indices)
    matrix, limits = matrix[rows], limits[rows]

    def solved(free: Int[np.ndarray, " free"], whole: bool) -> Float[np.ndarray, " free"]:
        return milp(
            costs[free],
            integrality=whole,
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(matrix[:, free], ub=limits),
            options={"presolve": whole},
        ).x

    # Without divisions this is a flow, whose relaxed optimum is whole already. With them, the few
    # families that hold a fraction are rounded, among the variables that the relaxed optimum uses.
    values = solved(np.arange(len(costs)), whole=False)
    used = np.flatnonzero(values > ROUNDING)
    fractions = values[used] < 1 - ROUNDING
    if fractions.any():
        groups = _groups(matrix[:, used])
        unsettled = used[np.isin(groups, groups[fractions])]
        values[unsettled] = solved(unsettled, whole=True)
    return values > 0.5


def incidence(rows: Int[np.ndarray, " columns"], count: int) -> sparse.csr_array:
    """Return a matrix of `count` rows, with a one in each column at the given row."""
    places = rows.astype(np.int32), np.arange(len(rows), dtype=np.int32)
    return sparse.csr_array((np.ones(len(rows)), places), (count, len(rows)))
