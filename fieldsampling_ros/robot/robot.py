"""A robot's round of sampling and moving. A strategy says only where to go next."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.agents.agent import Agent, AgentFailure
from fieldsampling_ros.agents.messages import (
    Alarm,
    Claim,
    Clearance,
    Delivered,
    FindingReceipt,
    Itinerary,
    Measurement,
    Readings,
    Receipt,
    Telemetry,
    Track,
)
from fieldsampling_ros.agents.mission import RECORDER, Mission, number_of
from fieldsampling_ros.agents.outbox import FindingOutbox, SampleOutbox
from fieldsampling_ros.agents.ports import Body, Host
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import RunError
from fieldsampling_ros.geometry.segments import NO_PLACES, gaps_between, segments_of
from fieldsampling_ros.network.waiting import Interrupted, unless
from fieldsampling_ros.robot.clearance import Claimant
from fieldsampling_ros.robot.endurance import Endurance
from fieldsampling_ros.robot.navigator import Navigator
from fieldsampling_ros.robot.reporter import Reporter

_GOAL_KEY = "goal"
#: The most places of its plan that a robot shows.
SHOWN_PLACES = 30
#: Seconds of the vehicle's clock between two places of its track.
_LOG_PERIOD = 1.0


class Robot(Agent):
    """Samples at each step, asks `next_goal`, and drives there as far as it is safe to.

    If it `plans_ahead` and the mission is `self_paced`, it follows its `itinerary` instead.
    """

    hears = (*Agent.hears, Receipt, Delivered, FindingReceipt, Claim, Clearance)
    says = (*Agent.says, Measurement, Claim, Clearance, Telemetry, Alarm, Readings, Track)

    #: Whether it plans with others step by step, and so skips the steps that it has missed.
    synchronised: ClassVar[bool] = True
    #: Whether it has an `itinerary`.
    plans_ahead: ClassVar[bool] = False

    def __init__(self, mission: Mission, host: Host, name: str, body: Body) -> None:
        super().__init__(mission, host, name)
        self.body = body
        self.number = number_of(name)
        self.workspace = mission.workspace
        self.claims = Claimant(self, self.number)
        self.radio.position = self.claims.positions[self.number - 1]
        #: Why its survey is over, as in `msg/Telemetry.msg`, or empty.
        self.ended = ""
        self.endurance = Endurance(self)
        self._outbox = SampleOutbox(self, self.nodes_in_range())
        self._reporter = Reporter(self, body, self.nodes_in_range)
        self.findings = FindingOutbox(self)
        self._outboxes = self._outbox, self._reporter.outbox, self.findings
        self._navigator = Navigator(self, body, self.claims, self._reporter)
        self._legs = self._navigator.legs
        self._was_moving = self._taken_over = False
        self._logged_at = -math.inf
        self._metres_home = lru_cache(maxsize=1)(self._distance_home)

    async def next_goal(self, sample: Measurement) -> ArrayLike | None:
        """Where to take the next sample, (2,), or None to stay.

        `sample` is the one just taken, at `self.position`; its value may be NaN. A goal within
        `workspace.allowed_region` is not cut short, unless another robot has left its own.
        """
        raise NotImplementedError

    async def wrap_up(self, sample: Measurement) -> None:
        """Called in place of `next_goal` after the last sample."""

    def itinerary(self) -> Floats | None:
        """The places (k, 2) of the steps after this one, each a straight move from the last.

        None while it knows of none. With no place at all, its survey is over and it goes home.
        """
        return None

    def is_settled(self, step: int) -> bool:
        """Whether the place of `step` is not worth waiting for a better plan."""
        return True

    def on_departure(self, places: Floats) -> None:
        """Called as it sets off for the first of `places`, which it means to follow from there."""

    @property
    def position(self) -> Floats:
        """Where it last sampled, (2,)."""
        return self.radio.position

    @property
    def others(self) -> Floats:
        """Where the other robots were last known to stand or to be heading, (n - 1, 2)."""
        return np.delete(self.claims.positions, self.number - 1, axis=0)

    def nodes_in_range(self) -> list[str]:
        gaps = np.hypot(*(self.mission.nodes - self.position).T)
        return [self.mission.node_names[i] for i in np.flatnonzero(gaps <= self.radio.range)]

    async def run(self) -> None:
        mission, latest = self.mission, self._outbox.latest
        silent_after = mission.silent_after.get(self.number, math.inf)
        last_step = min(mission.steps or math.inf, silent_after)
        try:
            if latest is not None:
                self.radio.advance(latest.step)
            if latest is not None and latest.step >= last_step:
                self.ended, self._legs.started = "steps", True
            else:
                await self._work(latest, last_step)
        except AgentFailure as reason:
            self.ended = "failed"
            self._legs.stop()
            self._reporter.set_alarm("gave_up", str(reason), failed=True)
            await self._deliver()
            raise
        finally:
            self.body.halt()
            self.goal = np.zeros(0)
        await self._deliver()
        # A robot with a simulated fault does not stay on to help the others.
        self.done = self.step >= silent_after and not mission.is_last(self.step)

    async def stand_by(self) -> None:
        """A real boat or drone holds its place until it is let go. Any robot may be sent home."""
        holds = self.mission.vehicle.holds_station and not self.mission.simulated
        sent_home, orders = self.ended not in ("steps", "failed"), self.orders

        def called() -> bool:
            return orders.released or (orders.homeward and not sent_home)

        with suppress(Interrupted):
            await unless(called, self.linger())
        while not orders.released and (called() or (holds and await self.until(called, math.inf))):
            if not orders.released:
                state, sent_home = self.state, True
                with suppress(AgentFailure, Interrupted):
                    await unless(lambda: orders.released, self._go_home())
                self.body.halt()
                self.state = state
                await self._deliver()
                with suppress(Interrupted):
                    await unless(called, self.linger())

    def poll(self) -> float:
        deadline = super().poll()
        # Noted here, since a move that has just begun may be over by the next poll.
        self._was_moving |= self.body.moving() and not self.held
        return deadline

    def on_poll(self) -> None:
        orders = self.orders
        left_alone = orders.released or orders.stopped
        self.body.set_mode("release" if left_alone else "pause" if orders.paused else "run")
        if not self.mission.ideal:
            self._taken_over = self._legs.checked and bool(self.body.checks().get("mode"))
            self._legs.watch()
        # A simulator's clock may run much faster than the heartbeats.
        if not 0 <= self.body.state().time - self._logged_at < _LOG_PERIOD:
            self._log()

    @property
    def held(self) -> bool:
        """A person who takes an autopilot out of its mode has the robot, as if it were released."""
        if self.radio.finished and self.orders.released:
            return False  # There is no survey left to resume, so it ends.
        return super().held or (self._taken_over and self.state not in ("finished", "failed"))

    def heartbeat(self) -> None:
        super().heartbeat()
        for outbox in self._outboxes:
            outbox.resend()
        self._reporter.watch_link()
        self._report()
        if self._legs.started and not self.mission.ideal:
            # After a restart, the pose's topic takes a moment to be found.
            overdue = self.host.now() > self._began_at + self.timing.timeout
            lost = overdue and self.body.position() is None and not self.orders.released
            self._reporter.set_alarm("no_pose", "has no pose" * lost)
            if self._legs.checked and not self.ended and not self.orders.released:
                problem = self.body.checks().get("mode")
                self._reporter.set_alarm("manual", f"waits: {problem}" * bool(problem))

    def close(self) -> None:
        if self.orders.stopped and not self.done:
            self._report()
            self._reporter.post_track()
        super().close()

    async def _work(self, latest: Measurement | None, last_step: float) -> None:
        """The survey, and the way home if something other than its last step ends it."""
        if self.endurance.battery_low and latest is not None:
            # A robot that is started again at home has had its battery changed.
            gap = math.dist((await self._locate()), self._navigator.home)
            self.endurance.battery_low = gap > self.workspace.max_step
        try:
            self.ended = await unless(self._reason_to_leave, self._survey(latest, last_step))
        except Interrupted:
            self.ended = self._reason_to_leave()
        if self.ended == "battery":
            self._reporter.set_alarm("battery", "goes home: its battery is low")
        if self.ended == "steps":
            self._legs.confirm_obeyed()
        else:
            await self._go_home()

    def _reason_to_leave(self) -> str:
        if self.orders.homeward:
            return "home"
        return "battery" if self.endurance.battery_low else "minutes" * self.endurance.time_up

    async def _survey(self, latest: Measurement | None, last_step: float) -> str:
        """Returns why it has ended."""
        mission = self.mission
        if latest is None and mission.await_recorder:
            await self._reporter.await_recorder()
        sample = await (self._sample() if latest is None else self._take_up(latest))
        while self.step < last_step:
            self.state, began = "planning", self.host.now()
            if not await (self._follow_itinerary() if mission.self_paced else self._step(sample)):
                return "error"
            if mission.steps is None and self.host.now() == began:
                # With no last step, a robot that stays would sample for ever in one instant.
                await self.until(lambda: False, 1e-3 if mission.ideal else mission.step_period)
            self._next_step()
            sample = await self._sample()
        if mission.is_last(self.step) and not mission.self_paced:
            await self.wrap_up(sample)
        return "steps"

    def _next_step(self) -> None:
        self._report()
        keeps_up = self.synchronised and not self.mission.self_paced
        self.advance(max(self.step + 1, self.radio.team_step if keeps_up else 0))

    async def _take_up(self, latest: Measurement) -> Measurement:
        """After a restart, finish the move that was begun, unless the team is further on."""
        self._legs.started = True
        here, self.radio.position = await self._locate(), np.array([latest.x, latest.y])
        self._legs.sampled_at = self.position
        kept, goal = self.restored.get(_GOAL_KEY), None
        if isinstance(kept, Itinerary) and kept.first_step == latest.step + 1:
            goal = kept.places
        leg = segments_of([self.position, self.position if goal is None else goal])
        on_leg = gaps_between(segments_of([here, here]), leg)[0] <= 2 * self.workspace.tolerance
        if self.mission.self_paced or (on_leg and goal is None and not self.synchronised):
            return latest
        if self.synchronised:
            team = self.nodes_in_range() or [n for n in self.mission.robot_names if n != self.name]
            await self.join(team, latest.step)
            if on_leg and goal is None and self.radio.team_step == latest.step:
                self.radio.send(self.nodes_in_range(), latest, "sample")  # They have yet to plan.
                return latest
        left_behind = self.synchronised and self.radio.team_step > latest.step + 1
        if on_leg and goal is not None and not left_behind:
            await self._navigator.move(goal, self.synchronised)
        self._next_step()
        return await self._sample()

    async def _locate(self) -> Floats:
        """Wait for a pose, and claim the place where the robot turns out to be."""
        await self._legs.await_fitness(unless=("drive", "mode"))
        self._legs.stop()
        return self._legs.place

    async def _step(self, sample: Measurement) -> bool:
        """Plan and make one move. Returns False if the survey is over instead."""

        def stranded() -> bool:
            return self.state == "holding" and self._reporter.out_of_contact

        if self._is_concluded():
            return False
        try:
            goal = await unless(stranded, self.next_goal(sample))
        except Interrupted:
            await self._navigator.regain_link()
            return True
        if goal is None:
            return not self._is_concluded()
        place = self._as_place(goal)
        if not np.isfinite(place).all():
            self.report_problem("stays where it is: its strategy gave a goal that is not finite")
        else:
            self.journal.put(_GOAL_KEY, Itinerary(self.number, self.step + 1, 0, place, False))
            await self._navigator.move(place, self.synchronised)
        return True

    def _is_concluded(self) -> bool:
        return (places := self.itinerary()) is not None and len(places) == 0

    async def _follow_itinerary(self) -> bool:
        """Drive to the place of the next step. Returns False if there is to be none."""
        legs, navigator = self._legs, self._navigator
        if len(legs.way) > 1:  # It is on its way there already.
            goal, places = legs.place, self.itinerary()
        else:
            if len(places := await self._await_itinerary()) == 0:
                return False
            goal = self._within_a_step(legs.sampled_at, places[0])
        ahead = NO_PLACES if places is None else places[1:]
        self.on_departure(
            np.vstack([goal, legs.reserved if navigator.cut_off and len(legs.way) > 1 else ahead])
        )
        await navigator.travel(goal, ahead, self._upcoming if self.mission.under_way else None)
        return True

    def _upcoming(self) -> Floats | None:
        """The places after the one that it is driving to."""
        last_step = min(
            self.mission.steps or math.inf, self.mission.silent_after.get(self.number, math.inf)
        )
        places = self.itinerary()
        if places is None or len(places) < 2 or self.step + 2 > last_step:
            return None
        if not self._may_leave_for(self.step + 2):
            return None
        return np.vstack([self._within_a_step(self._legs.place, places[1]), places[2:]])

    def _may_leave_for(self, step: int) -> bool:
        """No better plan can reach a robot that is cut off."""
        return self._navigator.cut_off or self._reporter.out_of_contact or self.is_settled(step)

    def _within_a_step(self, start: Floats, place: Floats) -> Floats:
        """`place` or, from a `start` that is off the itinerary, one step on the way there."""
        workspace = self.workspace
        if math.dist(start, place) <= workspace.max_step:
            return workspace.navigable.nearest(place)
        return workspace.step_towards(start, place, NO_PLACES)

    async def _await_itinerary(self) -> Floats:
        def ready() -> bool:
            return self.itinerary() is not None and self._may_leave_for(self.step + 1)

        since = max(self.host.now(), self.radio.starting_until)
        while not await self.until(ready, self.timing.heartbeat):
            if self._reporter.out_of_contact:
                await self._navigator.regain_link()
                since = self.host.now()
            elif self.host.now() > since + self.patience:
                raise AgentFailure("gave up: no fusion node plans for it")
            elif self.host.now() > since + self.timing.round:
                self.state = "holding"
                self._reporter.set_alarm(
                    "blocked", "holds still: no fusion node is planning for it"
                )
        places = self.itinerary()
        assert places is not None
        return places

    def _as_place(self, goal: ArrayLike) -> Floats:
        with suppress(TypeError, ValueError):
            if (place := np.array(goal, dtype=float)).shape == (2,):
                return place
        raise RunError(f"{type(self).__name__}.next_goal gave {goal!r:.60}: return x, y or None")

    async def _sample(self) -> Measurement:
        self.state = "sampling"
        await self._legs.await_fitness(unless=("drive", "mode"))
        self.radio.holding = False
        self.body.start_reading(self.step)
        await self.until(self.body.reading, self.patience)
        if (reading := self.body.reading()) is None:
            raise AgentFailure("gave up: it has no reading")
        self.radio.position = reading.place
        self._legs.note_sample(reading.place)
        x, y = reading.place.tolist()
        sample = Measurement(
            self.number, self.step, float(reading.time), x, y, float(reading.value)
        )
        awaited = self.step == 1 or not self.mission.self_paced
        self._outbox.post(sample, self.nodes_in_range(), "sample" * awaited)
        self.show(self.status())
        self._report()
        self._log()
        self.endurance.save()
        return sample

    async def _go_home(self) -> None:
        self.radio.holding = True
        self.on_departure(NO_PLACES)
        await self._locate()
        await self._navigator.go_home()

    async def _deliver(self) -> None:
        """The recorder gets a last chance. What it misses stays in the journal."""

        def delivered() -> bool:
            return all(outbox.delivered for outbox in self._outboxes)

        def over() -> bool:
            return delivered() or self._reporter.link_is_down

        self._report()
        self._reporter.post_track()
        state, self.state = self.state, "waiting"
        await self.until(delivered, 2 * self.timing.timeout)
        await self.until(over, self.timing.patience)  # A long backlog takes its time.
        if not delivered() and self._reporter.out_of_contact and self.ended != "failed":
            with suppress(AgentFailure):
                await self._navigator.regain_link(self.timing.patience / 2, [RECORDER])
            self._report()
            self._reporter.post_track()
            await self.until(over, self.timing.patience)
        self.state = state
        if self.mission.carries_on:
            self._legs.trail = []
            self._legs.stop()

    def _report(self) -> None:
        """Pass on what has been read since the last call, and tell the shore how the robot is."""
        self._post_readings()
        places = self.itinerary() if self.mission.self_paced and not self.ended else None
        plan = self.goal if places is None else places[:SHOWN_PLACES]
        self._reporter.show(plan, self.ended, self._legs.checks())

    def _post_readings(self) -> None:
        moving = self.body.moving() and not self.held
        self._reporter.post_readings(self.step, self._was_moving or moving)
        self._was_moving = moving

    def _log(self) -> None:
        """Keep up the readings, the track, the time used and the state of the battery."""
        self._post_readings()
        state = self.body.state()
        self._logged_at = state.time
        if not self.mission.ideal and self.state not in ("waiting", "finished", "failed"):
            self._reporter.extend_track(state.time)
        if self._legs.started and not self.ended:
            self.endurance.note(state, self.body.moving() and not self.held)
            if math.isfinite(state.battery):
                metres_home = self._metres_home(*self._legs.place.tolist())
                self.endurance.judge_battery(state.battery, metres_home)

    def _distance_home(self, x: float, y: float) -> float:
        return float(self.workspace.router.distances(self._navigator.home, np.array([[x, y]]))[0])
