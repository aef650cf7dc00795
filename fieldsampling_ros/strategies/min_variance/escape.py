"""Escape from local minima, such as a bay that a robot has sampled thoroughly.

With a horizon of one step, such a robot has nothing to gain in any direction. So each node proposes
the best sites of its cell as targets. They are assigned greedily, and a robot sets off for its
target if it has far less to gain nearby. A gain is a reduction of the average variance.
"""

import math

import numpy as np

from fieldsampling_ros.agents.fusion import Step
from fieldsampling_ros.agents.fusion.solvers import Solver
from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.geometry.cells import distances
from fieldsampling_ros.strategies.min_variance.initial_guess import InitialGuess

_CANDIDATES = 48
_TARGETS = 3
#: The discount on a target's gain for each step of travel, so that the nearer is preferred.
_DISCOUNT = 0.05
#: Steps within which a robot is likely to pass a target anyway.
_NEARBY_STEPS = 3


def distant_candidates(step: Step, number: int) -> Floats:
    """Candidate targets (k, 2): a random subset of the cell's sites, new at each step."""
    sites = step.territory.sites
    if len(sites) <= _CANDIDATES:
        return sites
    return sites[np.random.default_rng(number).choice(len(sites), _CANDIDATES, replace=False)]


async def escapes(
    step: Step, guess: InitialGuess, solver: Solver, share: float, steps_left: int
) -> dict[int, Floats]:
    """The next waypoints, by index among the bound's robots, of the robots that leave for a target.

    A robot leaves if its best gain nearby is less than `share` of the target's discounted gain.
    """
    territory, workspace, bound = step.territory, step.workspace, guess.bound
    gains = np.zeros(len(step.robots))
    gains[bound.indices] = guess.gains.max(axis=1) * step.commanded[bound.indices]
    table = np.zeros((len(territory.members), _TARGETS, 3))
    table[territory.index] = _targets(step, guess)
    shared = await solver.sum(step.group, np.append(gains, table))
    gains, targets = shared[: len(gains)], shared[len(gains) :].reshape(-1, 3)

    def appraise(lengths: Floats, gain: Floats, nearby: Floats) -> tuple[Floats, Bools]:
        """The value of each target, and whether a robot that gains `nearby` leaves for it."""
        hops = np.maximum(np.minimum(lengths / workspace.longest_move, 1e9) - 1, 0.0)
        value = gain * (1 - hops / steps_left) / (1 + _DISCOUNT * hops)
        # A robot that stays is still assigned a target that it will pass, so that no other need go.
        passing = (value > nearby) | (lengths <= _NEARBY_STEPS * workspace.longest_move)
        leaves = (share * value > nearby) & (lengths > workspace.longest_move)
        return np.where(passing, np.maximum(value, 0.0), 0.0), leaves

    # Lazy greedy: a straight line overrates a target, so only the best pair needs its true route.
    straight = distances(step.positions, targets[:, :2])
    value, leaves = appraise(straight, targets[:, 2], gains[:, None])
    unrouted, places = share * value > gains[:, None], {}
    while (value * (leaves | unrouted))[bound.indices].any():
        robot, target = pair = np.unravel_index(value.argmax(), value.shape)
        position, goal = step.positions[robot], targets[target, :2]
        if unrouted[pair]:
            (length,) = workspace.router.distances(goal, position[None])
            value[pair], leaves[pair] = appraise(length, targets[target, 2], gains[robot])
            unrouted[pair] = False
            continue
        value[robot], value[:, target] = 0.0, 0.0
        for row in np.flatnonzero((bound.indices == robot) & leaves[pair]).tolist():
            direct = workspace.step_towards(position, goal, step.everybody)
            # A short step means that the route turns round an obstacle, so follow it exactly.
            unobstructed = math.dist(position, direct) > 0.99 * workspace.longest_move
            places[row] = guess.best_on_the_way(row, position, direct) if unobstructed else direct
    return places


def _targets(step: Step, guess: InitialGuess) -> Floats:
    """Rows of x, y and gain for the cell's best sites. Each assumes the earlier ones are read."""
    targets = np.zeros((_TARGETS, 3))
    taken, model, territory = guess.picks, step.model, step.territory
    for target in targets[: len(guess.distant)]:
        gains = guess.shortlist.gains(guess.distant, taken)
        best = guess.distant[gains.argmax()]
        # Cap the gain: in a cell with no sample it includes the variance of the unknown mean.
        correlation = model.space(model.distance(guess.places[[best]], territory.sites))
        cap = territory.site_weight * np.square(correlation).sum()
        target[:] = *guess.places[best], min(gains.max(), cap)
        taken = np.append(taken, best)
    return targets
