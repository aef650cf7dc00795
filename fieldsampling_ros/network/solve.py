"""Solving K x = b when each member of a group holds some rows of K and b."""

from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.group import Group


@dataclass(frozen=True)
class Rows:
    """This member's n rows of a symmetric positive definite matrix, or of a stack of them.

    `own` (..., n, n) are the columns of its own unknowns, and `others[name]` (..., n, m) those of a
    neighbour's. A neighbour that is listed here must list this member too. n may be zero.
    """

    own: Floats
    others: dict[str, Floats]

    async def times(self, group: Group, vectors: Floats) -> Floats:
        """This member's rows of the product with `vectors` (..., n, c), in one round."""
        return self.product(group, vectors, await group.exchange(vectors, list(self.others)))

    def product(self, group: Group, vectors: Floats, theirs: dict[str, Floats]) -> Floats:
        """As `times`, given each neighbour's rows of the vectors, flattened."""
        product = self.own @ vectors
        for name, flat in theirs.items():
            block = self.others[name]
            shape = (*vectors.shape[:-2], block.shape[-1], vectors.shape[-1])
            product += block @ group.reshaped(flat, *shape)
        return product


async def conjugate_gradients(
    group: Group,
    rows: Rows,
    right: Floats,
    start: Floats | None = None,
    tolerance: float = 1e-8,
    iterations: int = 1000,
) -> Floats:
    """This member's rows of K^-1 `right`, for all the columns of `right` (..., n, c) at once.

    Each member's own block is the preconditioner. The recurrence is that of Chronopoulos and Gear
    (1989), so an iteration costs one exchange and one sum. Stops when every column's residual is
    `tolerance` times its right-hand side, in the preconditioner's norm, or after `iterations`.
    Either all members give a `start`, or none does.
    """
    inverse = np.linalg.inv(rows.own)
    solution = np.zeros_like(right) if start is None else start.copy()
    residual = right.copy() if start is None else right - await rows.times(group, start)
    size = _dot(right, inverse @ right)
    direction, image = np.zeros_like(right), np.zeros_like(right)
    last_rho, last_curvature = np.zeros_like(size), np.zeros_like(size)

    for iteration in range(iterations):
        preconditioned = inverse @ residual
        preconditioned_image = await rows.times(group, preconditioned)
        mine = [_dot(residual, preconditioned), _dot(preconditioned, preconditioned_image)]
        rho, curvature, *whole = await group.sum([*mine, size] if iteration == 0 else mine)
        size = whole[0] if whole else size
        beta = _ratio(rho, last_rho)
        curvature = curvature - beta * beta * last_curvature
        active = (rho > tolerance**2 * size) & (curvature > 0)
        if not active.any():
            break
        direction = preconditioned + beta * direction
        image = preconditioned_image + beta * image
        alpha = _ratio(rho, curvature) * active
        solution += alpha * direction
        residual -= alpha * image
        last_rho, last_curvature = rho * active, curvature
    return solution


async def inner_products(group: Group, rows: Rows, right: Floats, solution: Floats) -> Floats:
    """This member's share (..., c, c) of B' K^-1 B, from a rough `solution` X of K X = B.

    B'X + X'(B - K X) errs by only the square of the solution's error. Sum it over the group.
    """
    residual = right - await rows.times(group, solution)
    return right.swapaxes(-1, -2) @ solution + solution.swapaxes(-1, -2) @ residual


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray((a * b).sum(axis=-2, keepdims=True))


def _ratio(a: Floats, b: Floats) -> Floats:
    return np.divide(a, b, out=np.zeros_like(a), where=b > 0)
