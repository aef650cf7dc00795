"""What one step's tours are planned for: how far ahead, under which model, for which places."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats
from ...estimation.kernels import Exponential, Matern32
from ...estimation.model import Model
from ...estimation.nonstationary import tempered
from ...estimation.roughness import Roughness, surprises
from ..mission import Mission

_SITES_PER_SAMPLE = 3.5
_FEWEST_SITES, _MOST_SITES = 150, 20_000
#: The planning model's correlation reaches this many spacings, at least and (if learned) at most.
#: With less, no place is better than another; with more, the samples crowd along the edge.
_REACH = (3.5, 6.0)
#: Detail that is finer than the samples can resolve acts as this much noise, at least and at most.
_NOISE = (0.03, 0.2)
_FEWEST_SURPRISES = 12
_SHORTEST_HORIZON = 8
#: No place is left out altogether, so that a robot far from all that matters still finds its way.
_LEAST_WEIGHT = 1e-4


class Outlook:
    """The view from `step` of `mission`, for a team of so many `robots` that believes `model`."""

    def __init__(self, mission: Mission, step: int, robots: int, model: Model) -> None:
        self._mission, self._step = mission, step
        workspace, period = mission.workspace, mission.step_period
        last = mission.steps or math.inf
        #: Whether the field forgets samples before the mission ends, so that tours never do end.
        self.receding = model.time is not None and model.time.reach < last * period
        #: The number of steps to plan, and whether the team starts afresh at this step.
        self.steps, self.fresh = _rest_of_stage(mission, step)
        counting = float(step + self.steps)
        if model.time is not None and self.receding:
            counting = max(model.time.reach / period, 1.0)
            ahead = min(max(math.ceil(counting), _SHORTEST_HORIZON), mission.options.look_ahead)
            self.steps, self.fresh = int(min(ahead, last - step)), step == 1

        remembered = mission.options.max_samples * len(mission.nodes)
        share = workspace.area.size / min(robots * counting, remembered)
        stride = min(workspace.reach, (mission.options.travel_budget or math.inf) / min(last, 1e9))
        #: Metres between samples once the tours are flown or, with short steps, half that between
        #: tracks.
        self.spacing = min(max(math.sqrt(share), share / stride / 2), workspace.area.extent / 2)
        self.model = self._planning_model(model)
        self._noise = model.noise

    @cached_property
    def sites(self) -> Floats:
        """The grid (M, 2) that the variance is averaged on.

        It differs from step to step, or the tours would learn to run along its rows.
        """
        area = self._mission.workspace.area
        count = np.clip(_SITES_PER_SAMPLE * area.size / self.spacing**2, _FEWEST_SITES, _MOST_SITES)
        return area.grid(int(count * (0.85 + 0.3 * (0.618 * self._step % 1))))

    def surprises(self, points: Floats, values: Floats) -> Floats:
        """The surprise (n,) in each of one node's samples; -1 where they are too few to tell.

        A rough kernel makes it a measure of local differences, which suits any field.
        """
        if len(points) < 3:
            return np.full(len(points), -1.0)
        rough = Exponential(6 * self.spacing * math.sqrt(self.model.anisotropy.ratio))
        noise = float(np.clip(self._noise / 2, 0.002, _NOISE[1]))
        return surprises(replace(self.model, space=rough, noise=noise), points, values)

    def weights(self, sampled: Floats, surprises: Floats) -> Floats:
        """What each site's variance counts for, (M,), at most 1: importance times roughness."""
        weights = np.ones(len(self.sites))
        if "importance" in self._mission.tables:
            places, importance = self._mission.tables["importance"]
            weights = importance[cKDTree(places).query(self.sites)[1]] / importance.max()
        known = surprises >= 0
        if known.sum() >= _FEWEST_SURPRISES:
            roughness = Roughness(sampled[known, :2], surprises[known], self.spacing)
            power = self._mission.options.adaptivity * roughness.confidence
            weights = weights * roughness(self.sites) ** power
        return np.maximum(weights / (weights.max() or 1.0), _LEAST_WEIGHT)

    def _planning_model(self, model: Model) -> Model:
        """The model, kept to the scales at which it can tell a good tour from a bad one."""
        if self._mission.learn:
            model = replace(model, anisotropy=tempered(model.anisotropy))
        least, most = np.multiply(_REACH, self.spacing * math.sqrt(model.anisotropy.ratio))
        if self._mission.learn:
            length = float(np.clip(model.space.reach, least, most)) / Matern32.practical_range
            return replace(
                model, space=Matern32(length), noise=float(np.clip(model.noise, *_NOISE))
            )
        scale = model.space.scale * max(float(least) / model.space.reach, 1.0)
        return replace(
            model, space=replace(model.space, scale=scale), noise=max(model.noise, _NOISE[0])
        )


def _rest_of_stage(mission: Mission, step: int) -> tuple[int, bool]:
    """The moves left in the stage that `step` is in, and whether it is the stage's first."""
    length = mission.options.look_ahead
    if mission.steps is None:
        return length - (step - 1) % length, (step - 1) % length == 0
    moves = mission.steps - 1
    length = math.ceil(moves / math.ceil(moves / length))
    done = (step - 1) % length
    return min(length - done, mission.steps - step), done == 0
