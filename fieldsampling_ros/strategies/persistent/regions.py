"""Informative regions, found greedily by MCMC: the paper's section IV. All in unit coordinates."""

from __future__ import annotations

from copy import copy

import numpy as np
from scipy.linalg import solve_triangular

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.belief import Mixture, covariance
from fieldsampling_ros.estimation.belief.metropolis import metropolis
from fieldsampling_ros.strategies.persistent.site import Site

_CANDIDATES = 200
_CHAINS, _MOVES = 125, 8  # the paper's 1,000 samples of a region
_COMPONENTS = 2
_LEAST_NOISE = 1e-6  # over the signal's variance
_WIDEST = 0.1  # cap on proposals, so that a region stays in one part of the area


class Entropy:
    """How uncertain a reading would be, under one `particle`, given readings at `known` places.

    `known` is (m, 3): x, y and age. A reading of age a is correlated with one taken now, at the
    same place, by exp(-a). Only places matter, not values.
    """

    def __init__(self, particle: Floats, known: Floats) -> None:
        # Scaling the field to variance one shifts every entropy alike.
        self._particle = particle - particle[0] * np.array([1, 1, 0, 0])
        self._noise = max(float(np.exp(2 * self._particle[1])), _LEAST_NOISE)
        self._places, ages = known[:, :2], known[:, 2]
        matrix = covariance(self._particle, self._places, self._places)
        matrix *= np.exp(-np.abs(ages[:, None] - ages))
        factor = np.linalg.cholesky(matrix + self._noise * np.eye(len(known)))
        self._whiten = solve_triangular(factor, np.diag(np.exp(-ages)), lower=True)

    @property
    def lengths(self) -> Floats:
        return np.exp(self._particle[2:])

    def gain(self, places: Floats) -> Floats:
        """The conditional entropy (n,) of a reading at each of `places`, less that of the noise."""
        return 0.5 * np.log(self._explain(places)[1] / self._noise)

    def given(self, places: Floats) -> Entropy:
        """The entropy once fresh readings at `places` (n, 2) are known too."""
        after = copy(self)
        for place in places[:, None]:
            white, variance = after._explain(place)
            grown = np.zeros(np.add(after._whiten.shape, 1))
            grown[:-1, :-1] = after._whiten
            grown[-1] = np.append(-white.T @ after._whiten, 1.0) / np.sqrt(variance)
            after._whiten, after._places = grown, np.vstack([after._places, place])
        return after

    def _explain(self, places: Floats) -> tuple[Floats, Floats]:
        white = self._whiten @ covariance(self._particle, self._places, places)
        return white, np.maximum(1 - np.einsum("mn,mn->n", white, white), 0) + self._noise


def informative_region(
    entropies: list[Entropy], site: Site, sharpness: float, rng: np.random.Generator
) -> Mixture:
    """Where the next reading tells most, by the mean of `entropies`.

    Places are drawn with a density of the conditional variance to the power `sharpness` (the
    paper's s_c). All chains start from one draw among random candidates, so the region surrounds
    one mode of that density, as the paper's single chain would.
    """

    def log_density(places: Floats) -> Floats:
        entropy = sum(each.gain(places) for each in entropies) / len(entropies)
        return np.where(site.contains(places), 2 * sharpness * entropy, -np.inf)

    candidates = site.random(_CANDIDATES, rng)
    start = candidates[np.argmax(log_density(candidates) + rng.gumbel(size=_CANDIDATES))]
    step = np.minimum(entropies[0].lengths, _WIDEST)
    states, _ = metropolis(log_density, np.tile(start, (_CHAINS, 1)), step, _MOVES, rng)
    return Mixture.fit(states.reshape(-1, 2), _COMPONENTS, step / 50, rng, iterations=3)


def places_in(region: Mixture, site: Site, count: int, rng: np.random.Generator) -> Floats:
    """`count` draws from `region` that lie in `site`; random places make up for any shortfall."""
    draws = region.sample(30 * count, rng)
    inside = draws[site.contains(draws)][:count]
    if len(inside) == count:
        return inside
    return np.vstack([inside, site.random(count - len(inside), rng)])
