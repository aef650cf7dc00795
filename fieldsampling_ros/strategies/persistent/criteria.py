"""The informativeness of a reading, under one particle of the belief. All in unit coordinates."""

from __future__ import annotations

from copy import copy
from typing import TypeVar

import numpy as np
from scipy.linalg import solve_triangular

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.belief import covariance

_LEAST_NOISE = 1e-6  # over the signal's variance
_Criterion = TypeVar("_Criterion", bound="Entropy")


class Entropy:
    """The paper's criterion: the entropy of a reading, given readings at `known` places.

        gain(x) = log((conditional variance(x) + noise) / noise) / 2

    `known` is (m, 3): x, y and age. A reading of age a is correlated with one taken now, at the
    same place, by exp(-a). Only places matter, not values.
    """

    def __init__(self, particle: Floats, known: Floats) -> None:
        # Scaling the field to variance one changes no choice.
        self._particle = particle - particle[0] * np.array([1, 1, 0, 0])
        self.lengths = np.exp(particle[2:])
        self._noise = max(float(np.exp(2 * self._particle[1])), _LEAST_NOISE)
        self._places, ages = known[:, :2], known[:, 2]
        matrix = covariance(self._particle, self._places, self._places)
        matrix *= np.exp(-np.abs(ages[:, None] - ages))
        factor = np.linalg.cholesky(matrix + self._noise * np.eye(len(known)))
        decay = np.diag(np.exp(-ages))
        self._whiten = solve_triangular(factor, decay, lower=True) if len(known) else decay

    def gain(self, places: Floats) -> Floats:
        """What a reading at each of `places` (n, 2) adds. The gains along a path add up."""
        return 0.5 * (self.log_score(places) - np.log(self._noise))

    def log_score(self, places: Floats) -> Floats:
        """The logarithm (n,) of the score that regions are drawn by: the conditional variance."""
        return np.log(self._condition(places)[1])

    def given(self: _Criterion, places: Floats) -> _Criterion:
        """The same criterion once fresh readings at `places` (n, 2) are known too."""
        after = copy(self)
        for place in places[:, None]:
            whitened, variance = after._condition(place)
            grown = np.zeros(np.add(after._whiten.shape, 1))
            grown[:-1, :-1] = after._whiten
            grown[-1] = np.append(-whitened.T @ after._whiten, 1.0) / np.sqrt(variance)
            after._whiten, after._places = grown, np.vstack([after._places, place])
        return after

    def _condition(self, places: Floats) -> tuple[Floats, Floats]:
        """The whitened covariances (m, n) with what is known, and each reading's variance (n,)."""
        whitened = self._whiten @ covariance(self._particle, self._places, places)
        return whitened, np.maximum(1 - np.einsum("mn,mn->n", whitened, whitened), 0) + self._noise


class MapVariance(Entropy):
    """The reduction in the mean variance at `targets` (t, 2), which stand for the map.

        gain(x) = mean_t covariance(t, x)^2 / (variance(x) + noise), all given what is known

    This is A-optimal design, or Cohn's criterion. Entropy is highest at the area's edge, where half
    of what a reading tells is about the outside.
    """

    def __init__(self, particle: Floats, known: Floats, targets: Floats) -> None:
        super().__init__(particle, known)
        self._targets = targets
        self._whitened_targets = self._condition(targets)[0].T

    def gain(self, places: Floats) -> Floats:
        whitened, variance = self._condition(places)
        cross = covariance(self._particle, self._targets, places)
        cross -= self._whitened_targets @ whitened
        return np.einsum("tn,tn->n", cross, cross) / (len(cross) * variance)

    def log_score(self, places: Floats) -> Floats:
        return np.log(self.gain(places) + 1e-300)

    def given(self, places: Floats) -> MapVariance:
        after = super().given(places)
        after._whitened_targets = after._condition(self._targets)[0].T
        return after
