"""The posterior of the field's variance, from sums that a network can add up."""

import math
from dataclasses import dataclass

from ..arrays import Floats
from .conditioning import trend_covariance
from .model import Model, ScalePrior


@dataclass(frozen=True)
class Evidence:
    """What samples say of the variance: their `misfit` (Q) and its degrees of freedom.

    That `count` is the number of samples, less the trend's size where its prior is flat.
    """

    misfit: float = 0.0
    count: float = 0.0

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.misfit + other.misfit, self.count + other.count)

    def __sub__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.misfit - other.misfit, self.count - other.count)

    def posterior(self, variance: float | ScalePrior) -> tuple[float, float]:
        """The predictive's squared scale per unit of conditional variance, and its freedom.

        (q nu + Q) / (nu + N) and nu + N; a known variance has infinite freedom.
        """
        if not isinstance(variance, ScalePrior):
            return variance, math.inf
        freedom = variance.nu + self.count
        if freedom <= 0:
            return variance.q, 0.0
        return (variance.q * variance.nu + max(self.misfit, 0.0)) / freedom, freedom


def evidence_from_gram(model: Model, gram: Floats, count: float) -> tuple[Evidence, Floats]:
    """The evidence, and the trend's coefficients (psi), from `count` samples.

    `gram` is [F y]' K^-1 [F y], (p + 1, p + 1). It needs no inverse of E, so it holds with fewer
    samples than basis functions.
    """
    covariance, rank = trend_covariance(model, gram[:-1, :-1])
    from_prior = model.prior_precision @ model.prior_mean
    pull = gram[:-1, -1] + from_prior
    coefficients = covariance @ pull
    misfit = gram[-1, -1] + model.prior_mean @ from_prior - pull @ coefficients
    return Evidence(float(misfit), count - rank), coefficients
