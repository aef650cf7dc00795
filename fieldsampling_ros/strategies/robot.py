"""A robot's round of sampling and moving. A strategy says only where to go next."""

import math
from typing import ClassVar

import numpy as np

from ..arrays import Floats
from .agent import Agent, GivingUp
from .clearance import Claimant
from .courier import Courier
from .messages import Claim, Clearance, Measurement, Receipt
from .mission import RECORDER, SERVER, Mission, number_of
from .ports import Body, Host


class Robot(Agent):
    """Samples at each step, asks `next_goal`, and drives there as far as it is safe to."""

    hears = (*Agent.hears, Receipt, Claim, Clearance)
    says = (*Agent.says, Measurement, Claim, Clearance)

    #: Whether it plans with others step by step, and so skips the steps that it has missed.
    in_step: ClassVar[bool] = True

    def __init__(self, mission: Mission, host: Host, name: str, body: Body) -> None:
        super().__init__(mission, host, name)
        self.body = body
        self.number = number_of(name)
        self.workspace = mission.workspace
        self.claims = Claimant(self, self.number)
        self.radio.position = self.claims.positions[self.number - 1]
        self._courier = Courier(self, self.nodes_in_range())

    async def next_goal(self, sample: Measurement) -> Floats | None:
        """Where to take the next sample, (2,), or None to stay.

        `sample` is the one just taken, at `self.position`; its value may be NaN. A goal within
        `workspace.allowed_region` is not cut short, unless another robot has left its own.
        """
        raise NotImplementedError

    async def wrap_up(self, sample: Measurement) -> None:
        """Called in place of `next_goal` after the last sample."""

    @property
    def position(self) -> Floats:
        """Where it last stood still, (2,)."""
        return self.radio.position

    @property
    def others(self) -> Floats:
        """Where the other robots were last known to stand or to be heading, (n - 1, 2)."""
        return np.delete(self.claims.positions, self.number - 1, axis=0)

    def nodes_in_range(self) -> list[str]:
        gaps = np.hypot(*(self.mission.nodes - self.position).T)
        return [self.mission.node_names[i] for i in np.flatnonzero(gaps <= self.radio.reach)]

    async def run(self) -> None:
        mission, latest = self.mission, self._courier.latest
        silent_after = mission.silent_after.get(self.number, math.inf)
        last_step = min(mission.steps or math.inf, silent_after)
        try:
            if latest is not None and latest.step >= last_step:
                self.radio.advance(latest.step)
            else:
                await self._take_up(latest)
                await self._survey(last_step)
        finally:
            self.body.halt()
            self.goal = np.zeros(0)
        # The recorder gets a last chance. What it misses stays in the journal.
        await self.until(lambda: self._courier.delivered, 2 * self.timing.timeout)
        # A robot with a simulated fault does not stay on to help the others.
        self.done = self.step >= silent_after and not mission.is_last(self.step)

    def heartbeat(self) -> None:
        super().heartbeat()
        self._courier.chase()

    async def _take_up(self, latest: Measurement | None) -> None:
        """After a restart, the robot samples where it stands, at the step the team has reached."""
        if latest is not None:
            team = self.nodes_in_range() or [n for n in self.mission.robot_names if n != self.name]
            step = await self.join(team if self.in_step else (), latest.step + 1)
            self.radio.advance(step if self.in_step else self.step)

    async def _survey(self, last_step: float) -> None:
        sample = await self._sample()
        while self.step < last_step:
            self.state = "planning"
            goal = await self.next_goal(sample)
            if goal is not None:
                await self._move(goal)
            self.advance(max(self.step + 1, self.radio.team_step if self.in_step else 0))
            sample = await self._sample()
        if self.mission.is_last(self.step):
            await self.wrap_up(sample)

    async def _sample(self) -> Measurement:
        self.state = "sampling"
        grace = max(self.timing.timeout, (self.radio.starting_until - self.host.now()) / 2)
        if not await self.until(lambda: self.body.position() is not None, grace):
            self.complain("has no pose")
            self.radio.holding = self.step > 1
            if not await self.until(lambda: self.body.position() is not None, self.patience):
                raise GivingUp("gave up: it has no pose")
        self.radio.holding = False
        self.body.start_reading(self.step)
        await self.until(self.body.reading, self.patience)
        if (reading := self.body.reading()) is None:
            raise GivingUp("gave up: it has no reading")
        self.radio.position = reading.place
        self.claims.park(reading.place)
        x, y = reading.place.tolist()
        sample = Measurement(
            self.number, self.step, float(reading.time), x, y, float(reading.value)
        )
        self._courier.post(sample, self.nodes_in_range())
        self.show(self.status())
        return sample

    async def _move(self, goal: Floats) -> None:
        start, workspace = self.position, self.workspace
        length = math.dist(start, goal)
        if not workspace.tolerance < length < math.inf:
            return
        goal = start + (goal - start) * min(workspace.reach / length, 1.0)
        if not workspace.area.covers_segment(workspace.area.nearest(start), goal):
            goal = workspace.allowed_region(start, np.zeros((0, 2))).project(goal)
        self.complain("")
        asked_at = self.host.now()
        end = await self.claims.clear(start, goal)
        if end is None:
            if self.host.now() - asked_at > self.patience:
                raise GivingUp("gave up: too few of the team answer to make a move safe")
        elif math.dist(start, end) > workspace.tolerance:
            self.state, self.goal = "moving", end
            self.show(self.status())
            await self._drive(end)
            self.goal = np.zeros(0)

    async def _drive(self, goal: Floats) -> None:
        """Drive to `goal`, but stand still whenever the rest of the team cannot be heard."""
        body, timing = self.body, self.timing
        deadline = self.host.now() + self.mission.move_time
        team = [name for name in self.radio.peers if name != RECORDER]
        watched = bool(self.claims.witnesses - {SERVER}) or len(self.mission.nodes) > 0

        def silence() -> float:
            heard_at = (
                max(self.radio.peers[name].heard_at for name in team) if watched else math.inf
            )
            return self.host.now() - heard_at

        body.drive(goal)
        while not await self.until(lambda: not body.moving(), timing.retry):
            if self.host.now() > deadline:
                break
            if silence() > 2 * timing.heartbeat:
                body.halt()
                self.complain("stopped: it has lost the network")
                for _ in range(math.ceil(timing.timeout / timing.retry)):
                    self.radio.ping(team)
                    if await self.until(lambda: silence() < timing.heartbeat, timing.retry):
                        body.drive(goal)
                        break
            elif silence() > 0.7 * timing.heartbeat:
                self.radio.ping(
                    team if silence() > 1.3 * timing.heartbeat else sorted(self.claims.witnesses)
                )
        body.halt()
        position = body.position()
        missed = position is None or math.dist(position, goal) > 2 * self.workspace.tolerance + 1e-9
        self.complain("could not reach its step, and samples where it is" if missed else "")
