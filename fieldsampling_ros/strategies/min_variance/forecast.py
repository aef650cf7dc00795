"""A forecast of the field's variance (the scale), with the next readings set to predictions."""

import numpy as np

from fieldsampling_ros.agents.fusion.kriging_system import KrigingSystem
from fieldsampling_ros.agents.fusion.scale import ScaleEstimate
from fieldsampling_ros.arrays import POINT_SIZE, Floats
from fieldsampling_ros.estimation.gp.scale import statistics_from_gram


class LeastSquaresForecast:
    """The squared scale (the papers' varphi-hat over gamma) as a function of the next waypoints.

    It depends on them only through E = F K^-1 F', which takes a solve across the network. This node
    holds the rows of its cell's samples, at `own` (N, 3), and of the robots that it commands.
    """

    def __init__(self, system: KrigingSystem, scale: ScaleEstimate, own: Floats, robots: int):
        self._system, self._scale, self._own = system, scale, own
        self._count = scale.count + robots
        self._start: Floats | None = None

    async def scales(self, trials: Floats) -> Floats:
        """The squared scale (B,) for each of `trials` (B, n, 3) of the commanded robots."""
        system, scale, model = self._system, self._scale, self._system.model
        old = np.broadcast_to(self._own, (len(trials), *self._own.shape))
        self._points = np.concatenate([old, trials], axis=1)
        self._others = await system.exchange(self._points)
        shape = (*self._points.shape[:2], model.trend.size)
        basis = model.trend(self._points.reshape(-1, POINT_SIZE)).reshape(shape)
        start = np.zeros(shape) + (0.0 if self._start is None else self._start)
        rows = system.rows(self._points, self._others)
        self._solution, informations = await scale.solver.gram(system.group, rows, basis, start)

        self._outcomes = []
        for information in informations:
            gram = scale.gram.copy()
            gram[:-1, :-1] = information
            statistics, coefficients = statistics_from_gram(model, gram, self._count)
            posterior = (scale.forgotten + statistics).posterior(model.variance)
            self._outcomes.append((*posterior, coefficients))
        return np.array([outcome[0] for outcome in self._outcomes])

    async def gradient(self, trial: int) -> Floats:
        """The gradient (n, 2) at one of the last trials, from dQ = psi' dE psi."""
        system, first_new = self._system, len(self._own)
        _, freedom, coefficients = self._outcomes[trial]
        self._start = self._solution[trial]
        weights = self._start @ coefficients
        theirs = await system.group.exchange(weights, system.coupled)
        points = np.vstack([self._points[trial], *(self._others[name][trial] for name in theirs)])
        all_weights = np.concatenate([weights, *theirs.values()])
        all_weights = system.group.reshaped(all_weights, len(points))

        new = self._points[trial, first_new:]
        through_trend = np.einsum("npd,p->nd", system.model.trend.gradient(new), coefficients)
        all_weights = np.tile(all_weights, (len(new), 1))
        difference = through_trend - system.correlation_gradient(new, points, all_weights)
        return np.asarray(2 * weights[first_new:, None] * difference / (freedom or 1))
