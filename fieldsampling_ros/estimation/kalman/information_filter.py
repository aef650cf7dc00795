"""The information filter on the coefficients of a changing trend.

This is section IV-A of Cortes, *Distributed Kriged Kalman filter for spatial estimation*. Every
covariance here is a multiple of one scale (a variance), which may be unknown: the mean does not
depend on it, so the filter runs without it and learns it on the side.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from fieldsampling_ros.arrays import Floats

#: The largest condition number of Phi'Phi at which places still determine the coefficients.
_WORST_CONDITION = 1e6
#: The fewest degrees of freedom that an estimate of the scale is taken from.
_LEAST_DOF = 4


def invert(matrix: Floats) -> Floats:
    """The inverse of a positive definite matrix. Raises `LinAlgError` for any other."""
    inverse: Floats = cho_solve(cho_factor(matrix), np.eye(len(matrix))) if len(matrix) else matrix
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

        Phi holds the basis at those places, one a row. `gram` is Phi'Phi. `interaction` is Phi'B,
        where B holds what each function has become one step later. `disturbance` is Phi'Q Phi,
        where Q is the covariance of the disturbance among the places.

        None if the places do not determine the coefficients: too few, in a line or in a heap.
        """
        spectrum = np.linalg.eigvalsh(gram)
        if spectrum[0] * _WORST_CONDITION <= spectrum[-1]:
            return None
        inverse = invert(gram)
        return cls(inverse @ interaction, inverse @ disturbance @ inverse)


@dataclass(frozen=True)
class Estimate:
    """A normal belief about the m coefficients, and what has been learnt of the scale."""

    mean: Floats
    """(m,), the paper's beta."""
    information: Floats
    """(m, m), the inverse of the covariance P."""
    misfit: float = 0.0
    """The sum of the normalised innovations squared so far."""
    freedom: float = 0.0
    """The degrees of freedom of that sum."""
    scale: float = 0.0
    """The largest that misfit / freedom has been; zero until there are enough readings.

    Robots that have settled on a peak see only small innovations, which says nothing about the
    rest of the area. So the scale is never revised downwards.
    """

    @cached_property
    def covariance(self) -> Floats:
        """(m, m), the paper's P."""
        return invert(self.information)

    def forecast(self, dynamics: Dynamics) -> "Estimate":
        """The belief one step later, before any reading (equation 10)."""
        transition = dynamics.transition
        covariance = transition @ self.covariance @ transition.T + dynamics.noise
        return replace(self, mean=transition @ self.mean, information=invert(covariance))

    def corrected(
        self, information: Floats, vector: Floats, quadratic_form: float, count: int
    ) -> "Estimate":
        """The belief after one step's `count` readings (equation 11).

        With S their covariance given the trend, and e the readings less the forecast trend,
        `information` is Phi' S^-1 Phi, `vector` is Phi' S^-1 e and `quadratic_form` is e' S^-1 e.

        The paper adds Phi' S^-1 Y to the information vector. Moving the mean by the forecast
        errors is the same, and loses no digits when the field is far from zero.
        """
        information = self.information + (information + information.T) / 2
        shift = cho_solve(cho_factor(information), vector)
        innovation_squared = max(quadratic_form - float(vector @ shift), 0.0)
        misfit, freedom = self.misfit + innovation_squared, self.freedom + count
        scale = max(self.scale, misfit / freedom) if freedom >= _LEAST_DOF else self.scale
        return Estimate(self.mean + shift, information, misfit, freedom, scale)

    def to_terms(self, level: float) -> Floats:
        """The belief as a flat array, of which a weighted mean is a covariance intersection.

        That merges beliefs which share an unknown part of their data, and counts no reading twice:
        if none of them is overconfident, neither is the result. All must be given the same `level`,
        near their first coefficient, which keeps the terms small.
        """
        vector = self.information @ (self.mean - level * np.eye(len(self.mean))[0])
        return np.r_[self.misfit, self.freedom, self.scale, vector, pack(self.information)]

    @classmethod
    def from_terms(cls, terms: Floats, size: int, level: float) -> "Estimate":
        """The belief about `size` coefficients that has these terms."""
        information = unpack(terms[3 + size :], size)
        mean = cho_solve(cho_factor(information), terms[3 : 3 + size]) + level * np.eye(size)[0]
        return cls(mean, information, *terms[:3].tolist())


def pack(matrix: Floats) -> Floats:
    """The upper triangle, row by row, of the symmetric part of `matrix`."""
    return np.asarray(((matrix + matrix.T) / 2)[np.tri(len(matrix), dtype=bool).T])


def unpack(triangle: Floats, size: int) -> Floats:
    """The symmetric matrix (size, size) that was packed into `triangle`."""
    matrix, upper = np.empty((size, size)), np.tri(size, dtype=bool).T
    matrix[upper] = matrix.T[upper] = triangle
    return matrix
