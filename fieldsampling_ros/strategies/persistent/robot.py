"""A robot that watches a field: it plans a tour, senses along it, learns, and plans again."""

from __future__ import annotations

import math

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.strategies.messages import Measurement
from fieldsampling_ros.strategies.mission import Mission, number_of
from fieldsampling_ros.strategies.persistent.coverage import Coverage
from fieldsampling_ros.strategies.persistent.learner import RobotLearner
from fieldsampling_ros.strategies.persistent.messages import (
    Belief,
    CycleReadings,
    Intent,
    Tour,
    Whereabouts,
)
from fieldsampling_ros.strategies.persistent.options import Options
from fieldsampling_ros.strategies.persistent.pilot import Pilot
from fieldsampling_ros.strategies.persistent.planners import PLANNERS, Situation
from fieldsampling_ros.strategies.persistent.site import Site
from fieldsampling_ros.strategies.ports import Body, Host
from fieldsampling_ros.strategies.robot import Robot

_MESSAGES = (Whereabouts, Intent, Tour, CycleReadings, Belief)


class PersistentRobot(Robot):
    """Robots take turns by their numbers, to plan in the same step and to pass each other.

    So what they do does not hang on which message comes first. A robot that is silent or out of
    range is not waited for.
    """

    hears = (*Robot.hears, *_MESSAGES)
    says = (*Robot.says, *_MESSAGES)

    def __init__(self, mission: Mission, host: Host, name: str, body: Body) -> None:
        super().__init__(mission, host, name, body)
        self._options: Options = mission.options
        self._team = [robot for robot in mission.robot_names if robot != name]
        self._learner = RobotLearner(self, self.number)
        self._pilot = Pilot(self.workspace)
        self._coverage = Coverage(self.workspace, self._options.memory)
        self._site: Site | None = None

    async def next_goal(self, sample: Measurement) -> Floats | None:
        self._learner.note(sample)
        wish = self._pilot.wish(self.position)
        team = await self._meet(Whereabouts(sample.x, sample.y, planning=wish is None))
        planning = [name for name, news in team.items() if news.planning]
        if self._options.exchange == "synchronised" and planning:
            planning = list(team)
        for name in planning:
            self._coverage.end_tour(name)
        others = [name for name in planning if name != self.name]
        if self.name in planning:
            await self._new_cycle(others)
            wish = self._pilot.wish(self.position)
        else:
            self._learner.offer(others)
            await self._hear_tours(others)
        return self.position + await self._steer(np.zeros(2) if wish is None else wish, team)

    async def _meet(self, own: Whereabouts) -> dict[str, Whereabouts]:
        """The whereabouts of all robots within hearing, this one included."""
        self.radio.send(self._team, own, "whereabouts")
        heard = await self.radio.collect(
            "whereabouts", self._team, Whereabouts, self.mission.step_time
        )
        self.neighbours = tuple(heard)
        team = {**heard, self.name: own}
        for name, news in team.items():
            self._coverage.note_sample(name, self.step, news.x, news.y)
        return team

    async def _new_cycle(self, others: list[str]) -> None:
        """Learn from the last tour and plan the next, as `others` do in this step too."""
        before = [name for name in others if number_of(name) < self.number]
        together = self._options.exchange == "synchronised"
        self._learner.end_cycle(company=1 + len(others) * together)
        self._learner.offer(others)
        if not together:
            await self._hear_tours(before)
        await self._learner.update(self.neighbours)
        if together:
            await self._hear_tours(before)
        tour = self._plan()
        self.radio.send(self.neighbours, tour, "tour")
        self.show(tour)
        await self._hear_tours([name for name in others if name not in before])

    async def _hear_tours(self, robots: list[str]) -> None:
        if robots:
            tours = await self.radio.collect("tour", robots, Tour, self.mission.step_time)
            for name, tour in tours.items():
                self._coverage.note_tour(name, self.step, tour.route.reshape(-1, 2))

    def _plan(self) -> Tour:
        site = self._reachable()
        belief, seed = self._learner.belief, self.mission.seed
        known = self._coverage.known(self.step)
        known[:, :2] = site.to_unit(known[:, :2])
        situation = Situation(
            site,
            site.to_unit(self.position),
            belief.mixture,
            known,
            rng=np.random.default_rng([seed, self.number, self.step, 3]),
            shared_rng=np.random.default_rng([seed, belief.adaptations, 4]),
        )
        plan = PLANNERS[self._options.planner](situation, self._options)
        places, route = self._pilot.start(self.position, site.to_metres(plan.places), plan.ordered)
        return Tour(
            places.ravel(),
            route.ravel(),
            np.ravel([site.to_metres(region.mean) for region in plan.regions]),
            np.ravel([region.covariance * site.extent**2 for region in plan.regions]),
        )

    def _reachable(self) -> Site:
        peers = [self.radio.peers[name] for name in self._team]
        wrecks = self.others[np.array([peer.lost and peer.in_range for peer in peers], dtype=bool)]
        if self._site is None or not np.array_equal(wrecks, self._site.wrecks):
            self._site = Site(self.workspace, self.position, wrecks)
        return self._site

    async def _steer(self, wish: Floats, team: dict[str, Whereabouts]) -> Floats:
        """The move to make, giving way to the robots nearby that have lower numbers."""
        lanes = {}
        for name in self._team:
            if news := team.get(name):
                lane = np.array([news.x, news.y, news.x, news.y])
            else:
                lane = self.claims.segments[number_of(name) - 1].copy()
            if math.dist(lane[:2], self.position) < self._pilot.sight:
                lanes[name] = lane
        near = [name for name in lanes if name in team]
        before = [name for name in near if number_of(name) < self.number]
        intents = await self.radio.collect("intent", before, Intent, self.mission.step_time)
        after = [name for name in near if name not in before]
        for name, intent in intents.items():
            lanes[name][2:] += intent.move

        def among(names: list[str]) -> Floats:
            wishes = [intents[name].wish if name in intents else np.zeros(2) for name in names]
            ways = np.array([lanes[name] for name in names])
            return self._pilot.steer(self.position, wish, ways, np.array(wishes))

        move = among(list(lanes))
        if after:
            # A robot that is pushed back passes the push on, so a whole file can back out.
            self.radio.send(
                after, Intent(move, among([n for n in lanes if n not in after])), "intent"
            )
        return move
