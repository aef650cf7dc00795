"""The likelihood of a model, in a time that hardly grows with the number of samples.

The joint density is a product of each sample's density given those before it. After Vecchia (1988),
only the nearest few of those are kept, which makes it exact for small sets. The trend and the
variance are integrated out, as in restricted maximum likelihood.
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from .conditioning import trend_covariance
from .model import Anisotropy, Model
from .ordering import coarse_to_fine, metric_coordinates
from .scale import Evidence, evidence_from_gram

_LEAST_NUGGET = 1e-10


class Likelihood:
    """Up to `terms` of the samples, each with its `neighbours` nearest under the `guide` model."""

    def __init__(
        self, guide: Model, points: Floats, values: Floats, neighbours: int = 20, terms: int = 2000
    ) -> None:
        coordinates = metric_coordinates(guide, points)
        order, _ = coarse_to_fine(coordinates)
        chosen = np.arange(len(order))
        if len(order) > terms:  # The coarsest samples alone tell the range, so all of them stay.
            coarse = terms // 4
            fine = np.linspace(coarse, len(order) - 1, terms - coarse).astype(np.int64)
            chosen = np.concatenate([chosen[:coarse], fine])
        earlier = _earlier_neighbours(coordinates[order], chosen, min(neighbours, len(order) - 1))
        groups = np.column_stack([earlier, chosen])
        self.count = len(groups)
        self._present = groups >= 0
        self._points = points[order[groups]]
        self._values = values[order[groups]]
        # The matrices are symmetric, so the work is done once for each pair, (terms, pairs).
        size = groups.shape[1]
        self._pairs = first, second = np.triu_indices(size, 1)
        self._pair_at = np.zeros((size, size), dtype=np.int64)
        self._pair_at[first, second] = self._pair_at[second, first] = np.arange(len(first))
        self._linked = self._present.take(first, 1) & self._present.take(second, 1)
        self._east, self._north, lag = (
            axis.take(first, 1) - axis.take(second, 1) for axis in np.moveaxis(self._points, -1, 0)
        )
        self._lag = np.abs(lag)

    def evidence(self, model: Model) -> Evidence:
        """What these samples say of the field's variance under `model`."""
        _, _, distance, in_time = self._separations(model)
        errors, variances, _, _ = self._predict(model, model.space(distance) * in_time)
        return evidence_from_gram(model, errors.T @ (errors / variances[:, None]), self.count)[0]

    def term_costs(self, model: Model) -> Floats:
        """Minus the log density of each term, (terms,), at the best trend and variance."""
        _, _, distance, in_time = self._separations(model)
        errors, variances, _, _ = self._predict(model, model.space(distance) * in_time)
        _, coefficients = evidence_from_gram(model, errors.T @ (errors / variances[:, None]), 0)
        squares = np.square(errors[:, -1] - errors[:, :-1] @ coefficients)
        variances = variances * np.mean(squares / variances)
        return (np.log(variances) + squares / variances) / 2

    def cost(self, model: Model) -> tuple[float, Floats]:
        """Minus the log likelihood, up to a constant, and its gradient (5,).

        The gradient is by the logarithms of the scale in space, the noise and the scale in time,
        then by a and b in an added metric [[1 + a, b], [b, 1 - a]] on the model's own coordinates.
        The trend's prior is taken as flat and the variance as unknown.
        """
        along, across, distance, in_time = self._separations(model)
        in_space = model.space(distance)
        errors, variances, contrast, solved = self._predict(model, in_space * in_time)

        scaled = errors / variances[:, None]
        gram = errors.T @ scaled
        covariance, rank = trend_covariance(model, gram[:-1, :-1])
        blend = np.append(-covariance @ gram[:-1, -1], 1.0)
        misfit = max(float(np.square(errors @ blend) @ (1 / variances)), 1e-300)
        freedom = self.count - rank
        cost = freedom * math.log(misfit) + np.log(variances).sum()
        cost -= np.linalg.slogdet(covariance)[1]

        # A change dK in a group's matrix changes the cost by left' dK contrast.
        by_gram = np.outer(blend, blend) * freedom / misfit
        by_gram[:-1, :-1] += covariance
        pull = scaled @ by_gram
        by_variance = 1 / variances - np.einsum("nc,nc->n", pull, scaled)
        left = by_variance[:, None] * contrast / 2
        left[:, :-1] -= np.einsum("nic,nc->ni", solved, pull)
        first, second = self._pairs
        weights = left.take(first, 1) * contrast.take(second, 1)
        weights += left.take(second, 1) * contrast.take(first, 1)

        gradient = np.zeros(5)
        gradient[1] = model.nugget * np.vdot(left, contrast)
        if model.time is not None:
            gradient[2] = -np.vdot(weights * in_space, model.time.slope(self._lag) * self._lag)
        weights *= model.space.slope(distance) * in_time
        gradient[0] = -np.vdot(weights, distance)
        weights /= distance + 1e-300
        gradient[3] = np.vdot(weights, along * along - across * across) / 2
        gradient[4] = np.vdot(weights, along * across)
        return float(cost) / 2, gradient

    def _separations(self, model: Model) -> tuple[Floats, Floats, Floats, Floats | Bools]:
        """Each pair's offsets along and across the stretch, distance and correlation in time."""
        along, across = self._east, self._north
        if model.anisotropy != Anisotropy():
            (xx, xy), (yx, yy) = model.anisotropy.matrix
            along, across = along * xx + across * yx, along * xy + across * yy
        in_time = self._linked if model.time is None else model.time(self._lag) * self._linked
        return along, across, np.sqrt(along * along + across * across), in_time

    def _predict(self, model: Model, correlation: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Krige each group's last member from the others, for the trend's functions and the value.

        Returns the errors (terms, p + 1), their variances (terms,), the weights that make them
        (terms, size), and the others' columns times their inverse matrix (terms, size - 1, p + 1).
        """
        count, size = self._values.shape
        basis = model.trend(self._points.reshape(-1, 3)).reshape(count, size, model.trend.size)
        values = self._values - (self._values[0, -1] if model.ignores_offset else 0.0)
        columns = np.dstack([basis, values]) * self._present[..., None]
        matrix = correlation.take(self._pair_at, 1)
        matrix[:, range(size), range(size)] = 1 + max(model.nugget, _LEAST_NUGGET)
        sides = np.dstack([columns[:, :-1], matrix[:, :-1, -1]])
        solved = np.linalg.solve(matrix[:, :-1, :-1], sides)
        contrast = np.column_stack([-solved[..., -1], np.ones(count)])
        variances = np.maximum(np.einsum("ni,ni->n", contrast, matrix[:, -1]), _LEAST_NUGGET)
        return np.einsum("ni,nic->nc", contrast, columns), variances, contrast, solved[..., :-1]


def _earlier_neighbours(coordinates: Floats, chosen: Ints, count: int) -> Ints:
    """For each `chosen` row, the `count` nearest rows above it; -1 where there are too few."""
    found = np.full((len(chosen), count), -1)
    start, end = 0, 3 * count + 2
    while start < len(coordinates):
        # Most rows of a tree that ends soon after these ones come before them.
        rows = np.flatnonzero((chosen >= start) & (chosen < end))
        asked = list(range(1, 3 * count + 3))
        near = cKDTree(coordinates[:end]).query(coordinates[chosen[rows]], asked)[1]
        late = near >= chosen[rows, None]
        first = np.argsort(late, axis=1, kind="stable")[:, :count]
        found[rows] = np.take_along_axis(np.where(late, -1, near), first, axis=1)
        start, end = end, end * 3 // 2
    return found
