"""The fusion node of `horizon`."""

import math
from functools import partial

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ...arrays import Floats
from ...network.group import Group
from ...network.messages import Envelope
from ..clearance import farthest_clear
from ..fusion import FusionNode, Step
from ..mission import Mission, robot_name
from ..ports import Host
from .board import Board
from .limits import Limits
from .messages import Bulletin, Odometer, Tours
from .outlook import Outlook
from .planner import Planner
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
        self._limits = Limits(mission)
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
        shown = [np.vstack([step.positions[index], tour]) for index, tour in tours.items()]
        self.show(Tours.of(step.robots[list(tours)], shown))
        return {index: self._next_place(step, planner, index) for index in tours}

    def _next_place(self, step: Step, planner: Planner, index: int) -> Floats:
        """As far towards the first place of its tour as the other robots allow."""
        robot, position = int(step.robots[index]), step.positions[index]
        place = planner.tour(index)[0]
        if self._limits.docks(robot, position, self.step):
            return place
        fenced = step.workspace.step_towards(position, place, step.everybody)
        if not self._limits.homeward(self.step):
            return fenced
        # An allowed region ends halfway to the robot in front, which makes a queue fall behind.
        legs = np.hstack([step.everybody, step.everybody])
        for other in range(len(step.robots)):
            legs[other, 2:] = np.vstack([planner.tour(other), step.positions[other]])[0]
        others = np.delete(legs, index, axis=0)
        straight = farthest_clear(position, place, others, step.workspace.clearance)
        return min(fenced, straight, key=partial(math.dist, place))

    def _trip(self, step: Step, index: int, steps: int) -> Trip:
        robot, position = int(step.robots[index]), step.positions[index]
        used = 0.0
        if odometer := self._odometers.get(robot_name(robot)):
            used = travelled(odometer, position)
        elif self.options.travel_budget and self.mission.steps:
            # Until it hears better, it takes the robot to have spent its budget evenly.
            used = self.options.travel_budget * (self.step - 1) / (self.mission.steps - 1)
        return self._limits.trip(robot, position, self.step, steps, used)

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
