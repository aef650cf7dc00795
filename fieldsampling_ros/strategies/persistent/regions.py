"""Informative regions, found greedily by MCMC: the paper's section IV. All in unit coordinates."""

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.belief import Mixture
from fieldsampling_ros.estimation.belief.metropolis import metropolis
from fieldsampling_ros.strategies.persistent.criteria import Entropy
from fieldsampling_ros.strategies.persistent.reachable_area import ReachableArea

_CANDIDATES = 200
_CHAINS, _MOVES = 125, 8  # the paper's 1,000 samples of a region
_COMPONENTS = 2
_WIDEST = 0.1  # cap on proposals, so that a region stays in one part of the area


def informative_region(
    criteria: list[Entropy], reachable: ReachableArea, sharpness: float, rng: np.random.Generator
) -> Mixture:
    """Where the next reading tells most, by the mean of `criteria`.

    Places are drawn with a density of their score to the power `sharpness` (the
    paper's s_c). All chains start from one draw among random candidates, so the region surrounds
    one mode of that density, as the paper's single chain would.
    """

    def log_density(places: Floats) -> Floats:
        log_score = sum(each.log_score(places) for each in criteria) / len(criteria)
        return np.where(reachable.contains(places), sharpness * log_score, -np.inf)

    candidates = reachable.random(_CANDIDATES, rng)
    start = candidates[np.argmax(log_density(candidates) + rng.gumbel(size=_CANDIDATES))]
    step = np.minimum(criteria[0].lengths, _WIDEST)
    states, _ = metropolis(log_density, np.tile(start, (_CHAINS, 1)), step, _MOVES, rng)
    return Mixture.fit(states.reshape(-1, 2), _COMPONENTS, step / 50, rng, iterations=3)


def places_in(
    region: Mixture, reachable: ReachableArea, count: int, rng: np.random.Generator
) -> Floats:
    """`count` draws from `region` that lie in `reachable`; random places fill any shortfall."""
    draws = region.sample(30 * count, rng)
    inside = draws[reachable.contains(draws)][:count]
    if len(inside) == count:
        return inside
    return np.vstack([inside, reachable.random(count - len(inside), rng)])
