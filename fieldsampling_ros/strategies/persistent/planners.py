"""Ways to choose the places of one sensing cycle: the paper's, and those it compares itself with.

All work in unit coordinates, and return `regions * places_per_region` places or fewer. A *particle*
is one draw of the hyperparameters from the belief: the paper's belief point.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.belief import Mixture, covariance
from fieldsampling_ros.estimation.belief.metropolis import metropolis
from fieldsampling_ros.strategies.persistent.criteria import Entropy, MapVariance
from fieldsampling_ros.strategies.persistent.options import Options
from fieldsampling_ros.strategies.persistent.reachable_area import ReachableArea

_TARGETS = 100
_REGION_CANDIDATES, _REGION_COMPONENTS = 200, 2
_CHAINS, _MOVES = 125, 8  # the paper's 1,000 samples of a region
_WIDEST = 0.1  # cap on proposals, so that a region stays in one part of the area
_SEQUENTIAL_PARTICLES = 8  # particles that sequential allocation averages over
_TREE_SAMPLES, _TREE_BRANCHES, _TREE_EDGE = 150, 3, 0.25
_MCES_PARTICLES, _MCES_CANDIDATES = 30, 200


@dataclass(frozen=True)
class PlanningContext:
    """What a robot knows when it plans."""

    reachable: ReachableArea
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


def regions(context: PlanningContext, options: Options) -> Plan:
    """The paper's Procedure 1, under a particle that this robot draws for itself."""
    return _greedy(context.belief.sample(1, context.rng), context, options)


def sequential(context: PlanningContext, options: Options) -> Plan:
    """SA-S (Singh et al.): the robots plan in turn, all under one particle."""
    return _greedy(context.belief.sample(1, context.shared_rng), context, options)


def sequential_many(context: PlanningContext, options: Options) -> Plan:
    """SA-GMTA: the robots plan in turn, by the mean criterion over many particles."""
    particles = context.belief.sample(_SEQUENTIAL_PARTICLES, context.shared_rng)
    return _greedy(particles, context, options)


def _criteria(particles: Floats, context: PlanningContext, options: Options) -> list[Entropy]:
    if options.criterion == "entropy":
        return [Entropy(particle, context.known) for particle in particles]
    targets = context.reachable.spread(_TARGETS, context.rng)
    return [MapVariance(particle, context.known, targets) for particle in particles]


def _greedy(particles: Floats, context: PlanningContext, options: Options) -> Plan:
    reachable, rng = context.reachable, context.rng
    criteria = _criteria(particles, context, options)
    found, places = [], []
    for _ in range(options.regions):
        found.append(informative_region(criteria, reachable, options.sharpness, rng))
        places.append(_places_in(found[-1], reachable, options.places_per_region, rng))
        criteria = [criterion.given(places[-1]) for criterion in criteria]
    return Plan(np.vstack(places), tuple(found))


def informative_region(
    criteria: list[Entropy], reachable: ReachableArea, sharpness: float, rng: np.random.Generator
) -> Mixture:
    """Where the next reading tells most, by the mean of `criteria`: the paper's section IV.

    Places are drawn with a density of their score to the power `sharpness` (the
    paper's s_c). All chains start from one draw among random candidates, so the region surrounds
    one mode of that density, as the paper's single chain would.
    """

    def log_density(places: Floats) -> Floats:
        log_score = sum(each.log_score(places) for each in criteria) / len(criteria)
        return np.where(reachable.part.contains(places), sharpness * log_score, -np.inf)

    candidates = reachable.random(_REGION_CANDIDATES, rng)
    start = candidates[np.argmax(log_density(candidates) + rng.gumbel(size=_REGION_CANDIDATES))]
    step = np.minimum(criteria[0].lengths, _WIDEST)
    states, _ = metropolis(log_density, np.tile(start, (_CHAINS, 1)), step, _MOVES, rng)
    return Mixture.fit(states.reshape(-1, 2), _REGION_COMPONENTS, step / 50, rng, iterations=3)


def _places_in(
    region: Mixture, reachable: ReachableArea, count: int, rng: np.random.Generator
) -> Floats:
    """`count` draws from `region` that lie in `reachable`; random places fill any shortfall."""
    draws = region.sample(30 * count, rng)
    inside = draws[reachable.part.contains(draws)][:count]
    if len(inside) == count:
        return inside
    return np.vstack([inside, reachable.random(count - len(inside), rng)])


def random(context: PlanningContext, options: Options) -> Plan:
    """Uniform places, whatever the belief."""
    return Plan(context.reachable.random(options.places, context.rng))


def rig(context: PlanningContext, options: Options) -> Plan:
    """RIG-tree (Hollinger and Sukhatme): the branch of a random tree with most information.

    The budget is the number of places. Each sample extends the nearest branches within budget, and
    a new branch is pruned if one that ends close by has gathered more from no more places.
    """
    reachable, rng = context.reachable, context.rng
    root = _criteria(context.belief.sample(1, rng), context, options)[0]
    branches, paths = [root], [context.position[None]]
    tips, used, gathered = context.position[None], np.zeros(1), np.zeros(1)
    for sample in reachable.random(_TREE_SAMPLES, rng):
        gaps = np.where(used < options.places, np.linalg.norm(tips - sample, axis=1), np.inf)
        near = np.union1d(np.flatnonzero(gaps < _TREE_EDGE), gaps.argmin())
        for parent in near[np.argsort(-gathered[near])[:_TREE_BRANCHES]]:
            shortfall = 1 - _TREE_EDGE / max(gaps[parent], _TREE_EDGE)
            tip = sample + (tips[parent] - sample) * shortfall
            total = gathered[parent] + branches[parent].gain(tip[None])[0]
            close = np.linalg.norm(tips - tip, axis=1) < _TREE_EDGE / 4
            pruned = np.any(close & (used <= used[parent] + 1) & (gathered >= total))
            if not pruned and reachable.part.covers_segment(tips[parent], tip):
                branches.append(branches[parent].given(tip[None]))
                paths.append(np.vstack([paths[parent], tip]))
                tips, used = np.vstack([tips, tip]), np.append(used, used[parent] + 1)
                gathered = np.append(gathered, total)
    best = paths[gathered.argmax()][1:]
    return Plan(best, ordered=True) if len(best) else random(context, options)


def min_conditional_entropy(context: PlanningContext, options: Options) -> Plan:
    """MCES (Hoffmann and Tomlin; Julian et al.): places that tell most about the belief itself.

    The mutual information of a reading and the hyperparameters is the reading's entropy under the
    whole belief, taken as one Gaussian, less its mean entropy under each particle.
    """
    reachable, rng = context.reachable, context.rng
    pool = reachable.random(max(_MCES_CANDIDATES, 2 * options.places), rng)
    particles = context.belief.sample(_MCES_PARTICLES, rng)
    # A row for each particle and a last for the whole, kept up by pivoted Cholesky.
    variances = np.exp(2 * particles[:, :2]).sum(axis=1)
    variances = np.outer(np.append(variances, variances.mean()), np.ones(len(pool)))
    factors = np.empty((0, *variances.shape))
    chosen = [int(np.linalg.norm(pool - context.position, axis=1).argmin())]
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


PLANNERS: dict[str, Callable[[PlanningContext, Options], Plan]] = {
    planner.__name__: planner
    for planner in (regions, random, sequential, sequential_many, rig, min_conditional_entropy)
}
