"""The choice between the fast distributed solvers and those that the papers print."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network import consensus, jacobi
from fieldsampling_ros.network.group import Group
from fieldsampling_ros.network.solve import Rows, conjugate_gradients, inner_products

#: The tolerance on the residual. The error of the quadratic form is its square.
_TOLERANCE = 1e-5
#: With this limit, a nearly singular model gets a rough scale instead of delaying the robots.
_MOST_ITERATIONS = 150


@dataclass(frozen=True)
class Solver:
    """Sums and linear solves across a group, by the methods that `FusionOptions` names."""

    method: str
    sums: str

    async def sum(self, group: Group, values: ArrayLike) -> Floats:
        if self.sums == "consensus":
            return await consensus.consensus_sum(group, values)
        if self.sums == "dynamic_consensus":
            return await consensus.dynamic_consensus_sum(group, values)
        return await group.sum(values)

    async def gram(
        self, group: Group, rows: Rows, right: Floats, start: Floats
    ) -> tuple[Floats, Floats]:
        """This member's rows of K^-1 B for `right` (..., n, c), and the whole of B' K^-1 B."""
        if self.method == "conjugate_gradients":
            solution = await conjugate_gradients(
                group, rows, right, start, _TOLERANCE, _MOST_ITERATIONS
            )
            gram = await self.sum(group, await inner_products(group, rows, right, solution))
        elif self.method == "jacobi":
            solution = await jacobi.jacobi_overrelaxation(group, rows, right, start, _TOLERANCE)
            quadratic = await jacobi.one_hop_product(group, rows, solution)
            gram = await self.sum(group, 2 * right.swapaxes(-1, -2) @ solution - quadratic)
        else:
            solution, gram = await jacobi.weighted_least_squares(group, rows, right, right, 1e-8)
        return solution, (gram + gram.swapaxes(-1, -2)) / 2
