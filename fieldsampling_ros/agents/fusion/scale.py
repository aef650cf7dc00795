"""Agreeing on the field's unknown variance, by talking to neighbours only."""

from dataclasses import dataclass, field

import numpy as np

from fieldsampling_ros.agents.fusion.kriging_system import KrigingSystem, leave_out
from fieldsampling_ros.agents.fusion.solvers import Solver
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.estimation.gp.scale import ScaleStatistics, statistics_from_gram


@dataclass
class ScaleEstimate:
    """The estimate of the field's variance (the papers' varphi), updated at every step.

    The quadratic form of all samples is that of the kept ones, plus what each forgotten batch added
    to the samples that were kept at the time. That is exact while nothing is forgotten, and after
    that neglects only the correlation of a batch with samples taken after it was dropped.
    """

    solver: Solver
    forgotten: ScaleStatistics = field(default_factory=ScaleStatistics)
    #: The statistics of all samples so far, kept or forgotten.
    statistics: ScaleStatistics = field(default_factory=ScaleStatistics)
    #: [F y]' K^-1 [F y] of the kept samples, and their number.
    gram: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    count: float = 0.0
    #: This node's rows of K^-1 [F y] by robot and step, to start the next solve from.
    _solved: dict[tuple[int, int], Floats] = field(default_factory=dict)
    _offset: float = 0.0

    async def update(self, system: KrigingSystem, own: Samples, keep: Bools) -> None:
        """Take in the samples of this node's cell, and forget those not marked to `keep`."""
        model, group = system.model, system.group
        total, count, kept = await self.solver.sum(group, [own.values.sum(), len(own), keep.sum()])
        count, kept = round(count), round(kept)
        # Centred readings keep the solve precise for a field like 101,325 Pa, give or take 10.
        offset = total / count if model.ignores_offset and count else 0.0
        right = np.column_stack([model.trend(own.points), own.values - offset])
        keys = list(zip(own.robots.tolist(), own.steps.tolist(), strict=True))
        unsolved = np.zeros(right.shape[1])
        start = np.reshape([self._solved.get(key, unsolved) for key in keys], right.shape)
        start[:, -1] -= (offset - self._offset) * start[:, 0]

        sets = np.stack([np.ones_like(keep), keep] if kept < count else [keep])
        others = await system.exchange(np.column_stack([own.points, keep])[None])
        # If there are two sets, the first has all samples. The last has those that are kept.
        has_all = np.arange(len(sets))[:, None] < len(sets) - 1
        marks = {name: (theirs[..., -1] > 0) | has_all for name, theirs in others.items()}
        rows = leave_out(system.rows(own.points[None], others), sets, marks)
        mask = sets[..., None]
        solution, grams = await self.solver.gram(group, rows, right * mask, start * mask)

        self.gram, self.count, self._offset = grams[-1], kept, offset
        self._solved = dict(zip(keys, solution[-1], strict=True))
        of_kept = statistics_from_gram(model, grams[-1], kept)[0]
        self.statistics = self.forgotten + statistics_from_gram(model, grams[0], count)[0]
        self.forgotten = self.statistics - of_kept
