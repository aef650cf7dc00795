"""Getting a robot out of a bay, or any stretch that it has used up.

Looking one step ahead, such a robot sees nothing to gain in any direction. So each node names the
best places of its cell, and robots with far less to gain at hand set off for them.
"""

import math

import numpy as np

from ...arrays import Floats
from ...geometry.cells import distances
from ..fusion import Step
from ..fusion.solvers import Solver
from .bound import LocalBound
from .starts import Starts

_LOOKOUTS = 48
_OFFERS = 3
#: What an offer loses for each step that it takes to get there, so that the nearer is preferred.
_DISCOUNT = 0.05
#: Steps within which a robot is likely to come by a place anyway.
_IN_PASSING = 3


def lookouts(step: Step, number: int) -> Floats:
    """A few sites spread over the cell, and others at each step."""
    sites = step.territory.sites
    if len(sites) <= _LOOKOUTS:
        return sites
    return sites[np.random.default_rng(number).choice(len(sites), _LOOKOUTS, replace=False)]


async def escapes(
    step: Step, bound: LocalBound, starts: Starts, solver: Solver, share: float, steps_left: int
) -> dict[int, Floats]:
    """The next places, by row of the bound, of the robots that leave for somewhere better."""
    territory, workspace = step.territory, step.workspace
    gains = np.zeros(len(step.robots))
    gains[bound.indices] = starts.gains.max(axis=1) * step.commanded[bound.indices]
    table = np.zeros((len(territory.members), _OFFERS, 3))
    table[territory.index] = _offers(step, starts)
    shared = await solver.sum(step.group, np.append(gains, table))
    gains, offers = shared[: len(gains)], shared[len(gains) :].reshape(-1, 3)

    def worth(lengths: Floats) -> Floats:
        hops = np.maximum(np.minimum(lengths / workspace.reach, 1e9) - 1, 0.0)
        return np.asarray(offers[:, 2] * (1 - hops / steps_left) / (1 + _DISCOUNT * hops))

    lengths = distances(step.positions, offers[:, :2])
    tempted = share * worth(lengths) > gains[:, None]
    for offer in np.flatnonzero(tempted.any(axis=0)):
        robots = tempted[:, offer]
        lengths[robots, offer] = workspace.router.distances(
            offers[offer, :2], step.positions[robots]
        )
    value = worth(lengths)
    tempted = (share * value > gains[:, None]) & (lengths > workspace.reach)
    # A robot that is content still takes up an offer that it will come by, so nobody else need go.
    passing = (value > gains[:, None]) | (lengths <= _IN_PASSING * workspace.reach)
    value[(value <= 0) | ~passing] = 0.0

    places = {}
    while value.any():
        robot, offer = np.unravel_index(value.argmax(), value.shape)
        value[robot], value[:, offer] = 0.0, 0.0
        for row in np.flatnonzero((bound.indices == robot) & tempted[robot, offer]).tolist():
            position, goal = step.positions[robot], offers[offer, :2]
            direct = workspace.step_towards(position, goal, step.everybody)
            # A short step is rounding a cape, where any other might lose the way.
            in_the_open = math.dist(position, direct) > 0.99 * workspace.reach
            places[row] = starts.best_on_the_way(row, position, direct) if in_the_open else direct
    return places


def _offers(step: Step, starts: Starts) -> Floats:
    """The cell's best places, each given those before it, as x, y and gain, (offers, 3)."""
    offers = np.zeros((_OFFERS, 3))
    taken, model, territory = starts.picks, step.model, step.territory
    for offer in offers[: len(starts.lookouts)]:
        gains = starts.shortlist.gains(starts.lookouts, taken)
        best = starts.lookouts[gains.argmax()]
        # A cell with no sample would offer the whole of its unknown mean.
        correlation = model.space(model.distance(starts.places[[best]], territory.sites))
        most = territory.site_weight * np.square(correlation).sum()
        offer[:] = *starts.places[best], min(gains.max(), most)
        taken = np.append(taken, best)
    return offers
