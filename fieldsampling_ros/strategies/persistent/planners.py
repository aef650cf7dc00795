"""Ways to choose the places of one sensing cycle: the paper's, and those it compares itself with.

All work in unit coordinates, and return `regions * places_per_region` places or fewer.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.belief import Mixture, covariance
from fieldsampling_ros.strategies.persistent.criteria import Entropy, MapVariance
from fieldsampling_ros.strategies.persistent.options import Options
from fieldsampling_ros.strategies.persistent.regions import informative_region, places_in
from fieldsampling_ros.strategies.persistent.site import Site

_TARGETS = 100
_MANY_POINTS = 8  # belief points that sequential allocation averages over
_TREE_SAMPLES, _TREE_BRANCHES, _TREE_EDGE = 150, 3, 0.25
_LEARNING_POINTS, _LEARNING_CANDIDATES = 30, 200


@dataclass(frozen=True)
class Situation:
    """What a robot knows when it plans."""

    site: Site
    position: Floats
    belief: Mixture
    #: Places (m, 3) that the team has sampled or is about to, with their ages; see `Entropy`.
    known: Floats
    rng: np.random.Generator
    #: Gives the same draws to all robots that hold this belief.
    shared_rng: np.random.Generator


@dataclass(frozen=True)
class Plan:
    """Places (n, 2), the regions they were drawn from, and whether their order is already set."""

    places: Floats
    regions: tuple[Mixture, ...] = ()
    ordered: bool = False


def regions(situation: Situation, options: Options) -> Plan:
    """The paper's Procedure 1, under a belief point that this robot draws for itself."""
    return _greedy(situation.belief.sample(1, situation.rng), situation, options)


def sequential(situation: Situation, options: Options) -> Plan:
    """SA-S (Singh et al.): the robots plan in turn, all under one belief point."""
    return _greedy(situation.belief.sample(1, situation.shared_rng), situation, options)


def sequential_many(situation: Situation, options: Options) -> Plan:
    """SA-GMTA: the robots plan in turn, by the mean criterion over many belief points."""
    return _greedy(situation.belief.sample(_MANY_POINTS, situation.shared_rng), situation, options)


def _criteria(particles: Floats, situation: Situation, options: Options) -> list[Entropy]:
    if options.criterion == "entropy":
        return [Entropy(particle, situation.known) for particle in particles]
    targets = situation.site.spread(_TARGETS, situation.rng)
    return [MapVariance(particle, situation.known, targets) for particle in particles]


def _greedy(particles: Floats, situation: Situation, options: Options) -> Plan:
    site, rng = situation.site, situation.rng
    criteria = _criteria(particles, situation, options)
    found, places = [], []
    for _ in range(options.regions):
        found.append(informative_region(criteria, site, options.sharpness, rng))
        places.append(places_in(found[-1], site, options.places_per_region, rng))
        criteria = [criterion.given(places[-1]) for criterion in criteria]
    return Plan(np.vstack(places), tuple(found))


def random(situation: Situation, options: Options) -> Plan:
    """Uniform places, whatever the belief."""
    return Plan(situation.site.random(options.places, situation.rng))


def rig(situation: Situation, options: Options) -> Plan:
    """RIG-tree (Hollinger and Sukhatme): the branch of a random tree that gathers most.

    The budget is the number of places. Each sample extends the nearest branches within budget, and
    a new branch is pruned if one that ends close by has gathered more from no more places.
    """
    site, rng = situation.site, situation.rng
    root = _criteria(situation.belief.sample(1, rng), situation, options)[0]
    branches, paths = [root], [situation.position[None]]
    tips, used, gathered = situation.position[None], np.zeros(1), np.zeros(1)
    for sample in site.random(_TREE_SAMPLES, rng):
        gaps = np.where(used < options.places, np.linalg.norm(tips - sample, axis=1), np.inf)
        near = np.union1d(np.flatnonzero(gaps < _TREE_EDGE), gaps.argmin())
        for parent in near[np.argsort(-gathered[near])[:_TREE_BRANCHES]]:
            tip = sample + (tips[parent] - sample) * (
                1 - _TREE_EDGE / max(gaps[parent], _TREE_EDGE)
            )
            total = gathered[parent] + branches[parent].gain(tip[None])[0]
            close = np.linalg.norm(tips - tip, axis=1) < _TREE_EDGE / 4
            pruned = np.any(close & (used <= used[parent] + 1) & (gathered >= total))
            if not pruned and site.covers_segment(tips[parent], tip):
                branches.append(branches[parent].given(tip[None]))
                paths.append(np.vstack([paths[parent], tip]))
                tips, used = np.vstack([tips, tip]), np.append(used, used[parent] + 1)
                gathered = np.append(gathered, total)
    best = paths[gathered.argmax()][1:]
    return Plan(best, ordered=True) if len(best) else random(situation, options)


def min_conditional_entropy(situation: Situation, options: Options) -> Plan:
    """MCES (Hoffmann and Tomlin; Julian et al.): places that tell most about the belief itself.

    The mutual information of a reading and the hyperparameters is the reading's entropy under the
    whole belief, taken as one Gaussian, less its mean entropy under each belief point.
    """
    site, rng = situation.site, situation.rng
    pool = site.random(max(_LEARNING_CANDIDATES, 2 * options.places), rng)
    particles = situation.belief.sample(_LEARNING_POINTS, rng)
    # A row for each belief point and a last for the whole, kept up by pivoted Cholesky.
    variances = np.exp(2 * particles[:, :2]).sum(axis=1)
    variances = np.outer(np.append(variances, variances.mean()), np.ones(len(pool)))
    factors = np.empty((0, *variances.shape))
    chosen = [int(np.linalg.norm(pool - situation.position, axis=1).argmin())]
    while len(chosen) < options.places:
        last = chosen[-1]
        rows = np.vstack([covariance(particle, pool[[last]], pool) for particle in particles])
        rows = np.vstack([rows, rows.mean(axis=0)])
        rows -= np.einsum("kp,kpn->pn", factors[:, :, last], factors)
        rows /= np.sqrt(variances[:, [last]])
        factors = np.concatenate([factors, rows[None]])
        variances = np.maximum(variances - rows**2, 1e-12)
        information = np.log(variances[-1]) - np.log(variances[:-1]).mean(axis=0)
        information[chosen] = -np.inf
        chosen.append(int(information.argmax()))
    return Plan(pool[chosen])


PLANNERS: dict[str, Callable[[Situation, Options], Plan]] = {
    planner.__name__: planner
    for planner in (regions, random, sequential, sequential_many, rig, min_conditional_entropy)
}
