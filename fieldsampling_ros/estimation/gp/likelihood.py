"""The restricted likelihood of a model: the trend and the variance are integrated out.

The joint density is a product of each sample's density given those before it. After Vecchia (1988),
only the nearest few of those are kept. That is exact for small sets, and takes a time that hardly
grows with the number of samples.
"""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from fieldsampling_ros.arrays import POINT_SIZE, SPACE, TIME, XY, Floats, Ints
from fieldsampling_ros.estimation.gp.barrier import Barrier
from fieldsampling_ros.estimation.gp.conditioning import factor, trend_covariance
from fieldsampling_ros.estimation.gp.drift import DriftModel, drift_of
from fieldsampling_ros.estimation.gp.factors import LEAST_VARIANCE, Factors
from fieldsampling_ros.estimation.gp.model import UNCONNECTED, Model
from fieldsampling_ros.estimation.gp.scale import ScaleStatistics, statistics_from_gram


def deviance(log_determinant: ArrayLike, quadratic_form: ArrayLike, dof: ArrayLike) -> Floats:
    """Minus twice the log likelihood, up to a constant: log |K| |F' K^-1 F| + dof log Q."""
    return np.add(log_determinant, dof * np.log(quadratic_form))


def exact_terms(model: Model, points: Floats, values: Floats) -> tuple[float, float, int]:
    """The arguments of `deviance` for a few samples with a constant mean. Sets of them add up."""
    if len(values) < 2:
        return 0.0, 0.0, 0
    lower = factor(model.correlation(points, points), model.nugget)
    columns = np.column_stack([np.ones(len(values)), values - values.mean()])
    ones, readings = solve_triangular(lower, columns, lower=True, check_finite=False).T
    residual = readings - ones * (ones @ readings) / (ones @ ones)
    log_determinant = 2 * np.log(lower.diagonal()).sum() + math.log(ones @ ones)
    return log_determinant, residual @ residual, len(values) - 1


class By(IntEnum):
    """Indices into a gradient. Each is the derivative by a parameter's logarithm, unless noted."""

    #: The scales of the first and the second structure in space.
    SCALE = 0
    SECOND_SCALE = 1
    #: The odds of the second structure's share.
    SHARE = 2
    NOISE = 3
    TIME_SCALE = 4
    DRIFT = 5
    DRIFT_TIME = 6
    #: By a and b themselves in an added metric [[1 + a, b], [b, 1 - a]] on the model's coordinates.
    METRIC_A = 7
    METRIC_B = 8


class Likelihood:
    """The terms that `groups` (see `neighbours`) make of `values` (n,) at `points` (n, 3)."""

    def __init__(self, points: Floats, values: Floats, groups: Ints) -> None:
        self.groups, self.count = groups, len(groups)
        members = np.ascontiguousarray(groups.T)
        self._present = members >= 0
        self._points, self._values = points[members], values[members]
        # Groups overlap, so the kernel is worked out once for each pair that any of them has.
        self._pairs = first, second = np.triu_indices(len(members), 1)
        low = np.minimum(members[first], members[second])
        high = np.maximum(members[first], members[second]) * (low >= 0)
        distinct, self._pair_at = _merge_equal(low * len(points) + high)
        low, high = low.take(distinct), high.take(distinct)
        self._linked = low >= 0
        offsets = [axis[low] - axis[high] for axis in points.T]
        (self._east, self._north), self._lag = offsets[SPACE], np.abs(offsets[TIME])
        self._places, self._ends = points[:, XY], (low, high)
        self._detours: dict[Barrier, Floats] = {}

    def contrasts(self, model: Model) -> Floats:
        """Weights (terms, size) on each group's members that give its standardised error."""
        factors = self._factors(model)
        last = np.zeros((1, *self._values.shape))
        last[:, -1] = 1.0
        return factors.solve_transposed(last)[0].T

    def local_errors(self, model: Model) -> tuple[Floats, Floats]:
        """Errors (terms,) and their variances by ordinary kriging, with each group's own mean."""
        factors = self._factors(model)
        ones, values = factors.whitened
        information = np.square(ones[:-1]).sum(axis=0)
        mean = (ones[:-1] * values[:-1]).sum(axis=0) / information
        errors, variances = values[-1] - mean * ones[-1], 1 + ones[-1] ** 2 / information
        return errors * factors.last_pivot, variances * factors.last_pivot**2

    def residuals(self, model: Model) -> Floats:
        """Each term's error (terms,) at the best trend, over its deviation for a variance of 1."""
        errors = self._factors(model).whitened[:, -1]
        _, coefficients = statistics_from_gram(model, errors @ errors.T, self.count)
        return errors[-1] - coefficients @ errors[:-1]

    def statistics(self, model: Model) -> ScaleStatistics:
        """What these samples say of the field's variance under `model`."""
        errors = self._factors(model).whitened[:, -1]
        return statistics_from_gram(model, errors @ errors.T, self.count)[0]

    def cost(self, model: Model) -> tuple[float, Floats]:
        """Minus the log likelihood, up to a constant, and its gradient in the order of `By`.

        The trend's prior is taken as flat and the variance as unknown.
        """
        along, across, distance = self._separations(model)
        structures, in_time = model.space.structures, self._in_time(model)
        parts = [share * kernel(distance) for share, kernel in structures]
        in_space = sum(parts[1:], parts[0])
        factors = self._factors(model, in_space * in_time)

        errors = factors.whitened[:, -1]
        gram = errors @ errors.T
        covariance, rank = trend_covariance(model, gram[:-1, :-1])
        residual_weights = np.append(-covariance @ gram[:-1, -1], 1.0)
        quadratic_form = max(float(np.square(residual_weights @ errors).sum()), 1e-300)
        dof = self.count - rank
        log_determinant = 2 * np.log(factors.last_pivot).sum() - np.linalg.slogdet(covariance)[1]
        cost = deviance(log_determinant, quadratic_form, dof)

        # A change dK in a group's matrix changes the cost by left' dK contrast.
        by_gram = np.outer(residual_weights, residual_weights) * dof / quadratic_form
        by_gram[:-1, :-1] += covariance
        sides = np.zeros((2, *self._values.shape))
        sides[0] = -np.einsum("cin,cn->in", factors.whitened, by_gram @ errors)
        sides[0, -1], sides[1, -1] = (1 + sides[0, -1]) / 2, 1.0
        left, contrast = factors.solve_transposed(sides)
        first, second = self._pairs
        by_entry = left[first] * contrast[second] + left[second] * contrast[first]
        summed = np.bincount(self._pair_at.ravel(), by_entry.ravel(), len(distance))
        weights = summed.astype(np.float64, copy=False)

        gradient, by_diagonal = np.zeros(len(By)), np.vdot(left, contrast)
        gradient[By.NOISE] = model.nugget * by_diagonal
        if model.time is not None:
            by_lag = model.time.slope(self._lag) * self._lag
            gradient[By.TIME_SCALE] = -np.vdot(weights * in_space, by_lag)
        if isinstance(model, DriftModel):
            shared = weights * model.shared_error(self._lag)
            gradient[By.DRIFT] = shared.sum() + model.drift * by_diagonal
            gradient[By.DRIFT_TIME] = np.vdot(shared, self._lag) / model.drift_time
        weights = weights * in_time
        if len(parts) > 1:
            gradient[By.SHARE] = np.vdot(weights, parts[1] - structures[1][0] * in_space)
        by_distance = np.zeros_like(distance)
        for entry, (share, kernel) in enumerate(structures):
            via = share * weights * kernel.slope(distance)
            gradient[entry] = -np.vdot(via, distance)
            by_distance += via
        by_distance /= np.where(distance > 0, distance, np.inf)
        gradient[By.METRIC_A] = np.vdot(by_distance, along * along - across * across) / 2
        gradient[By.METRIC_B] = np.vdot(by_distance, along * across)
        return float(cost) / 2, gradient

    def _separations(self, model: Model) -> tuple[Floats, Floats, Floats]:
        """Each pair's offsets along and across the anisotropy, and its distance."""
        along, across = self._east, self._north
        if model.anisotropy.ratio != 1 or model.anisotropy.angle:
            (xx, xy), (yx, yy) = model.anisotropy.matrix
            along, across = along * xx + across * yx, along * xy + across * yy
        squares = along * along + across * across
        if model.barrier is not None:
            squares += model.anisotropy.ratio * self._squared_detours(model.barrier)
        return along, across, np.sqrt(squares)

    def _squared_detours(self, barrier: Barrier) -> Floats:
        """What `barrier` adds to each pair's squared distance."""
        if barrier not in self._detours:
            used = np.zeros(len(self._places), dtype=bool)
            used[self.groups] = used[0] = True
            low, high = ((used.cumsum() - 1)[end] for end in self._ends)
            squares = np.zeros(len(low))
            for axis in np.ascontiguousarray(barrier.detours(self._places[used]).T):
                offsets = axis[low] - axis[high]
                squares += offsets * offsets
            if barrier.divided:
                squares[offsets != 0] = UNCONNECTED**2
            self._detours[barrier] = squares
        return self._detours[barrier]

    def _in_time(self, model: Model) -> Floats:
        """Each pair's correlation in time; 0 if one of them is absent."""
        return np.asarray(self._linked * (model.time(self._lag) if model.time else 1.0))

    def _factors(self, model: Model, correlation: Floats | None = None) -> Factors:
        """The Cholesky factor of each group's matrix, with the trend and the values whitened."""
        if correlation is None:
            correlation = model.space(self._separations(model)[2]) * self._in_time(model)
        if isinstance(model, DriftModel):
            correlation += model.shared_error(self._lag) * self._linked
        basis = model.trend(self._points.reshape(-1, POINT_SIZE)).T.reshape(-1, *self._values.shape)
        values = self._values - (self._values[-1, 0] if model.ignores_offset else 0.0)
        diagonal = 1 + max(model.nugget, LEAST_VARIANCE) + drift_of(model)
        columns = np.concatenate([basis, values[None]]) * self._present
        return Factors(diagonal, correlation[self._pair_at], columns)


def _merge_equal(keys: Ints) -> tuple[Ints, Ints]:
    """Positions in the flattened `keys` that stand for all, and which of those each key equals.

    Hashing is much faster than sorting. Keys that clash in the table are just not merged.
    """
    flat, own = keys.ravel(), np.arange(keys.size)
    table = np.empty(2 * keys.size + 1, dtype=np.int32)
    slots = flat % len(table)
    table[slots] = own
    holder = table[slots]
    holder = np.where(flat[holder] == flat, holder, own)
    kept = holder == own
    return np.flatnonzero(kept), (kept.cumsum() - 1)[holder].reshape(keys.shape)
