"""A fusion node's round: gather samples, find the others, agree on the model, command robots."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Bools, Floats, Ints
from ...estimation.learning import ModelFamily
from ...estimation.model import Model, ScalePrior, as_points
from ...estimation.posterior import Posterior, Prediction
from ...estimation.screening import screen
from ...geometry.cells import distances
from ...geometry.region import Region
from ...geometry.workspace import Workspace
from ...network.group import Group, GroupBroken
from ...network.messages import RollCall, Share
from ...network.roll_call import roll_call
from ..agent import Agent, GivingUp
from ..clearance import Witness
from ..messages import AgentStatus, Claim, Clearance, Measurement, Receipt, StepCommand
from ..mission import Mission, robot_name
from ..ports import Host
from .kriging_system import KrigingSystem
from .muster import Muster
from .scale import ScaleEstimate
from .solvers import Solver
from .store import Samples, SampleStore
from .territory import Territory, planning_sites

_LEARNING_SAMPLES = 150
_LEARNING_STRIDES = 2


@dataclass
class Step:
    """What a node knows when it plans. The team's positions are the same for the whole group."""

    group: Group
    territory: Territory
    workspace: Workspace
    model: Model
    #: The sound samples that bear on this node's cell.
    samples: Samples
    #: The robots that have sampled in this step, (n,), and where they stand, (n, 2).
    robots: Ints
    positions: Floats
    #: Where the silent robots may be, (k, 2).
    obstacles: Floats
    #: When the next samples are due.
    time: float

    @cached_property
    def commanded(self) -> Bools:
        """Which of `robots` stand in this node's cell, and so get their steps from it."""
        in_range = distances(self.positions, self.territory.cells.centres)[:, self.territory.index]
        return self.territory.owns(self.positions) & (in_range <= self.group.radio.reach)

    @cached_property
    def everybody(self) -> Floats:
        """`positions` and `obstacles`, to be passed to the workspace as the other robots."""
        return np.vstack([self.positions, self.obstacles])

    def region(self, index: int) -> Region:
        """The allowed region of the robot at `index` in `robots`."""
        return self.workspace.allowed_region(self.positions[index], self.everybody)


class FusionNode(Agent):
    """Owns a Voronoi cell. A strategy adds `plan` and `plan_alone`."""

    hears = (*Agent.hears, Measurement, Claim, RollCall, Share)
    says = (*Agent.says, Receipt, Clearance, RollCall, Share, StepCommand)

    def __init__(self, mission: Mission, host: Host, name: str) -> None:
        super().__init__(mission, host, name)
        self.options = mission.options
        self._index = mission.node_names.index(name)
        self.radio.position = mission.nodes[self._index]
        gaps = distances(mission.nodes[[self._index]], mission.nodes)[0]
        self._candidates = [
            other
            for other, gap in zip(mission.node_names, gaps, strict=True)
            if other != name and gap <= mission.radio_range
        ]
        self.witness, self.store = Witness(self), SampleStore(self)
        self.model = mission.model
        self.solver = Solver(self.options.solver, self.options.sums)
        self.scale = ScaleEstimate(self.solver)
        #: The last step that it knows all about.
        self.latest: Step | None = None
        self._parameters: Floats = np.zeros(4)
        self._agreed_at = 0
        self._all_sites = planning_sites(mission)
        #: The robots that it commanded in the last step, and those that any node did.
        self._commanded: list[int] = []
        self._under_way: set[int] = set()

    async def plan(self, step: Step) -> dict[int, Floats]:
        """The next place (2,) of each robot that this node commands, by its index in `step.robots`.

        All members of `step.group` call it together. It may raise `GroupBroken`.
        """
        raise NotImplementedError

    def plan_alone(self, step: Step) -> dict[int, Floats]:
        """The same without a word to anyone, for a step in which the group has broken."""
        raise NotImplementedError

    @property
    def memory(self) -> float:
        """Seconds after which a sample no longer bears on the next ones, and is forgotten."""
        return math.inf if self.model.time is None else 2 * self.model.time.reach

    def kriging_system(self, step: Step) -> KrigingSystem:
        """The matrix of all samples, which may come to include the robots' next ones."""
        return KrigingSystem.of(step.model, step.group, step.territory, step.workspace.max_step)

    def predict(self, points: ArrayLike) -> tuple[Prediction, Floats] | None:
        """The field and its gradient (n, 2) at `points` (n, 2 or 3), from this node's samples.

        Without a time, at that of the latest samples. Far from the cell, the deviation is large.
        None until it has a sample.
        """
        if self.latest is None or len(samples := self.latest.samples) == 0:
            return None
        at = as_points(points, samples.points[:, 2].max())
        posterior = Posterior(self.model, samples.points, samples.values)
        agreed = self.scale.evidence if self.scale.evidence.count else None
        return posterior.predict(at, agreed), posterior.mean_gradient(at)

    async def run(self) -> None:
        # A step is never begun twice: the others have already used what this node said in it.
        if isinstance(begun := self.recalled.get("begun"), AgentStatus):
            team = [*self._candidates, *self._robots_in_range(self.witness.positions)]
            self.radio.advance(await self.join(team, begun.step + 1))
        while True:
            await self._take_step()
            if self.mission.is_last(self.step):
                return
            self.advance(max(self.step + 1, self.radio.team_step))

    async def _take_step(self) -> None:
        mission = self.mission
        self.state = "waiting"
        await self.radio.collect("sample", self._expected(), Measurement, mission.step_time)
        self.host.journal.put("begun", self.status())
        group, notes = await roll_call(
            self.radio,
            mission.node_names,
            self._candidates,
            self._muster().to_note(),
            mission.step_time + self.timing.round,
        )
        team = Muster.merged(notes.values(), len(mission.starts))
        self.neighbours = group.neighbours
        self._commanded, self._under_way = [], set(team.robots.tolist())
        if len(team.robots) == 0:
            return await self._wait_for_robots()

        self.state = "planning"
        in_range = distances(self.radio.position[None], team.points)[0] <= self.radio.reach
        await self.radio.collect("sample", map(robot_name, team.robots[in_range]), Measurement)
        self._parameters, self.scale.forgotten = team.parameters, team.forgotten
        step, own, last_stale = self._take_stock(group, team)
        try:
            await self._agree(step, own, own.steps > last_stale)
            goals = {} if mission.is_last(self.step) else await self.plan(step)
            self.complain("")
        except GroupBroken as reason:
            self.complain(f"plans this step alone: {reason}")
            goals = {} if mission.is_last(self.step) else self.plan_alone(step)
        self.latest = step
        self.store.forget_up_to(last_stale)
        for index, goal in goals.items():
            robot, (x, y) = int(step.robots[index]), goal.tolist()
            command = StepCommand(robot, x, y, step.region(index).outline().ravel())
            self.radio.send([robot_name(robot)], command, tag="command")
            self.show(command)
            self._commanded.append(robot)
        self.show(self.status())

    def _robots_in_range(self, positions: Floats) -> list[str]:
        gaps = distances(self.radio.position[None], positions)[0]
        return [self.mission.robot_names[i] for i in np.flatnonzero(gaps <= self.radio.reach)]

    def _in_own_cell(self, points: Floats) -> Bools:
        """Which `points` are nearer to this node than to any that it has not lost."""
        gaps = distances(points, self.mission.nodes)
        for index, name in enumerate(self.mission.node_names):
            if name != self.name and self.radio.peers[name].lost:
                gaps[:, index] = np.inf
        return np.asarray(gaps.argmin(axis=1) == self._index)

    def _expected(self) -> list[str]:
        """The robots that this node waits for: those it commanded, and any others in its cell."""
        in_cell = np.flatnonzero(self._in_own_cell(self.witness.positions)) + 1
        strays = [robot for robot in in_cell.tolist() if robot not in self._under_way]
        return [robot_name(robot) for robot in sorted({*self._commanded, *strays})]

    def _muster(self) -> Muster:
        """This node's part of the roll call."""
        fresh = self.store.up_to(self.step)
        fresh = fresh[fresh.steps == self.step]
        expected = np.isin([robot_name(robot) for robot in fresh.robots], self._expected())
        mine = fresh[expected | self._in_own_cell(fresh.points)]
        silent = np.flatnonzero(self._in_own_cell(self.witness.positions)) + 1
        silent = silent[~np.isin(silent, fresh.robots)]
        return Muster(
            mine.robots,
            mine.points,
            silent.repeat(2),
            self.witness.segments[silent - 1].reshape(-1, 2),
            self._agreed_at,
            self.scale.forgotten,
            self._parameters,
        )

    async def _wait_for_robots(self) -> None:
        """With no robot to plan for, the steps must not run on without them."""
        if self.mission.is_last(self.step):
            return
        self.complain("hears no robot")
        self.radio.holding = True
        robots = [self.radio.peers[name] for name in self.mission.robot_names]

        def news() -> bool:
            over = all(robot.finished for robot in robots)
            return over or self.radio.team_step > self.step or self.store.has_step(self.step)

        if not await self.until(news, self.patience) or all(robot.finished for robot in robots):
            raise GivingUp("gave up: it hears no robot")
        self.radio.holding = False

    def _take_stock(self, group: Group, team: Muster) -> tuple[Step, Samples, int]:
        """The step, the sound samples in this node's cell, and the last step to be forgotten."""
        territory = self.latest.territory if self.latest else None
        if territory is None or territory.links != group.links:
            territory = Territory(self.mission, group, self._all_sites)
        if self.mission.learn:
            self.model = ModelFamily(self.mission.model).model(self._parameters)
        time = float(team.points[:, 2].max()) + self.mission.step_period

        heard = self.store.up_to(self.step)
        near = heard[territory.within(heard.points, self.model.space.reach)]
        stale = heard.steps[heard.points[:, 2] < time - self.memory]
        surplus = near.steps[: -self.options.max_samples]
        last_stale = min(int(max(stale.max(initial=0), surplus.max(initial=0))), self.step - 1)
        sound = near[~screen(near.points, near.values, near.robots).suspect]
        step = Step(
            group,
            territory,
            self.mission.workspace,
            self.model,
            sound[sound.steps > last_stale],
            team.robots,
            team.points[:, :2],
            team.obstacles,
            time,
        )
        return step, sound[territory.owns(sound.points)], last_stale

    async def _agree(self, step: Step, own: Samples, keep: Bools) -> None:
        """Agree on whatever the scenario leaves open: the whole model, or only its scale."""
        if self.mission.learn:
            family, recent = ModelFamily(self.mission.model), own[-_LEARNING_SAMPLES:]
            for stride in range(_LEARNING_STRIDES + 1):
                terms = family.local_terms(self._parameters, recent.points, recent.values)
                terms = await self.solver.sum(step.group, terms)
                if stride < _LEARNING_STRIDES:
                    self._parameters = family.improve(self._parameters, terms)
            step.model = self.model = family.model(self._parameters)
            self.scale.evidence = family.evidence(terms)
        elif isinstance(self.model.variance, ScalePrior):
            await self.scale.update(self.kriging_system(step), own, keep)
        self._agreed_at = self.step
