"""The fusion node of `horizon`."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.csgraph import shortest_path

from fieldsampling_ros.agents.fusion import FusionNode, Step
from fieldsampling_ros.agents.mission import Mission, robot_name
from fieldsampling_ros.agents.ports import Host
from fieldsampling_ros.arrays import POINT_SIZE, Bools, Floats
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.network.group import Group
from fieldsampling_ros.network.messages import Envelope
from fieldsampling_ros.planning.objective import objective_of
from fieldsampling_ros.planning.stopping import StoppingRule, ended, trusted
from fieldsampling_ros.robot.clearance import farthest_clear
from fieldsampling_ros.strategies.horizon.constraints import TourConstraints
from fieldsampling_ros.strategies.horizon.limits import TravelLimits
from fieldsampling_ros.strategies.horizon.messages import Bulletin, Odometer, Stretches, Tours
from fieldsampling_ros.strategies.horizon.plan_cache import PlanCache
from fieldsampling_ros.strategies.horizon.planner import Planner
from fieldsampling_ros.strategies.horizon.planning_horizon import PlanningHorizon
from fieldsampling_ros.strategies.horizon.robot import travelled
from fieldsampling_ros.strategies.horizon.under_way.error import MARKS
from fieldsampling_ros.strategies.horizon.under_way.stretches import (
    NO_STRETCHES,
    merged,
    middles,
    stretches,
)
from fieldsampling_ros.strategies.horizon.under_way.team import (
    FIRST_SWEEPS,
    TeamTours,
    plans_tracks,
)

#: Sweeps in a step, and in the first step of a stage, where the first sweep divides the area.
_SWEEPS, _FIRST_SWEEPS = 2, 3


class HorizonNode(FusionNode):
    """Plans the tours of the robots in its cell, given the tours that its neighbours pass on.

    Planning needs no agreement: if a neighbour's bulletin is lost, the node uses the previous one.
    """

    hears = (*FusionNode.hears, Bulletin, Odometer, Stretches)
    says = (*FusionNode.says, Bulletin, Tours, Stretches)

    def __init__(self, mission: Mission, host: Host, name: str) -> None:
        super().__init__(mission, host, name)
        self.cache = PlanCache(len(mission.starts))
        self._limits = TravelLimits(mission)
        self._objective = objective = objective_of(mission)
        self._odometers: dict[str, Odometer] = {}
        self._tracks: TeamTours | None = None
        self._stopping = StoppingRule(self, objective)
        if plans_tracks(mission):
            self._tracks = TeamTours(mission, objective, self.cache, self._constraints)
            # The error falls steeply as the last gaps between tracks close, so check more often.
            self._stopping = StoppingRule(self, objective, longest_pause=0.04)
        self.handlers[Odometer] = self._on_odometer

    async def plan(self, step: Step) -> dict[int, Floats]:
        urgent = self._tracks is not None and self.step >= self._tracks.budget.last_step
        likely = (
            self._tracks is None or self.step == 1 or self._tracks.budget.nearly_done(self.step)
        )
        if await self._stopping.ends_survey(step, likely, urgent):
            return ended(step)
        if self._tracks is not None:
            return await self._plan_tracks(step, self._tracks)
        horizon, planner = self._prepare(step)
        # A robot in this cell cannot get to anything farther off, nor learn from it.
        within = horizon.steps * step.workspace.longest_move + horizon.model.space.correlation_range
        for sweep in range(_FIRST_SWEEPS if horizon.starts_stage else _SWEEPS):
            await self._pass_on_tours(step, sweep, partial(step.territory.within, distance=within))
            self._sweep(step, horizon, planner, sweep)
        return self._commands(step, planner.finalise(_FIRST_SWEEPS))

    def plan_alone(self, step: Step) -> dict[int, Floats]:
        if self._tracks is not None:
            self._tracks.begin_step(
                self.step, step, self._own_stretches(step, self._tracks), math.nan
            )
            return self._commands(step, self._sweep_tracks(step, self._tracks, 0, last=True))
        horizon, planner = self._prepare(step)
        self.cache.keep_previous_samples()
        for sweep in range(_SWEEPS):
            self._sweep(step, horizon, planner, sweep)
        return self._commands(step, planner.finalise(_FIRST_SWEEPS))

    async def _pass_on_tours(
        self, step: Step, sweep: int, relevant: Callable[[Floats], Bools]
    ) -> None:
        for hop in range(_diameter(step.group)):
            tag, neighbours = f"bulletin {sweep} {hop}", step.group.neighbours
            self.radio.send(neighbours, self.cache.take_updates(), tag)
            bulletins = await self.radio.collect(tag, neighbours, Bulletin)
            for name in sorted(bulletins):
                self.cache.merge(bulletins[name], self.step, relevant)

    async def _plan_tracks(self, step: Step, tracks: TeamTours) -> dict[int, Floats]:
        known = fresh = self._own_stretches(step, tracks)
        for hop in range(_diameter(step.group)):
            tag, neighbours = f"stretches {hop}", step.group.neighbours
            self.radio.send(neighbours, Stretches(fresh[:, :4].ravel(), fresh[:, 4].copy()), tag)
            heard = (await self.radio.collect(tag, neighbours, Stretches)).values()
            rows = [np.column_stack([news.ends.reshape(-1, 4), news.roughness]) for news in heard]
            known, fresh = merged(known, np.vstack([NO_STRETCHES, *rows]))
        tracks.begin_step(self.step, step, known, self._stopping.remaining)
        if tracks.exhausted:
            self.report_problem(
                "ends the survey short of until.error: lower sensing.every to get more readings"
            )
            return ended(step)
        sweeps = FIRST_SWEEPS if self.step == 1 else 1
        for sweep in range(sweeps):
            await self._pass_on_tours(step, sweep, step.territory.owns)
            tours = self._sweep_tracks(step, tracks, sweep, last=sweep == sweeps - 1)
        return self._commands(step, tours)

    def _own_stretches(self, step: Step, tracks: TeamTours) -> Floats:
        if not tracks.due(self.step):
            return NO_STRETCHES
        readings, length = trusted(step.readings), tracks.budget.spacing / MARKS
        rows = stretches(readings.xy, readings.values, readings.robots, length)
        return rows[step.territory.owns(middles(rows))]

    def _sweep_tracks(
        self, step: Step, tracks: TeamTours, sweep: int, last: bool
    ) -> dict[int, Floats]:
        commanded = np.flatnonzero(step.commanded).tolist()
        tracks.sweep(self.step, sweep, step.robots, step.positions, commanded, step.committed)
        if last:
            tracks.end_step(self.step, step.robots, step.positions)
        return {index: self._tour(step, index) for index in commanded}

    def _prepare(self, step: Step) -> tuple[PlanningHorizon, Planner]:
        horizon = PlanningHorizon(
            self.mission, self._objective, self.step, len(step.robots), step.model
        )
        if horizon.due:
            self.cache.begin_step(*_own_samples(step, horizon))
        else:
            self.cache.begin_step(np.zeros((0, POINT_SIZE)), np.zeros(0))
            self.cache.keep_previous_samples()
        robots, positions = step.robots, step.positions
        constraints = {
            index: self._constraints(int(robots[index]), positions[index], self.step, horizon.steps)
            for index in np.flatnonzero(step.commanded).tolist()
        }
        return horizon, Planner(
            self.mission, self.step, robots, positions, step.time, horizon, self.cache, constraints
        )

    def _sweep(self, step: Step, horizon: PlanningHorizon, planner: Planner, sweep: int) -> None:
        no_tours = not any(len(planner.tour(index)) for index in range(len(step.robots)))
        if sweep == 0 and (horizon.starts_stage or no_tours):
            planner.initialise(sweep)
        else:
            planner.improve(sweep, rebuild=not horizon.starts_stage)

    def _tour(self, step: Step, index: int) -> Floats:
        return self.cache.tour(int(step.robots[index]), self.step)

    def _commands(self, step: Step, tours: dict[int, Floats]) -> dict[int, Floats]:
        shown = [np.vstack([step.positions[index], tour]) for index, tour in tours.items()]
        self.show(Tours.of(step.robots[list(tours)], shown))
        if self.mission.self_paced:
            return tours
        return {index: self._next_place(step, index) for index in tours}

    def _next_place(self, step: Step, index: int) -> Floats:
        """The farthest point towards the tour's first waypoint that the other robots allow."""
        robot, position = int(step.robots[index]), step.positions[index]
        place = self._tour(step, index)[0]
        if self._limits.docks(robot, position, self.step):
            return place
        within_region = step.workspace.step_towards(position, place, step.everybody)
        if not self._limits.homeward(self.step):
            return within_region
        # An allowed region ends halfway to the robot in front, which makes a queue fall behind.
        legs = np.hstack([step.everybody, step.everybody])
        for other in range(len(step.robots)):
            legs[other, 2:] = np.vstack([self._tour(step, other), step.positions[other]])[0]
        others = np.delete(legs, index, axis=0)
        straight = farthest_clear(position, place, others, step.workspace.clearance)
        return min(within_region, straight, key=partial(math.dist, place))

    def _constraints(self, robot: int, position: Floats, step: int, steps: int) -> TourConstraints:
        used = 0.0
        if odometer := self._odometers.get(robot_name(robot)):
            used = travelled(odometer, position)
        elif self.options.travel_budget and self.mission.steps:
            # No odometer has been heard, so assume that the budget was spent evenly.
            used = self.options.travel_budget * (step - 1) / (self.mission.steps - 1)
        return self._limits.constraints(robot, position, step, steps, used)

    def _on_odometer(self, envelope: Envelope, odometer: Odometer) -> None:
        known = self._odometers.get(envelope.sender)
        if known is None or odometer.travelled >= known.travelled:
            self._odometers[envelope.sender] = odometer


def _own_samples(step: Step, horizon: PlanningHorizon) -> tuple[Floats, Floats]:
    """The points (n, 3) of the samples in the node's cell, and their squared residuals (n,)."""
    points = step.samples.points
    residuals = horizon.squared_loo_residuals(points, step.samples.values)
    # Count the samples that self-paced robots have set off for but not yet taken.
    points = np.vstack([points, *(as_points(way[1:], step.time) for way in step.committed)])
    residuals = np.append(residuals, np.full(len(points) - len(residuals), -1.0))
    own = step.territory.owns(points)
    return points[own], residuals[own]


def _diameter(group: Group) -> int:
    """The diameter of the group's communication graph, in hops."""
    if group.complete:
        return int(len(group.members) > 1)
    linked = [[other in group.links[name] for other in group.members] for name in group.members]
    return int(shortest_path(np.array(linked), unweighted=True).max())
