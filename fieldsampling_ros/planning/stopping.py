"""When a survey has reached its objective's target. The fusion nodes decide it together."""

import math
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.agents.fusion.node import FusionNode, Step
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import TIME, Floats
from fieldsampling_ros.estimation.diagnostics.screening import screen
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.planning.objective import Objective

_FEWEST_READINGS = 12
#: Under a given model, more readings than this are kriged in local patches, which is faster.
_MOST_KRIGED_EXACTLY = 1000
#: The way home may narrow the gaps between tracks to this share of their width.
_GAPS_AT_HOME = 0.8
#: The share of the second opinion's loss that counts. It is a worst case, which need only keep the
#: error within the tolerance of 1.1 times the target.
_SECOND_OPINION_SHARE = 0.9
#: No survey is given up before this step.
_FEWEST_STEPS = 100
#: Tracks closer than this share of the distance between readings add little.
CLOSEST_TRACKS = 0.5


class StoppingRule:
    """Each node estimates the objective's loss in its own cell, and only the sum is shared.

    A node maps all that it has heard in the way that the final map is made: by kriging under the
    given model, or else by fitting one. Only the open area counts, since no survey can lower the
    loss where it cannot go.
    """

    def __init__(self, node: FusionNode, objective: Objective, longest_pause: float = 0.3) -> None:
        """Between two fits, the step number grows by at most the share `longest_pause`."""
        self._node, self._objective, self._longest_pause = node, objective, longest_pause
        #: What remains to be learnt over the open area, by the latest fits. NaN if unknown.
        self.remaining = math.nan
        self._loss: float | None = None
        self._next_fit = 0
        self._futile = False

    async def ends_survey(self, step: Step, likely: bool = True, urgent: bool = False) -> bool:
        """True if the survey is to end. All of `step.group` call it together, at every step.

        A fit is slow, so a node makes one only if the answer is `likely` to be yes, and less often
        the farther off the target is. It always makes one if it is `urgent`.
        """
        node, target = self._node, self._objective.target
        if target is None:
            return False
        fits = urgent or (likely and node.step >= self._next_fit)
        if fits:
            self._loss = self._loss_in_cell(step)
        await self._add_up(step)
        if self.remaining <= target and node.mission.learn and node.mission.sensing:
            opinions = self._loss, self._loss_in_cell(step, second_opinion=True)
            self._loss = max((one for one in opinions if one is not None), default=None)
            await self._add_up(step)
        if fits:
            excess = 1.0 if math.isnan(self.remaining) else self.remaining / target - 1
            pause = np.clip(excess / 4, 0.02, self._longest_pause)
            self._next_fit = node.step + 1 + int(node.step * pause)
        if self._futile and not self.remaining <= target:
            node.report_problem("ends the survey short of until.error: the error no longer falls")
        return self.remaining <= target or self._futile

    async def _add_up(self, step: Step) -> None:
        """Agree with the group on what remains to be learnt, and on whether it can still fall."""
        share = step.territory.share
        local = [0.0, 0.0] if self._loss is None else [share * self._loss, share]
        closed = step.workspace.navigable.empty
        local += [share * (closed or self._outlasts_memory(step.territory.area.size)), share]
        total, judged, futile, whole = await self._node.solver.sum(step.group, np.array(local))
        self.remaining = math.nan
        if judged > 0.98 * whole:
            self.remaining = self._objective.remaining(max(total, 0.0) / judged)
        self._futile = futile > 0.6 * whole

    def _outlasts_memory(self, size: float) -> bool:
        """True if a survey with no other end has lasted twice as long as the node remembers.

        The node then forgets samples as fast as it gets them, so its error has stopped falling.
        It remembers readings under way for longer, so with those the tracks must be dense too,
        over `size` square metres.
        """
        node, mission = self._node, self._node.mission
        endless = mission.steps is None and not (mission.until and mission.until.minutes)
        if not endless or node.step < _FEWEST_STEPS or node.store.forgotten_step <= node.step / 2:
            return False
        if mission.sensing is None or mission.model.time is not None:
            return True
        samples = node.store.up_to(node.step)
        samples = samples[np.argsort(samples.robots, kind="stable")]
        legs = np.hypot(*np.diff(samples.xy, axis=0).T)[np.diff(samples.robots) == 0]
        # A robot that has come to rest counts as still taking one reading at each step.
        leg = max(legs.sum() / max(len(legs), 1), mission.sensing.every)
        spacing = size / (leg * node.step * len(mission.starts))
        return bool(spacing < CLOSEST_TRACKS * mission.sensing.every)

    def _loss_in_cell(self, step: Step, second_opinion: bool = False) -> float | None:
        """The expected loss over the node's cell. None if the node has too few readings.

        Once tracks are about as close as the readings along them, a few more crossings can tip the
        fit to the smoothest kernel and to a far larger error. The way home adds such crossings
        after the survey has ended. So a `second_opinion` is fitted with that kernel alone. It is
        None while the tracks are farther apart.
        """
        from fieldsampling_ros.estimation.fitting.estimate import estimate_field
        from fieldsampling_ros.estimation.fitting.stationary import SMOOTHNESSES
        from fieldsampling_ros.estimation.fitting.tracks import Tracks
        from fieldsampling_ros.estimation.gp.local import krige
        from fieldsampling_ros.geometry.barrier import barrier_of
        from fieldsampling_ros.mapping.outline import natural_edge, spread_sites

        node, mission = self._node, self._node.mission
        if not len(step.territory.sites):
            return 0.0
        heard = _all_heard(node)
        if len(heard) < _FEWEST_READINGS:
            return None
        sites = spread_sites(step.territory.area)
        sites = sites[np.hypot(*(sites - node.radio.position).T) <= mission.radio_range]
        own = sites[step.territory.owns(sites)]
        if not len(own):
            own = sites = step.territory.sites
        points, values, own = heard.points, heard.values, as_points(own, heard.times.max())
        if not mission.learn:
            known = mission.shore.added_to(points, values) if mission.shore else (points, values)
            kriged = krige(mission.model, *known, _MOST_KRIGED_EXACTLY)
            return self._objective.loss(kriged.predict(own))
        fit = partial(estimate_field, points, values, sites, heard.robots, mission.sensor_noise)
        area, shore = mission.workspace.area, mission.shore
        edge = None if shore else natural_edge(area)
        fit = partial(fit, shore=shore, edge=edge, barrier=barrier_of(area))
        if not second_opinion:
            return self._objective.loss(fit().predict(own))
        gap = float(np.median(cKDTree(heard.xy).query(sites)[0]))
        if Tracks.of(points, values, heard.robots).are_crowded(_GAPS_AT_HOME * gap):
            return None
        smoothest = fit(static=True, kernels=SMOOTHNESSES[-1:])
        return _SECOND_OPINION_SHARE * self._objective.loss(smoothest.predict(own))


def _all_heard(node: FusionNode) -> Samples:
    """The node's valid samples and readings, and the prior as if it had ended when they began."""
    samples, readings = node.store.up_to(node.step), node.readings.all()
    prior, readings = readings[readings.robots == 0], readings[readings.robots != 0]
    heard = Samples.joined([trusted(samples), trusted(readings)])
    if len(prior):
        start = heard.times.min() if len(heard) else 0.0
        prior.points[:, TIME] += start - prior.times.max()
    return Samples.joined([heard, prior])


def ended(step: Step) -> dict[int, Floats]:
    """The plan that ends the survey of the robots that the node commands."""
    step.ends_survey = True
    return {index: np.zeros((0, 2)) for index in np.flatnonzero(step.commanded).tolist()}


def trusted(readings: Samples) -> Samples:
    """`readings` without spikes and stuck values."""
    return readings[~screen(readings.points, readings.values, readings.robots).suspect]
