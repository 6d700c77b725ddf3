"""Choose the tracks: an integer program, in which each tracklet has one way in and one way out."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

Costs = Float[np.ndarray, " tracklets"]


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
    """Return the choice with the least total cost, by the HiGHS solver."""
    count, (old, new), (mother, *daughters) = (
        len(program.existence),
        program.links,
        program.divisions,
    )
    costs = [
        program.existence,
        program.birth,
        program.death,
        program.link_costs,
        program.division_costs,
    ]
    # What costs more than the deaths and births that it would save is never chosen.
    worthwhile = [
        np.ones(3 * count, bool),
        (program.link_costs < program.death[old] + program.birth[new]) | (most_births is not None),
        program.division_costs < program.death[mother] + program.birth[daughters].sum(0),
    ]

    def at(tracklets: np.ndarray) -> sparse.csr_array:
        return incidence(tracklets, count)

    each = sparse.eye_array(count)
    one_way_in = [-each, each, None, at(new), at(daughters[0]) + at(daughters[1])]
    one_way_out = [-each, None, each, at(old), at(mother)]
    births = [None, np.ones((1, count)), None, None, None]
    matrix = sparse.block_array([one_way_in, one_way_out, births], format="csc")
    highest = np.append(np.zeros(2 * count), most_births or np.inf)
    if most_births is None:
        matrix, highest = matrix[:-1], highest[:-1]
    all_costs = np.concatenate(costs)

    def optimum(free: Bool[np.ndarray, " variables"], whole: bool) -> np.ndarray:
        rules = LinearConstraint(matrix[:, free], 0, highest)
        options = {"presolve": whole, "mip_rel_gap": 1e-4}
        result = milp(
            all_costs[free],
            integrality=whole,
            bounds=Bounds(0, 1),
            constraints=rules,
            options=options,
        )
        values = np.zeros(len(free))
        values[free] = result.x
        return values

    # Without divisions this is a flow, whose relaxed optimum is whole already.
    values = optimum(np.concatenate(worthwhile), whole=False)
    if (np.abs(values - values.round()) > 1e-4).any():
        used = values > 1e-4
        used[count : 3 * count] = np.tile(used[:count], 2)
        values = optimum(used, whole=True)
    tracklets, _, _, links, divisions = np.split(values > 0.5, np.cumsum([*map(len, costs[:-1])]))
    return Choice(tracklets, links, divisions)


def incidence(rows: Int[np.ndarray, " columns"], count: int) -> sparse.csr_array:
    """Return a matrix of `count` rows, with a one in each column at the given row."""
    places = rows.astype(np.int32), np.arange(len(rows), dtype=np.int32)
    return sparse.csr_array((np.ones(len(rows)), places), (count, len(rows)))
