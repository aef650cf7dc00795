"""The information filter on the coefficients of a changing trend.

This is section IV-A of Cortes, *Distributed Kriged Kalman filter for spatial estimation*. Every
covariance here is a multiple of one scale (a variance), which may be unknown: the mean does not
depend on it, so the filter runs without it and learns it on the side.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Floats

#: The largest condition number of Phi'Phi at which places still determine the coefficients.
_WORST_CONDITION = 1e6
#: The fewest readings that an estimate of the scale is taken from.
_LEAST_FREEDOM = 4


def _inverse(matrix: Floats) -> Floats:
    inverse: Floats = cho_solve(cho_factor(matrix), np.eye(len(matrix)))
    return (inverse + inverse.T) / 2


@dataclass(frozen=True)
class Dynamics:
    """One step of the coefficients: ``new = transition @ old + noise``."""

    transition: Floats
    """(m, m), the paper's H."""
    noise: Floats
    """(m, m) covariance, the paper's J Q J'."""

    @classmethod
    def projected(cls, gram: Floats, interaction: Floats, disturbance: Floats) -> "Dynamics | None":
        """Fit the field's dynamics at some places by least squares (equation 8c).

        Args:
            gram: Phi'Phi, where Phi holds the basis at those places, one a row.
            interaction: Phi'B, where B holds what each function has become one step later.
            disturbance: Phi'Q Phi, where Q is the covariance of the disturbance among the places.

        Returns:
            None if the places do not determine the coefficients: too few, in a line or in a heap.
        """
        spectrum = np.linalg.eigvalsh(gram)
        if spectrum[0] * _WORST_CONDITION <= spectrum[-1]:
            return None
        inverse = _inverse(gram)
        return cls(inverse @ interaction, inverse @ disturbance @ inverse)


@dataclass(frozen=True)
class Innovation:
    """What one step's readings say, as sums over the robots that took them.

    With S the readings' covariance given the trend, and e the readings less the forecast trend:
    """

    information: Floats
    """(m, m): Phi' S^-1 Phi."""
    pull: Floats
    """(m,): Phi' S^-1 e."""
    misfit: float
    """e' S^-1 e."""
    count: int
    """How many readings."""


@dataclass(frozen=True)
class Estimate:
    """A normal belief about the m coefficients, and what has been learnt of the scale."""

    mean: Floats
    """(m,), the paper's beta."""
    information: Floats
    """(m, m), the inverse of the covariance P."""
    misfit: float = 0.0
    """Sum of the squared, whitened forecast errors so far."""
    freedom: float = 0.0
    """How many readings that sum stands on."""
    scale: float = 0.0
    """The largest that misfit / freedom has been; zero until the readings tell.

    Robots that have settled on a peak meet no more surprises, which says nothing about the rest of
    the area. So the scale is never revised downwards.
    """

    @cached_property
    def covariance(self) -> Floats:
        """(m, m), the paper's P."""
        return _inverse(self.information)

    def forecast(self, dynamics: Dynamics) -> "Estimate":
        """The belief one step later, before any reading (equation 10)."""
        transition = dynamics.transition
        covariance = transition @ self.covariance @ transition.T + dynamics.noise
        return replace(self, mean=transition @ self.mean, information=_inverse(covariance))

    def corrected(self, innovation: Innovation) -> "Estimate":
        """The belief after one step's readings (equation 11).

        The paper adds Phi' S^-1 Y to the information vector. Moving the mean by the forecast
        errors is the same, and loses no digits when the field is far from zero.
        """
        information = self.information + (innovation.information + innovation.information.T) / 2
        shift = cho_solve(cho_factor(information), innovation.pull)
        surprise = max(innovation.misfit - float(innovation.pull @ shift), 0.0)
        misfit, freedom = self.misfit + surprise, self.freedom + innovation.count
        scale = max(self.scale, misfit / freedom) if freedom >= _LEAST_FREEDOM else self.scale
        return Estimate(self.mean + shift, information, misfit, freedom, scale)


def intersect(estimates: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """Merge beliefs that share an unknown part of their data, by covariance intersection.

    The result is a weighted mean of the information, so no reading counts twice: if none of the
    beliefs is overconfident, neither is the result. Weights need not add up to one.
    """
    shares = np.asarray(weights, dtype=float) / np.sum(weights)
    origin = estimates[0].mean
    information = np.tensordot(shares, [each.information for each in estimates], axes=1)
    pull = shares @ [each.information @ (each.mean - origin) for each in estimates]
    return Estimate(
        origin + cho_solve(cho_factor(information), pull),
        information,
        float(shares @ [each.misfit for each in estimates]),
        float(shares @ [each.freedom for each in estimates]),
        max(each.scale for each in estimates),
    )
