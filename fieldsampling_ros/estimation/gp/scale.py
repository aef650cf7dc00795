"""The posterior of the field's variance, from sums that a network can add up."""

import math
from dataclasses import dataclass

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.conditioning import trend_covariance
from fieldsampling_ros.estimation.gp.model import Model, ScalePrior


@dataclass(frozen=True)
class ScaleStatistics:
    """The variance's sufficient statistics: the quadratic form (Q) and its degrees of freedom.

    The latter is the number of samples, less the trend's size where its prior is flat.
    """

    quadratic_form: float = 0.0
    degrees_of_freedom: float = 0.0

    def __add__(self, other: "ScaleStatistics") -> "ScaleStatistics":
        return ScaleStatistics(
            self.quadratic_form + other.quadratic_form,
            self.degrees_of_freedom + other.degrees_of_freedom,
        )

    def __sub__(self, other: "ScaleStatistics") -> "ScaleStatistics":
        return self + ScaleStatistics(-other.quadratic_form, -other.degrees_of_freedom)

    def posterior(self, variance: float | ScalePrior) -> tuple[float, float]:
        """The predictive t's squared scale per unit of kriging variance, and degrees of freedom.

        (q nu + Q) / (nu + N) and nu + N; with a known variance the degrees are infinite.
        """
        if not isinstance(variance, ScalePrior):
            return variance, math.inf
        dof = variance.nu + self.degrees_of_freedom
        if dof <= 0:
            return variance.q, 0.0
        return (variance.q * variance.nu + max(self.quadratic_form, 0.0)) / dof, dof


def statistics_from_gram(
    model: Model, gram: Floats, count: float
) -> tuple[ScaleStatistics, Floats]:
    """The scale's statistics, and the trend's coefficients (psi), from `count` samples.

    `gram` is [F y]' K^-1 [F y], (p + 1, p + 1). It needs no inverse of E, so it holds with fewer
    samples than basis functions.
    """
    covariance, rank = trend_covariance(model, gram[:-1, :-1])
    from_prior = model.prior_precision @ model.prior_mean
    information_vector = gram[:-1, -1] + from_prior
    coefficients = covariance @ information_vector
    total = gram[-1, -1] + model.prior_mean @ from_prior
    quadratic_form = total - information_vector @ coefficients
    return ScaleStatistics(float(quadratic_form), count - rank), coefficients
