"""What a reading at a place is worth, under one belief point. All in unit coordinates."""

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
    """The paper's criterion: how uncertain a reading is, given readings at `known` places.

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
        fading = np.diag(np.exp(-ages))
        self._whiten = solve_triangular(factor, fading, lower=True) if len(known) else fading

    def gain(self, places: Floats) -> Floats:
        """What a reading at each of `places` (n, 2) adds. The gains along a path add up."""
        return 0.5 * (self.log_score(places) - np.log(self._noise))

    def log_score(self, places: Floats) -> Floats:
        """The logarithm (n,) of the score that regions are drawn by: the conditional variance."""
        return np.log(self._explain(places)[1])

    def given(self: _Criterion, places: Floats) -> _Criterion:
        """The same criterion once fresh readings at `places` (n, 2) are known too."""
        after = copy(self)
        for place in places[:, None]:
            white, variance = after._explain(place)
            grown = np.zeros(np.add(after._whiten.shape, 1))
            grown[:-1, :-1] = after._whiten
            grown[-1] = np.append(-white.T @ after._whiten, 1.0) / np.sqrt(variance)
            after._whiten, after._places = grown, np.vstack([after._places, place])
        return after

    def _explain(self, places: Floats) -> tuple[Floats, Floats]:
        """The whitened covariances (m, n) with what is known, and each reading's variance (n,)."""
        white = self._whiten @ covariance(self._particle, self._places, places)
        return white, np.maximum(1 - np.einsum("mn,mn->n", white, white), 0) + self._noise


class MapVariance(Entropy):
    """How much a reading lowers the mean variance at `targets` (t, 2), which stand for the map.

    Entropy is highest on the shore, where half of what a reading tells is about the land.
    """

    def __init__(self, particle: Floats, known: Floats, targets: Floats) -> None:
        super().__init__(particle, known)
        self._targets = targets
        self._white_targets = self._explain(targets)[0].T

    def gain(self, places: Floats) -> Floats:
        white, variance = self._explain(places)
        shared = covariance(self._particle, self._targets, places) - self._white_targets @ white
        return np.einsum("tn,tn->n", shared, shared) / (len(shared) * variance)

    def log_score(self, places: Floats) -> Floats:
        return np.log(self.gain(places) + 1e-300)

    def given(self, places: Floats) -> MapVariance:
        after = super().given(places)
        after._white_targets = after._explain(self._targets)[0].T
        return after
