"""From a goal to cleared legs: giving way, detours, driving on in reserve, and seeking the link."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from fieldsampling_ros.agents.agent import Agent, AgentFailure
from fieldsampling_ros.agents.mission import number_of, robot_name
from fieldsampling_ros.agents.ports import Body
from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.geometry.polyline import arc_lengths
from fieldsampling_ros.geometry.segments import (
    NO_PLACES,
    NO_SEGMENTS,
    detour,
    gaps_between,
    segments_of,
)
from fieldsampling_ros.network.waiting import Interrupted, unless
from fieldsampling_ros.robot.clearance import Claimant, farthest_clear
from fieldsampling_ros.robot.legs import LegDriver
from fieldsampling_ros.robot.reporter import Reporter

#: The most legs that a robot reserves ahead, and that it spends on detours to one goal.
_LONGEST_RESERVE, _MOST_DETOURS = 150, 20

_NO_QUORUM = "too few of the team answer to make a move safe"

#: Gives the places (k, 2) after the present goal, or None if they are not settled yet.
Upcoming = Callable[[], Floats | None]


class Navigator:
    """Takes the robot `agent` to its goals, only along legs that no other robot can be on."""

    def __init__(self, agent: Agent, body: Body, claims: Claimant, reporter: Reporter) -> None:
        self._agent, self._body, self._claims, self._reporter = agent, body, claims, reporter
        self._mission, self._workspace = agent.mission, agent.mission.workspace
        self._number = number_of(agent.name)
        self.legs = LegDriver(agent, body, claims, reporter)
        self.home = self._workspace.navigable.nearest(agent.mission.starts[self._number - 1])
        #: Whether its last claim found no quorum.
        self.cut_off = False
        #: What the answers to that claim granted as reserve, and showed to be in the way.
        self._granted = NO_PLACES
        self._in_the_way: dict[int, Floats] = {}
        #: The robots that it has waited for in vain, each with the serial of its claim then.
        self._waited_out: set[tuple[int, int]] = set()
        self._ask_at = -math.inf

    async def move(self, goal: Floats, synchronised: bool) -> None:
        """Make one straight move towards `goal`, as far as the step and the other robots allow.

        A `synchronised` robot drops the move if the team goes on without it.
        """
        agent, legs = self._agent, self.legs
        while math.dist(legs.place, goal) > self._workspace.tolerance:
            await legs.await_fitness()
            if not self._reporter.alarms:
                agent.report_problem("")
            end = await self._insist(self._one_move(goal), synchronised)
            if end is None and self._reporter.out_of_contact:
                await self.regain_link()
                return None if synchronised else await self.travel(goal)
            if end is None or math.dist(legs.place, end) <= self._workspace.tolerance:
                return
            self._granted = NO_PLACES
            self._set_off(end)
            if await self._drive("moving") or await legs.recover():
                return

    async def travel(
        self, goal: Floats, ahead: Floats = NO_PLACES, upcoming: Upcoming | None = None
    ) -> None:
        """Drive to `goal`, or as near as the other robots allow, in as many legs as that takes.

        It reserves the way on through `ahead` (k, 2). Given `upcoming`, it sets off on the leg
        after `goal` without stopping, if that leg can be cleared in time.
        """
        legs, state = self.legs, "moving" if self._agent.state != "homing" else "homing"
        distance = self._workspace.router.distances(legs.place, goal[None])[0]
        for _ in range(_MOST_DETOURS + int(min(distance / self._workspace.longest_move, 1e6)) * 2):
            while True:
                if len(legs.way) == 1:
                    if math.dist(legs.place, goal) <= self._workspace.tolerance:
                        return
                    await legs.await_fitness()
                    end, goal = await self._next_leg(goal, ahead, may_carry_on=state == "moving")
                    if end is None:
                        return
                    self._set_off(end)
                last = math.dist(legs.place, goal) <= self._workspace.tolerance
                if await self._drive(state, upcoming if last else None):
                    break
                if await legs.recover() and state == "moving":
                    return
            if last:
                return

    async def go_home(self) -> None:
        self._agent.state = "homing"
        self.legs.stop()
        await self.travel(self.home)
        if (gap := math.dist(self.legs.place, self.home)) > self._workspace.max_step:
            raise AgentFailure(f"gave up {rounded(gap)} m from home: its way there is blocked")

    async def regain_link(self, patience: float | None = None, sought: Sequence[str] = ()) -> None:
        """Go back to where the shore was last heard and, if it is alone, then home.

        Returns once one of `sought` is heard: by default, of all that have fallen silent. Gives up
        after `patience`.
        """
        agent, legs, since = self._agent, self.legs, self._agent.host.now()
        peers = agent.radio.peers
        silent = sought or [
            n for n, peer in peers.items() if peer.heard_at < since - 2 * agent.timing.timeout
        ]

        def linked() -> bool:
            return any(peers[name].heard_at > since for name in silent)

        async def listen(seconds: float) -> bool:
            deadline = agent.host.now() + seconds
            while not linked() and agent.host.now() < deadline:
                agent.radio.ping(silent)
                await agent.until(linked, agent.timing.heartbeat)
            return linked()

        state, agent.state, agent.radio.holding = agent.state, "seeking", True
        legs.reserved = NO_PLACES
        while legs.trail and not await listen(agent.timing.retry):
            *earlier, back = legs.trail
            if not self._claims.usable(segments_of([legs.place, back]))[0]:
                break
            self._granted = NO_PLACES
            self._set_off(back)
            if await self._drive("seeking"):
                legs.trail = earlier
            else:
                await legs.recover()
        if not await listen(agent.timing.patience / 2) and len(self._mission.starts) == 1:
            with suppress(Interrupted):
                await unless(linked, self.go_home())
            legs.stop()
        agent.state = "seeking"
        if not await listen(
            agent.patience + self._mission.longest_absence if patience is None else patience
        ):
            raise AgentFailure("gave up: it has lost the link to the team")
        agent.state, agent.radio.holding = state, False

    def _one_move(self, goal: Floats) -> Floats:
        """`goal`, cut to one step within the area."""
        workspace, start = self._workspace, self.legs.place
        goal = start + (goal - start) * min(workspace.longest_move / math.dist(start, goal), 1.0)
        area = workspace.navigable if self._mission.vehicle.holds_station else workspace.area
        if area.covers_segment(area.nearest(start), goal):
            return goal
        return workspace.allowed_region(start, NO_PLACES).project(goal)

    async def _insist(self, goal: Floats, synchronised: bool) -> Floats | None:
        """How far it may drive towards `goal`. None if the team has gone on, or is lost."""
        agent, since = self._agent, self._agent.host.now()
        self._claims.ask(self.legs.claim(goal))
        while not await self._claims.quorum():
            if agent.host.now() - since > agent.timing.timeout:
                self._hold_for_quorum(since)
                gone_on = synchronised and agent.radio.team_step > agent.step + 1
                if gone_on or self._reporter.out_of_contact:
                    return None
        agent.radio.holding = False
        return self._farthest_clear(goal)

    def _hold_for_quorum(self, since: float) -> None:
        agent = self._agent
        agent.radio.holding, agent.state = True, "holding"
        if self._mission.carries_on:
            self._reporter.set_alarm("blocked", f"holds still: {_NO_QUORUM}")
        else:
            agent.report_problem(f"holds still: {_NO_QUORUM}")
        if agent.host.now() - since > agent.patience:
            raise AgentFailure(f"gave up: {_NO_QUORUM}")

    def _farthest_clear(self, goal: Floats) -> Floats:
        start = self.legs.place
        self._in_the_way = self._claims.obstacles(start)
        others = np.vstack([NO_SEGMENTS, *self._in_the_way.values()])
        return farthest_clear(start, goal, others, self._workspace.clearance)

    async def _ask(self, end: Floats, ahead: Floats) -> bool:
        """Whether the whole leg to `end` is cleared. It also sets `cut_off`."""
        agent, claims = self._agent, self._claims
        reserves = self._mission.carries_on and len(self._mission.starts) > 1
        ahead = self._direct(end, ahead) if reserves else NO_PLACES
        reserve = segments_of([end, *ahead])
        claims.ask(self.legs.claim(end, reserve=reserve))
        deadline = agent.host.now() + (0.0 if self.cut_off else 2 * agent.timing.heartbeat)
        while not (quorum := await claims.quorum()) and agent.host.now() < deadline:
            pass
        # The robots that answer for themselves are asked only from the second try on.
        self.cut_off = not (quorum or await claims.quorum())
        if self.cut_off or self._farthest_clear(end) is not end:
            self.legs.announce()
            return False
        self._granted = ahead[: _leading(claims.granted(reserve))] if len(ahead) else ahead
        if len(self._granted) < len(ahead) and not claims.quorate(reserve).all():
            # Part of the team is silent, and what all of it granted before may lead farther.
            earlier = segments_of([self.legs.place, *self.legs.reserved])
            self.cut_off = _leading(claims.usable(earlier)) > len(self._granted) + 1
        return not self.cut_off

    def _direct(self, start: Floats, places: Floats) -> Floats:
        """The leading `places` that are one straight leg each, less any that need no move."""
        path = [start]
        for place in places[:_LONGEST_RESERVE]:
            if math.dist(path[-1], place) > self._workspace.tolerance:
                path.append(place)
        if len(legs := segments_of(path)) == 0:
            return NO_PLACES
        afloat = self._workspace.navigable.covers_segment(legs[:, :2], legs[:, 2:])
        short = np.hypot(*(legs[:, 2:] - legs[:, :2]).T) <= self._workspace.max_step
        return legs[: _leading(afloat & short), 2:]

    def _reserved_place(self) -> Floats | None:
        """The next place of its reserve, if it may still drive there."""
        legs = self.legs
        if (
            len(legs.reserved)
            and self._claims.usable(segments_of([legs.place, legs.reserved[0]]))[0]
        ):
            self._granted = legs.reserved[1:]
            return np.array(legs.reserved[0])
        return None

    def _set_off(self, end: Floats) -> None:
        """Drive on to `end`, and claim no more than that and what was last granted."""
        legs = self.legs
        legs.set_off(end)
        legs.reserved, self._granted = self._granted, NO_PLACES
        if self._mission.carries_on:
            legs.announce()

    async def _drive(self, state: str, upcoming: Upcoming | None = None) -> bool:
        agent = self._agent
        self._reporter.set_alarm("blocked", "")
        agent.state, agent.goal = state, self.legs.way[1]
        agent.radio.holding = state != "moving" or self.legs.misses > 1
        agent.show(agent.status())
        return await self.legs.drive(partial(self._clear_next, upcoming) if upcoming else None)

    async def _clear_next(self, upcoming: Upcoming) -> None:
        """In the second half of a leg, try to clear the next one."""
        agent, legs, position = self._agent, self.legs, self._body.position()
        if len(legs.way) > 2 or position is None or agent.host.now() < self._ask_at:
            return
        lead = max(self._workspace.longest_move / 2, self._mission.speed * agent.timing.timeout)
        if math.dist(position, legs.place) > lead or (places := upcoming()) is None:
            return
        self._ask_at = agent.host.now() + self._pause()
        if len(self._direct(legs.place, places[:1])) == 0:
            return
        end: Floats | None = np.array(places[0])
        if not await self._ask(np.array(places[0]), places[1:]):
            end = self._reserved_place() if self.cut_off else None
        if end is not None and self._body.legs_left() == 1:
            self._set_off(end)

    async def _next_leg(
        self, goal: Floats, ahead: Floats, may_carry_on: bool
    ) -> tuple[Floats | None, Floats]:
        """The end of a cleared leg, or None to stay, and the goal that it has settled for."""
        agent, legs, since = self._agent, self.legs, self._agent.host.now()
        while True:
            route = self._workspace.router.route(legs.place, goal)
            if route is None:
                return None, goal
            for attempt in ("straight", "detour"):
                if math.dist(legs.place, route[-1]) <= self._workspace.tolerance:
                    return None, route[-1]
                end = self._first_leg(route)
                last = math.dist(end, route[-1]) <= self._workspace.tolerance
                if await self._ask(end, ahead if last else NO_PLACES):
                    return end, route[-1]
                if self.cut_off or attempt == "detour":
                    break
                if (route := self._way_round(end, route, agent.host.now() - since)) is None:
                    break
            if self.cut_off:
                if may_carry_on and (reserved := self._reserved_place()) is not None:
                    return reserved, reserved
                if self._reporter.out_of_contact:
                    await self.regain_link()
                    since = agent.host.now()
                elif agent.host.now() - since > agent.timing.timeout:
                    self._hold_for_quorum(since)
            elif agent.host.now() - since > 2 * agent.patience:
                return None, goal
            await agent.until(lambda: False, self._pause())

    def _first_leg(self, route: Floats) -> Floats:
        start, reach = self.legs.place, self._workspace.longest_move
        length = math.dist(start, route[0])
        if length <= reach * (1 + 1e-6):
            return np.array(route[0])
        return start + (route[0] - start) / math.ceil(length / reach)

    def _way_round(self, end: Floats, route: Floats, waited: float) -> Floats | None:
        """A detour for `route`, whose leg to `end` is blocked. None while waiting is better."""
        agent, workspace, start = self._agent, self._workspace, self.legs.place
        obstacles, leg = self._in_the_way, segments_of([start, end])
        blockers = {
            (robot, int(self._claims.serials[robot - 1]))
            for robot, segments in obstacles.items()
            if gaps_between(leg, segments)[0] < workspace.clearance
        }
        way = detour(workspace, start, route[-1], np.vstack([NO_SEGMENTS, *obstacles.values()]))
        shift = math.dist(way[-1], route[-1])
        extra = (
            arc_lengths(np.vstack([start, way]))[-1] - arc_lengths(np.vstack([start, route]))[-1]
        )
        if blockers <= self._waited_out or (
            shift <= workspace.tolerance and extra <= workspace.longest_move / 2
        ):
            return way
        peers = [agent.radio.peers[robot_name(robot)] for robot, _ in blockers]
        silent = self._mission.carries_on and all(
            peer.heard_at < agent.host.now() - agent.timing.timeout for peer in peers
        )
        # Of two robots that wait for each other, the one with the lower number gives way first.
        turn = 1 + self._number / len(self._mission.starts)
        if silent and shift > workspace.longest_move:  # It may come back, and free the way.
            patience = agent.patience
            self._reporter.set_alarm("blocked", "waits: a robot that is silent may be in its way")
        elif silent or all(peer.finished for peer in peers):
            patience = 0.0
        else:
            patience = turn * workspace.max_step / self._mission.speed
        if waited < patience:
            return None
        if patience:
            self._waited_out = blockers | {kept for kept in self._waited_out if self._stands(*kept)}
        return way

    def _stands(self, robot: int, serial: int) -> bool:
        return bool(self._claims.serials[robot - 1] == serial)

    def _pause(self) -> float:
        """Seconds before it asks again. Robots that blocked each other ask at different times."""
        return self._agent.timing.retry * (3 + self._number % 5)


def _leading(flags: Bools) -> int:
    """How many of `flags` hold before the first that does not."""
    return int(np.append(flags, False).argmin())
