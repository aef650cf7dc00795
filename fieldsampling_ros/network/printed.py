"""The distributed solvers as the papers print them, beside the fast ones in `solve` and `group`.

From Cortes, *Distributed Kriged Kalman filter* (section V), and Graham and Cortes, *Cooperative
adaptive sampling* (section II-B). The papers use only their limits. To stop, the members compare
notes every few rounds, which also leaves all with the same answer to the last bit.

Each raises `GroupBroken`, for all members alike, if it has not converged after `iterations`.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .group import Group, GroupBroken, Links
from .solve import Rows

_ITERATIONS = 1_000_000
#: The relaxation h times the number of unknowns. Any value below 2 converges.
_RELAXATION = 1.9


async def jacobi_overrelaxation(
    group: Group,
    rows: Rows,
    right: Floats,
    start: Floats | None = None,
    tolerance: float = 1e-8,
    iterations: int = _ITERATIONS,
) -> Floats:
    """This member's rows of K^-1 `right` (..., n, c). Stands in for `conjugate_gradients`."""
    jacobi = await _Jacobi.begin(group, rows, right, start)
    for check in _checks(iterations, "Jacobi overrelaxation"):
        jacobi.update(await rows.times(group, jacobi.solution))
        if check and await jacobi.converged(group, tolerance):
            break
    return jacobi.solution


async def consensus_sum(
    group: Group, values: ArrayLike, tolerance: float = 1e-10, iterations: int = _ITERATIONS
) -> Floats:
    """The sum of `values` by discrete average consensus. Stands in for `Group.sum`.

    In each round a member moves towards each neighbour by 1 / (1 + the greatest degree). The error
    of each entry is at most `tolerance` times its largest term, times the number of members.
    """
    state = np.asarray(values, dtype=float)
    size = await group.maximum(np.abs(state))
    rate = 1 / (1 + max(map(len, group.links.values())))
    for check in _checks(iterations, "average consensus"):
        state = state + rate * sum(theirs - state for theirs in await _shares(group, state))
        if check:
            highest, less_lowest = await group.maximum([state, -state])
            if (highest + less_lowest <= tolerance * size).all():
                break
    return np.asarray((highest - less_lowest) / 2 * len(group.members))


class DynamicConsensus:
    """One member's side of the proportional-integral estimator of an average (equation 17).

    It is integrated by Euler steps of one round. The gain (gamma) and the step come from the
    spectrum of the group's graph, and make it stable on any graph. It converges from any state.
    """

    def __init__(self, group: Group, signal: Floats) -> None:
        #: The estimate of the average (v), then the integral term (w).
        self.state = np.array([signal, np.zeros_like(signal)])
        self._group, self._size = group, np.abs(signal)
        self._gain, self._step = _tuning(tuple(group.links.items()))

    @property
    def average(self) -> Floats:
        return np.asarray(self.state[0])

    async def track(self, signal: Floats) -> None:
        """One round with this member's current `signal` (u)."""
        self.update(signal, await _shares(self._group, self.state))

    def update(self, signal: Floats, neighbours: list[Floats]) -> None:
        """One Euler step, given the `state` of each neighbour."""
        self._size = np.maximum(self._size, np.abs(signal))
        apart = len(neighbours) * self.state - sum(neighbours)
        slope = [self._gain * (signal - self.state[0]) - apart[0] + apart[1], -apart[0]]
        self.state = self.state + self._step * np.array(slope)

    async def settled_sum(self, signal: Floats, tolerance: float) -> Floats | None:
        """The sum of the signals if all members' estimates have reached it, and otherwise None."""
        # The estimates always add up to the signals once the lag that they share has died away.
        lag = np.abs(await self._group.sum(self.average - signal))
        highest, less_lowest, size = await self._group.maximum(
            [self.average, -self.average, self._size]
        )
        if (np.maximum(highest + less_lowest, lag) > tolerance * size).any():
            return None
        return np.asarray((highest - less_lowest) / 2 * len(self._group.members))


async def dynamic_consensus_sum(
    group: Group, values: ArrayLike, tolerance: float = 1e-10, iterations: int = _ITERATIONS
) -> Floats:
    """The sum of `values` by dynamic average consensus. Stands in for `Group.sum`."""
    signal = np.asarray(values, dtype=float)
    consensus, checks = DynamicConsensus(group, signal), _checks(iterations, "dynamic consensus")
    while True:
        await consensus.track(signal)
        if next(checks) and (total := await consensus.settled_sum(signal, tolerance)) is not None:
            return total


async def weighted_least_squares(
    group: Group,
    rows: Rows,
    right: Floats,
    left: Floats,
    tolerance: float = 1e-10,
    iterations: int = _ITERATIONS,
) -> tuple[Floats, Floats]:
    """This member's rows of K^-1 `right` (..., n, c), and all of `left`' K^-1 `right` (..., m, c).

    Table I of Cortes: Jacobi overrelaxation runs while dynamic consensus tracks the product, and
    one message a round carries both. `left` (..., n, m) is this member's rows of the paper's M.
    """
    jacobi = await _Jacobi.begin(group, rows, right, None)
    weights = left.swapaxes(-1, -2)
    consensus = DynamicConsensus(group, weights @ jacobi.solution)
    checks, split = _checks(iterations, "weighted least squares"), consensus.state.size
    while True:
        heard = await group.exchange(np.append(consensus.state, jacobi.solution))
        states = [group.reshaped(flat[:split], *consensus.state.shape) for flat in heard.values()]
        consensus.update(weights @ jacobi.solution, states)
        product = rows.own @ jacobi.solution
        for name, block in rows.others.items():
            shape = (*right.shape[:-2], block.shape[-1], right.shape[-1])
            product += block @ group.reshaped(heard[name][split:], *shape)
        jacobi.update(product)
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

    @classmethod
    async def begin(
        cls, group: Group, rows: Rows, right: Floats, start: Floats | None
    ) -> "_Jacobi":
        return cls(rows, right, start, float(await group.sum(right.shape[-2])))

    def update(self, product: Floats) -> None:
        self._residual = self._right - product
        self.solution = self.solution + self._relaxation * self._residual / self._diagonal

    async def converged(self, group: Group, tolerance: float) -> bool:
        squares = np.square([self._residual, self._right]) / self._diagonal
        residual, size = await group.sum(squares.sum(axis=-2))
        return bool(((residual <= tolerance**2 * size) | (size == 0)).all())


def _checks(iterations: int, what: str) -> Iterator[bool]:
    """Whether to test for convergence, round by round: ever more rarely, as a test costs rounds."""
    due = 1
    for done in range(1, iterations + 1):
        yield done in (due, iterations)
        if done == due:
            due += max(10, done // 10)
    raise GroupBroken(f"{what} has not converged in {iterations} rounds")


async def _shares(group: Group, state: Floats) -> list[Floats]:
    return [group.reshaped(flat, *state.shape) for flat in (await group.exchange(state)).values()]


@lru_cache(maxsize=4)
def _tuning(links: Links) -> tuple[float, float]:
    """A gain that damps the graph's slowest mode critically, and a step fit for its fastest."""
    if len(links) == 1:
        return 1.0, 1.0
    adjacency = np.array([[name in others for name, _ in links] for _, others in links], float)
    spectrum = np.linalg.eigvalsh(np.diag(adjacency.sum(axis=1)) - adjacency)
    return float(spectrum[1]), float(1 / (spectrum[1] + spectrum[-1]))
