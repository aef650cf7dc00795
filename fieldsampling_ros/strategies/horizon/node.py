"""The fusion node of `horizon`."""

import math
from functools import cached_property, partial

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ...arrays import Floats
from ...network.group import Group
from ...network.messages import Envelope
from ..fusion import FusionNode, Step
from ..mission import Mission, robot_name
from ..ports import Host
from .board import Board
from .messages import Bulletin, Odometer, Tours
from .outlook import Outlook
from .planner import Planner
from .roadmap import Roadmap
from .robot import travelled
from .trip import Trip

#: Sweeps in a step, and in the first step of a stage, where the first sweep divides the area.
_SWEEPS, _FIRST_SWEEPS = 2, 3


class HorizonNode(FusionNode):
    """Plans the tours of the robots in its cell, around those that its neighbours tell it of.

    Nothing here waits for agreement. If news fails to come, it plans with what it had before.
    """

    hears = (*FusionNode.hears, Bulletin, Odometer)
    says = (*FusionNode.says, Bulletin, Tours)

    def __init__(self, mission: Mission, host: Host, name: str) -> None:
        super().__init__(mission, host, name)
        self.board = Board(len(mission.starts))
        self._odometers: dict[str, Odometer] = {}
        self.handlers[Odometer] = self._on_odometer

    async def plan(self, step: Step) -> dict[int, Floats]:
        outlook, planner = self._prepare(step)
        # A robot in this cell cannot get to anything farther off, nor learn from it.
        within = outlook.steps * step.workspace.reach + outlook.model.space.reach
        matters = partial(step.territory.within, distance=within)
        hops = _diameter(step.group)
        for sweep in range(_FIRST_SWEEPS if outlook.fresh else _SWEEPS):
            for hop in range(hops):
                tag, neighbours = f"bulletin {sweep} {hop}", step.group.neighbours
                self.radio.send(neighbours, self.board.news(), tag)
                bulletins = await self.radio.collect(tag, neighbours, Bulletin)
                for name in sorted(bulletins):
                    self.board.read(bulletins[name], self.step, matters)
            self._sweep(step, outlook, planner, sweep)
        return self._next_places(step, planner)

    def plan_alone(self, step: Step) -> dict[int, Floats]:
        outlook, planner = self._prepare(step)
        self.board.fall_back()
        for sweep in range(_SWEEPS):
            self._sweep(step, outlook, planner, sweep)
        return self._next_places(step, planner)

    def _prepare(self, step: Step) -> tuple[Outlook, Planner]:
        outlook = Outlook(self.mission, self.step, len(step.robots), step.model)
        points, values = step.samples.points, step.samples.values
        own = step.territory.owns(points)
        self.board.open_step(points[own], outlook.surprises(points, values)[own])
        commanded = np.flatnonzero(step.commanded).tolist()
        trips = {index: self._trip(step, index, outlook.steps) for index in commanded}
        return outlook, Planner(self.mission, self.step, step, outlook, self.board, trips)

    def _sweep(self, step: Step, outlook: Outlook, planner: Planner, sweep: int) -> None:
        planless = not any(len(planner.tour(index)) for index in range(len(step.robots)))
        if sweep == 0 and (outlook.fresh or planless):
            planner.divide(sweep)
        else:
            planner.revise(sweep, redraft=not outlook.fresh)

    def _next_places(self, step: Step, planner: Planner) -> dict[int, Floats]:
        tours = planner.settle(_FIRST_SWEEPS)
        shown = [np.append(step.positions[index], tour) for index, tour in tours.items()]
        self.show(Tours(step.robots[list(tours)], np.array(shown, dtype=float).ravel()))
        return {
            index: step.workspace.step_towards(step.positions[index], tour[0], step.everybody)
            for index, tour in tours.items()
        }

    def _trip(self, step: Step, index: int, steps: int) -> Trip:
        """The limits for the next `steps` of one robot, which get their share of its budget."""
        mission, workspace = self.mission, step.workspace
        robot, position = int(step.robots[index]), step.positions[index]
        start = workspace.navigable.nearest(position)
        if mission.steps is None:
            return Trip(self._roadmap, start, steps, workspace.reach)
        steps_left = mission.steps - self.step
        travel = later_travel = math.inf
        if (budget := self.options.travel_budget) is not None:
            odometer = self._odometers.get(robot_name(robot))
            on_schedule = budget * (self.step - 1) / (mission.steps - 1)
            left = max(budget - (travelled(odometer, position) if odometer else on_schedule), 0.0)
            travel = left * steps / steps_left
            later_travel = left - travel
        home = None
        if self.options.return_home:
            home = workspace.navigable.nearest(mission.starts[robot - 1])
        return Trip(
            self._roadmap,
            start,
            steps,
            workspace.reach,
            travel,
            home,
            steps_left - steps,
            later_travel,
        )

    @cached_property
    def _roadmap(self) -> Roadmap:
        return Roadmap(self.mission.workspace)

    def _on_odometer(self, envelope: Envelope, odometer: Odometer) -> None:
        known = self._odometers.get(envelope.sender)
        if known is None or odometer.travelled >= known.travelled:
            self._odometers[envelope.sender] = odometer


def _diameter(group: Group) -> int:
    """The most hops that news needs to get from one member to another."""
    if group.complete:
        return int(len(group.members) > 1)
    linked = [[other in group.links[name] for other in group.members] for name in group.members]
    return int(shortest_path(np.array(linked), unweighted=True).max())
