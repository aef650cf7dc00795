"""Sums by average consensus, as the papers print them. `Group.sum` is the fast way.

From Cortes, *Distributed Kriged Kalman filter* (section V), and Graham and Cortes, *Cooperative
adaptive sampling* (section II-B). The papers use only their limits. To stop, the members compare
their states every few rounds, which also leaves all with the same answer to the last bit.

Each raises `GroupBroken`, for all members alike, if it has not converged after `iterations`.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.group import Group, GroupBroken, Links

MAX_ITERATIONS = 1_000_000


async def consensus_sum(
    group: Group, values: ArrayLike, tolerance: float = 1e-10, iterations: int = MAX_ITERATIONS
) -> Floats:
    """The sum of `values` by discrete average consensus. Stands in for `Group.sum`.

    In each round a member moves towards each neighbour by 1 / (1 + the greatest degree), which is
    x <- x - L x / (1 + d_max) with the graph's Laplacian L.

    The error of each entry is at most `tolerance` times its largest term, times the group's size.
    """
    state = np.asarray(values, dtype=float)
    size = await group.maximum(np.abs(state))
    rate = 1 / (1 + max(map(len, group.links.values())))
    for check in convergence_checks(iterations, "average consensus"):
        state = state + rate * sum(theirs - state for theirs in await _shares(group, state))
        if check:
            highest, minus_lowest = await group.maximum([state, -state])
            if (highest + minus_lowest <= tolerance * size).all():
                break
    return np.asarray((highest - minus_lowest) / 2 * len(group.members))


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
        laplacian = len(neighbours) * self.state - sum(neighbours)
        slope = [self._gain * (signal - self.state[0]) - laplacian[0] + laplacian[1], -laplacian[0]]
        self.state = self.state + self._step * np.array(slope)

    async def settled_sum(self, signal: Floats, tolerance: float) -> Floats | None:
        """The sum of the signals if all members' estimates have reached it, and otherwise None."""
        # The estimates always add up to the signals once the lag that they share has died away.
        lag = np.abs(await self._group.sum(self.average - signal))
        highest, minus_lowest, size = await self._group.maximum(
            [self.average, -self.average, self._size]
        )
        if (np.maximum(highest + minus_lowest, lag) > tolerance * size).any():
            return None
        return np.asarray((highest - minus_lowest) / 2 * len(self._group.members))


async def dynamic_consensus_sum(
    group: Group, values: ArrayLike, tolerance: float = 1e-10, iterations: int = MAX_ITERATIONS
) -> Floats:
    """The sum of `values` by dynamic average consensus. Stands in for `Group.sum`."""
    signal = np.asarray(values, dtype=float)
    consensus = DynamicConsensus(group, signal)
    checks = convergence_checks(iterations, "dynamic consensus")
    while True:
        await consensus.track(signal)
        if next(checks) and (total := await consensus.settled_sum(signal, tolerance)) is not None:
            return total


def convergence_checks(iterations: int, what: str) -> Iterator[bool]:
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
