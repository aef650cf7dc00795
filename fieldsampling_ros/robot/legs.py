"""Driving legs that have been cleared, and what a robot does when it does not get to their end."""

import math
from collections.abc import Awaitable, Callable, Container

import numpy as np

from fieldsampling_ros.agents.agent import Agent, AgentFailure
from fieldsampling_ros.agents.mission import RECORDER, SERVER, number_of
from fieldsampling_ros.agents.ports import Body
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.geometry.segments import NO_PLACES, NO_SEGMENTS, gaps_between, segments_of
from fieldsampling_ros.robot.clearance import Claimant
from fieldsampling_ros.robot.reporter import Reporter

#: The most legs that are kept in reserve behind a robot, to go back for its link.
_LONGEST_TRAIL = 100

_DISPLACED = "was taken off its line, and goes on from where it was left"
_OUTSIDE = "was pushed to the edge of the area or beyond, and tries to go back the way it came"
_DRIFTING = "moves while it should stand: if it floats or flies, set robots.kind to boat or drone"
_STUCK = "does not get where it is sent: check that it is free, and that it obeys hardware.drive"


class LegDriver:
    """Keeps the robot `agent` on its claim, and its claim true to where the robot is."""

    def __init__(self, agent: Agent, body: Body, claims: Claimant, reporter: Reporter) -> None:
        self._agent, self._body, self._claims, self._reporter = agent, body, claims, reporter
        self._mission, self._workspace = agent.mission, agent.mission.workspace
        #: Where it stands or its leg began, then the ends of the one or two legs that it drives.
        self.way = [claims.positions[number_of(agent.name) - 1]]
        #: The places (k, 2) after those to which it may drive unasked, and the ones it came by.
        self.reserved = NO_PLACES
        self.trail: list[Floats] = []
        #: Whether it has been at any goal, and how many it has missed since the last.
        self.has_arrived, self.misses = False, 0
        #: Set by the first sample. Until then a robot may be carried about without an alarm.
        self.started = False
        #: The planned point of that or the latest sample.
        self.sampled_at = self.way[0]
        self._missing_since = math.inf
        #: Whether it has passed all its checks and set off, since its agent started.
        self.checked = False
        #: Whether a person has moved it since its last sample.
        self._handled = False
        #: Whether it has broken off its leg for want of the network.
        self._unheard = False
        self._announced = self.way[0]

    @property
    def place(self) -> Floats:
        """Where it will be once it has driven all that has been cleared."""
        return self.way[-1]

    def claim(self, *onward: Floats, reserve: Floats = NO_SEGMENTS) -> Floats:
        """The segments (k, 4) of its way, continued to `onward`, and of all that it reserves."""
        path = [*self.way, *onward]
        ahead, behind = [self.place, *self.reserved], [*self.trail, path[0]]
        spare = np.vstack([segments_of(ahead), segments_of(behind), reserve])
        if len(path) <= 2 and len(spare) == 0:
            return segments_of([path[0], path[-1]])
        return np.vstack([segments_of([path[0], path[0], *path][-3:]), np.unique(spare, axis=0)])

    def announce(self) -> None:
        self._announced = self.way[0]
        self._claims.announce(self.claim())

    def note_sample(self, place: Floats) -> None:
        """The robot has sampled at `place`, which frees the way it came."""
        station = self._body.state().station
        holds = self._mission.vehicle.holds_station
        here = station if holds and station is not None else place
        if len(self.way) == 1:
            # A robot that keeps to the planned point does not creep along with its errors.
            planned = self.started and self._mission.carries_on and not self._is_off_way(here, 1)
            if not planned:
                self.way, self.reserved, self.trail = [here], NO_PLACES, []
        self.started, self._handled, self.sampled_at = True, False, self.way[0]
        self.announce()

    def stop(self) -> None:
        """Halt, and claim no more than the place where it is."""
        self._body.halt()
        self._agent.goal = np.zeros(0)
        here = self._where()
        if here is not None and (len(self.way) > 1 or self._is_off_way(here, 0)):
            on_leg = self._mission.carries_on and not self._is_off_way(here, 1)
            self.way, self.trail = [here], [*self.trail, self.way[0]] if on_leg else []
        self.reserved = NO_PLACES
        self.announce()

    def checks(self) -> dict[str, str]:
        """The body's checks, and that the robot is in the area before it starts."""
        checks, position = dict(self._body.checks()), self._body.position()
        if not self._mission.ideal:
            gap = 0.0 if self.started or position is None else self._metres_outside(position)
            checks["start"] = (
                f"it is {rounded(gap)} m outside the area: bring it to its place in robots.start, "
                "or mend hardware.pose.origin"
            ) * (gap > 0)
        return checks

    def watch(self) -> None:
        """Raise and end the alarms about where the robot is. Called even in a pause."""
        agent, trouble = self._agent, self._body.state().trouble
        self._handled |= trouble == "displaced" and agent.held
        expected = agent.orders.released or not self.started
        holds = self._mission.vehicle.holds_station
        displaced = trouble == "displaced" and not expected
        self._reporter.set_alarm("displaced", _DISPLACED * (displaced and holds))
        if displaced and not holds:
            self._reporter.set_alarm("drifting", _DRIFTING)
        self._reporter.set_alarm("outside", _OUTSIDE * (trouble == "outside" and not expected))
        position = self._body.position()
        astray = trouble == "outside" or (trouble == "displaced" and (holds or agent.held))
        if not astray or position is None:
            return
        if math.dist(position, self._announced) > self._workspace.tolerance:
            self._announced = position
            self._claims.announce(segments_of([position, position]))

    async def await_fitness(self, unless: Container[str] = ()) -> None:
        """Wait until the robot is at rest in the area, and passes its checks but for `unless`.

        Once it has set off, only the pose, the drive and the mode are checked.
        """
        agent, radio, timing = self._agent, self._agent.radio, self._agent.timing

        def fit() -> bool:
            return not self._unfitness(unless)[1]

        if await agent.until(
            fit, max(timing.timeout, (radio.starting_until - agent.host.now()) / 2)
        ):
            return
        deadline, raised = agent.host.now() + agent.patience, set()
        radio.holding, state, agent.state = agent.step > 1, agent.state, "holding"
        while not fit():
            kind, text = self._unfitness(unless)
            if agent.host.now() > deadline:
                raise AgentFailure(f"gave up: it {text}")
            self._reporter.set_alarm(kind, text)
            raised.add(kind)
            await agent.until(fit, timing.heartbeat)
        for kind in raised:
            self._reporter.set_alarm(kind, "")
        radio.holding, agent.state = False, state

    def set_off(self, end: Floats) -> None:
        """Drive on to `end`, the way to which has been cleared."""
        here, watched = self._where(), self._mission.vehicle.holds_station or self._handled
        in_place = (
            len(self.way) > 1 or not watched or not (here is None or self._is_off_way(here, 1))
        )
        self.way.append(end)
        self.checked = True
        if in_place:
            self._body.drive(end)

    async def drive(self, meanwhile: Callable[[], Awaitable[None]] | None = None) -> bool:
        """Wait for the end of the first leg, and say whether the robot got there."""
        agent, body, timing = self._agent, self._body, self._agent.timing
        deadline = agent.host.now() + self._mission.move_time
        interval = timing.heartbeat if self._mission.carries_on and not meanwhile else timing.retry

        def over() -> bool:
            return body.legs_left() < len(self.way) - 1

        while not await agent.until(over, interval) and agent.host.now() <= deadline:
            if not self._mission.carries_on:
                await self._stand_while_unheard()
            if meanwhile is not None:
                await meanwhile()
        here, reach = self._where(), 2 * self._workspace.tolerance + 1e-9
        if here is None or not over() or body.state().trouble:
            return False
        if min(math.dist(here, end) for end in self.way[1:]) > reach:
            return False
        if self._mission.carries_on:
            in_contact = self._reporter.silence < 3 * timing.heartbeat
            self.trail = [*([] if in_contact else self.trail[-_LONGEST_TRAIL:]), self.way[0]]
        del self.way[0]
        self.has_arrived, self.misses, agent.goal = True, 0, np.zeros(0)
        for kind in ("stuck", "drifting"):
            self._reporter.set_alarm(kind, "")
        if not self._reporter.alarms:
            agent.report_problem("")
        return True

    async def recover(self) -> bool:
        """After a missed goal, come to rest. Returns whether to sample there, or else to retry.

        A robot that misses twice running spends no more steps, and gives up after `patience`.
        """
        agent, holds = self._agent, self._mission.vehicle.holds_station
        (origin, goal), had_pose = self.way[:2], self._body.position() is not None
        self._body.halt()
        here = self._where()
        displaced = self._body.state().trouble in ("displaced", "outside")
        displaced |= here is not None and (holds or self._handled) and self._is_off_way(here, 1)
        await self.await_fitness(unless=() if holds else ("drive", "mode"))
        self.stop()
        obeys = not holds and math.dist(origin, self.place) > math.dist(origin, goal) / 4
        obeys, self._unheard = obeys or self._unheard, False
        self.misses = 1 if obeys or self._handled else self.misses + 1
        if self.misses == 1:
            self._missing_since = agent.host.now()
        if had_pose and not obeys and not (displaced and self.misses == 1):
            self._reporter.set_alarm("stuck", _STUCK)
        self.has_arrived |= obeys or self._handled
        if self.misses == 1 and (displaced or not holds):
            agent.report_problem("could not reach its step, and samples where it is")
            return True
        if agent.host.now() > self._missing_since + agent.patience:
            raise AgentFailure(f"gave up: it {_STUCK}")
        agent.radio.holding = True
        await agent.until(lambda: False, agent.timing.heartbeat)
        return False

    def confirm_obeyed(self) -> None:
        """A survey in which the robot never got anywhere has failed."""
        if self.misses and not self.has_arrived:
            raise AgentFailure(f"took all its samples in one place: it {_STUCK}")

    def _where(self) -> Floats | None:
        """The place that it holds, if it holds one, and otherwise where it is."""
        station = self._body.state().station
        return self._body.position() if station is None else station

    def _is_off_way(self, place: Floats, tolerances: float) -> bool:
        way = segments_of([self.way[0], *self.way])
        gap = gaps_between(segments_of([place, place]), way)[0]
        return bool(gap > (tolerances + 1e-6) * self._workspace.tolerance)

    def _metres_outside(self, position: Floats) -> float:
        """How far `position` is from the area, if that is more than the pose's error explains."""
        area = self._workspace.area
        gap = 0.0 if area.contains(position) else float(area.distance(position))
        return gap * (gap > self._workspace.tolerance)

    def _unfitness(self, unless: Container[str]) -> tuple[str, str]:
        """The kind and text of the first reason not to go on, or two empty texts."""
        if self._mission.ideal and self._body.position() is not None:
            return "", ""
        checks, position = self.checks(), self._body.position()
        if position is None:
            return "no_pose", "has no pose" + f": {checks.get('pose')}" * bool(checks.get("pose"))
        for name, problem in checks.items():
            if problem and name not in unless and (not self.checked or name in ("drive", "mode")):
                return "check", f"fails the {name} check: {problem}"
        trouble = self._body.state().trouble
        if trouble == "outside" or self._metres_outside(position):
            return "outside", "is at the edge of the area or beyond, and cannot get back"
        if trouble == "displaced" and self._mission.vehicle.holds_station:
            return "displaced", "does not hold its place: check that it obeys hardware.drive"
        return "", ""

    async def _stand_while_unheard(self) -> None:
        """A robot that does not carry on stands still whenever the team cannot be heard."""
        agent, timing = self._agent, self._agent.timing
        team = [name for name in agent.radio.peers if name != RECORDER]
        if not (self._claims.witnesses - {SERVER} or len(self._mission.nodes)):
            return

        def silence() -> float:
            return agent.host.now() - max(agent.radio.peers[name].heard_at for name in team)

        if silence() > 2 * timing.heartbeat:
            ends = self.way[len(self.way) - self._body.legs_left() :]
            self._body.halt()
            agent.report_problem("stopped: it has lost the network")
            for _ in range(math.ceil(timing.timeout / timing.retry)):
                agent.radio.ping(team)
                if await agent.until(lambda: silence() < timing.heartbeat, timing.retry):
                    for end in ends:
                        self._body.drive(end)
                    return
            self._unheard = True
        elif silence() > 0.7 * timing.heartbeat:
            witnesses = sorted(self._claims.witnesses)
            agent.radio.ping(
                team if silence() > 1.3 * timing.heartbeat or not witnesses else witnesses
            )
