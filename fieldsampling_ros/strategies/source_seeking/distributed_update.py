"""One step of the kriged Kalman filter across the network: table II of the paper."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import dist

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.kalman.field import KalmanModel, KrigedField
from fieldsampling_ros.estimation.kalman.information_filter import Dynamics, Estimate, pack, unpack
from fieldsampling_ros.network.consensus import dynamic_consensus_sum
from fieldsampling_ros.network.group import Group, GroupBroken
from fieldsampling_ros.network.jacobi import one_hop_product, weighted_least_squares
from fieldsampling_ros.network.solve import Rows, conjugate_gradients, inner_products

_TOLERANCE = 1e-10
#: Without sensor noise, robots in a ring can keep the paper's solver from converging.
_MOST_ROUNDS = 20_000


@dataclass(frozen=True)
class DistributedUpdate:
    """One robot's part in a step. Every method may raise `GroupBroken`.

    A robot without a usable reading holds no row of the matrices, and only passes messages on.
    """

    group: Group
    model: KalmanModel
    #: Rows of x, y, value: of this robot and its neighbours, those that have a usable reading.
    readings: Mapping[str, Floats]
    #: Whether to use the paper's solvers: Jacobi overrelaxation and dynamic consensus.
    paper_solvers: bool = False

    async def sum(self, values: Floats) -> Floats:
        if self.paper_solvers:
            return await dynamic_consensus_sum(self.group, values, _TOLERANCE, _MOST_ROUNDS)
        return await self.group.sum(values)

    async def mean_reading(self) -> float:
        """The mean of the whole group's readings."""
        total, count = await self.group.sum([self._own[:, 2].sum(), len(self._own)])
        return float(total / count)

    async def dynamics(self) -> Dynamics | None:
        """The dynamics as fitted at the robots, if their places determine them (step 3)."""
        places = self._own[:, :2]
        basis, rows = self.model.basis(places), self._rows(self.model.change.covariance)
        disturbance = await one_hop_product(self.group, rows, basis)
        terms = [basis.T @ basis, basis.T @ self.model.interaction(places), disturbance]
        return Dynamics.projected(*await self.sum(np.array(terms)))

    async def observe(self, forecast: Estimate) -> KrigedField:
        """The field near this robot, given the whole group's readings (steps 4 to 13).

        The paper solves for the basis and the readings, which gives the means. The variances need
        the inverse itself, so the identity's columns go along.
        """
        group, size = self.group, len(forecast.mean)
        basis = self.model.basis(self._own[:, :2])
        known = np.column_stack([basis, self._own[:, 2] - basis @ forecast.mean])
        unit = np.array([name == group.name for name in group.members], dtype=float)
        right = np.hstack([known, np.tile(unit, (len(known), 1))])
        rows = self._rows(self.model.covariance, self.model.nugget)
        checks = [len(known), self._misses_a_link()]
        if self.paper_solvers:
            solution, gram = await weighted_least_squares(
                group, rows, right, known, _TOLERANCE, _MOST_ROUNDS
            )
            gram, (count, missed) = gram[:, : size + 1], await group.sum(checks)
        else:
            solution = await conjugate_gradients(group, rows, right, tolerance=_TOLERANCE)
            term = await inner_products(group, rows, known, solution[:, : size + 1])
            total = await group.sum(np.append(checks, pack(term)))
            gram, (count, missed) = unpack(total[2:], size + 1), total[:2]
        if missed:
            raise GroupBroken("two robots whose readings are correlated do not hear each other")
        sums = gram[:-1, :-1], gram[:-1, -1], float(gram[-1, -1])
        estimate = forecast.corrected(*sums, round(count))

        heard = await group.exchange(solution) | {group.name: solution.ravel()}
        solved = np.array([group.reshaped(heard[name], right.shape[1]) for name in self.readings])
        solved = solved.reshape(-1, right.shape[1])
        columns = [size + 1 + group.members.index(name) for name in self.readings]
        return KrigedField(
            self.model,
            estimate,
            places=np.array([reading[:2] for reading in self.readings.values()]).reshape(-1, 2),
            weights=solved[:, size] - solved[:, :size] @ (estimate.mean - forecast.mean),
            solved_basis=solved[:, :size],
            inverse=solved[:, columns],
        )

    @cached_property
    def _own(self) -> Floats:
        """This robot's reading as a row, (1, 3), or (0, 3) if it has none."""
        return np.reshape(self.readings.get(self.group.name, np.zeros(0)), (-1, 3))

    def _rows(self, covariance: Callable[[Floats, Floats], Floats], nugget: float = 0.0) -> Rows:
        """Only robots whose readings are correlated need to talk while solving."""
        here = self._own[:, :2]
        others = {
            name: block
            for name, reading in self.readings.items()
            if name != self.group.name and (block := covariance(here, reading[None, :2])).any()
        }
        return Rows(covariance(here, here) + nugget * np.eye(len(here)), others)

    def _misses_a_link(self) -> bool:
        """Whether a link that the range promises is down, so that the matrix has a hole."""
        return any(
            b not in self.group.links[a]
            and dist(self.readings[a][:2], self.readings[b][:2]) < self.model.kernel.support
            for a, b in combinations(self.readings, 2)
        )
