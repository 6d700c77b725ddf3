"""Choose the tracks: an integer program, in which each tracklet has one way in and one way out."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

Costs = Float[np.ndarray, " tracklets"]

BATCH = 10_000  # variables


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


def _independent_batches(matrix: sparse.csc_array) -> list[Int[np.ndarray, " variables"]]:
    """Sort the variables into batches that share no rule, since small programs are quicker."""
    graph = sparse.block_array([[None, matrix.T], [matrix, None]])
    groups = connected_components(graph, directed=False)[1][: matrix.shape[1]]
    order = np.argsort(groups, kind="stable")
    batch = groups[order].searchsorted(groups[order]) // BATCH
    return np.split(order, np.flatnonzero(np.diff(batch)) + 1)


def _optimum(
    costs: Float[np.ndarray, " variables"], matrix: sparse.csc_array, limits: np.ndarray
) -> Bool[np.ndarray, " variables"]:
    """Minimise costs · x for zeros and ones, where matrix · x ≤ limits."""
    rows = np.unique(matrix.indices)
    matrix, limits = matrix[rows], limits[rows]

    def solved(free: Bool[np.ndarray, " variables"], whole: bool) -> np.ndarray:
        rules = LinearConstraint(matrix[:, free], ub=limits)
        values = np.zeros(len(free))
        values[free] = milp(
            costs[free],
            integrality=whole,
            bounds=Bounds(0, 1),
            constraints=rules,
            options={"presolve": whole},
        ).x
        return values

    # Without divisions this is a flow, whose relaxed optimum is whole already. With them, the few
    # fractions are rounded among the variables that the relaxed optimum uses.
    values = solved(np.ones(len(costs), bool), whole=False)
    if (np.abs(values - values.round()) > 1e-4).any():
        values = solved(values > 1e-4, whole=True)
    return values > 0.5


def incidence(rows: Int[np.ndarray, " columns"], count: int) -> sparse.csr_array:
    """Return a matrix of `count` rows, with a one in each column at the given row."""
    places = rows.astype(np.int32), np.arange(len(rows), dtype=np.int32)
    return sparse.csr_array((np.ones(len(rows)), places), (count, len(rows)))
