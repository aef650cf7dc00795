"""Solves by Jacobi overrelaxation, as the papers print them. `solve` has the fast way.

The sources, the stopping test and the failure are those of `consensus`.
"""

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.consensus import MAX_ITERATIONS, DynamicConsensus, convergence_checks
from fieldsampling_ros.network.group import Group
from fieldsampling_ros.network.solve import Rows

#: The relaxation h times the number of unknowns. Any value below 2 converges.
_RELAXATION = 1.9


async def jacobi_overrelaxation(
    group: Group,
    rows: Rows,
    right: Floats,
    start: Floats | None = None,
    tolerance: float = 1e-8,
    iterations: int = MAX_ITERATIONS,
) -> Floats:
    """This member's rows of K^-1 `right` (..., n, c). Stands in for `conjugate_gradients`."""
    jacobi = _Jacobi(rows, right, start, unknowns=float(await group.sum(right.shape[-2])))
    for check in convergence_checks(iterations, "Jacobi overrelaxation"):
        jacobi.update(await rows.times(group, jacobi.solution))
        if check and await jacobi.converged(group, tolerance):
            break
    return jacobi.solution


async def weighted_least_squares(
    group: Group,
    rows: Rows,
    right: Floats,
    left: Floats,
    tolerance: float = 1e-10,
    iterations: int = MAX_ITERATIONS,
) -> tuple[Floats, Floats]:
    """This member's rows of K^-1 `right` (..., n, c), and all of `left`' K^-1 `right` (..., m, c).

    Table I of Cortes: Jacobi overrelaxation runs while dynamic consensus tracks the product, and
    one message a round carries both. `left` (..., n, m) is this member's rows of the paper's M.
    """
    jacobi = _Jacobi(rows, right, None, unknowns=float(await group.sum(right.shape[-2])))
    weights = left.swapaxes(-1, -2)
    consensus = DynamicConsensus(group, weights @ jacobi.solution)
    checks, split = convergence_checks(iterations, "weighted least squares"), consensus.state.size
    while True:
        heard = await group.exchange(np.append(consensus.state, jacobi.solution))
        states = [group.reshaped(flat[:split], *consensus.state.shape) for flat in heard.values()]
        consensus.update(weights @ jacobi.solution, states)
        theirs = {name: heard[name][split:] for name in rows.others}
        jacobi.update(rows.product(group, jacobi.solution, theirs))
        if next(checks) and await jacobi.converged(group, tolerance):
            total = await consensus.settled_sum(weights @ jacobi.solution, tolerance)
            if total is not None:
                return jacobi.solution, total


async def one_hop_product(group: Group, rows: Rows, factor: Floats) -> Floats:
    """This member's share (..., m, m) of D' C D, in one round. Sum it over the group.

    `rows` are its rows of C, which need not be definite, and `factor` (..., n, m) its rows of D.
    If C is zero outside this member's rows and columns, the whole product is the share plus its
    transpose, less the part from `rows.own` (lemma II.2 of Graham and Cortes).
    """
    return factor.swapaxes(-1, -2) @ await rows.times(group, factor)


class _Jacobi:
    """The iterate y(l + 1) = y(l) + h (b - K y(l)) / diag K, and its test of convergence."""

    def __init__(self, rows: Rows, right: Floats, start: Floats | None, unknowns: float) -> None:
        self._diagonal = np.diagonal(rows.own, axis1=-2, axis2=-1)[..., None]
        self._right = self._residual = right
        self._relaxation = _RELAXATION / max(unknowns, 2)
        self.solution = right / self._diagonal if start is None else start

    def update(self, product: Floats) -> None:
        self._residual = self._right - product
        self.solution = self.solution + self._relaxation * self._residual / self._diagonal

    async def converged(self, group: Group, tolerance: float) -> bool:
        squares = np.square([self._residual, self._right]) / self._diagonal
        residual, size = await group.sum(squares.sum(axis=-2))
        return bool(((residual <= tolerance**2 * size) | (size == 0)).all())
