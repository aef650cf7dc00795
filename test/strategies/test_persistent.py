"""Whole missions of `persistent` in lockstep."""

from dataclasses import replace

import numpy as np
import pytest

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Crash, Faults, Partition
from fieldsampling_ros.sim.lockstep import Lockstep
from fieldsampling_ros.strategies.persistent import robot as robot_module
from fieldsampling_ros.strategies.persistent.messages import Belief, CycleReadings, Tour
from fieldsampling_ros.strategies.persistent.planners import PLANNERS, Plan

pytestmark = pytest.mark.slow

SQUARE = [[0, 0], [100, 0], [100, 100], [0, 100]]
#: Two basins and a channel 2 m wide, too narrow for robots 4 m apart to pass in.
DUMBBELL = [
    *([0, 0], [30, 0], [30, 19], [70, 19], [70, 0], [100, 0]),
    *([100, 40], [70, 40], [70, 21], [30, 21], [30, 40], [0, 40]),
]
EXCHANGES = ["server", "synchronised", "beliefs", "observations"]


def ripples(robot, step, place, time):
    return np.sin(place[0] / 15) + np.cos(place[1] / 20)


class Flight:
    """A finished mission with short, cheap cycles."""

    def __init__(self, options=(), injected=None, read=ripples, **keys):
        self.scenario = load_scenario(
            {
                "area": SQUARE,
                "robots": {"start": 3, "max_step": 20, "separation": 4},
                "steps": 20,
                "strategy": {"name": "persistent", "regions": 2, "particles": 100, **dict(options)},
                **keys,
            }
        )
        self.packets = []
        self.driver = Lockstep(
            self.scenario.mission(), read, faults=injected, on_packet=self.packets.append
        )
        self.driver.run(time_limit=3000)
        self.samples = self.driver.samples
        self.places = np.array([(sample.x, sample.y) for sample in self.samples])
        assert self.driver.min_separation >= self.scenario.workspace.separation

    def track(self, robot):
        return self.places[[sample.robot == robot for sample in self.samples]]

    def sent(self, kind, to="recorder"):
        return [
            p for p in self.packets if isinstance(p.message, kind) and to in p.envelope.recipients
        ]

    def learners(self):
        return {packet.envelope.sender for packet in self.sent(Belief)}

    def assert_all_kept_moving(self, robots=(1, 2, 3)):
        for robot in robots:
            assert len(self.track(robot)) == self.scenario.steps
            moves = np.linalg.norm(np.diff(self.track(robot), axis=0), axis=1)
            assert moves.max() <= self.scenario.workspace.max_step
            assert np.mean(moves > 0) > 0.8


@pytest.fixture
def send_to(monkeypatch):
    """Makes each robot plan for one place, which `choose` picks from where it first stood."""

    def install(choose):
        goals = {}

        def planner(context, options):
            reachable = context.reachable
            goal = goals.setdefault(reachable, choose(reachable.to_metres(context.position)))
            return Plan(reachable.to_unit(np.array([goal])))

        monkeypatch.setitem(robot_module.PLANNERS, "regions", planner)

    return install


@pytest.mark.parametrize("exchange", EXCHANGES)
def test_each_exchange_learns_in_its_own_place_and_loss_changes_no_step(exchange):
    clean = Flight({"exchange": exchange})
    clean.assert_all_kept_moving()
    served = exchange in ("server", "synchronised")
    assert clean.learners() == ({"belief_server"} if served else {"robot_1", "robot_2", "robot_3"})
    lengths = 100 * np.exp(clean.sent(Belief)[-1].message.mixture.mean[2:])
    assert ((lengths > 15) & (lengths < 120)).all()
    lossy = Flight(
        {"exchange": exchange}, Faults(loss=0.15, repeats=0.1, delay=0.1, move_delay=0.5)
    )
    assert np.array_equal(lossy.places, clean.places)


def test_synchronised_robots_plan_together_from_one_belief():
    flight = Flight({"exchange": "synchronised"})
    answers = [[p.message for p in flight.sent(Belief, f"robot_{n}")] for n in (1, 2, 3)]
    assert len(answers[0]) >= 2
    for together in zip(*answers, strict=True):
        assert len({(belief.step, belief.means.tobytes()) for belief in together}) == 1


@pytest.mark.parametrize("exchange", ["beliefs", "observations"])
def test_a_robot_with_a_dead_sensor_learns_from_its_neighbours(exchange):
    def read(robot, *rest):
        return np.nan if robot == 1 else ripples(robot, *rest)

    flight = Flight({"exchange": exchange}, read=read, steps=60)
    last = [p.message for p in flight.sent(Belief) if p.envelope.sender == "robot_1"][-1]
    assert last.mixture.std[2:].max() < 0.7 * Belief.initial().mixture.std[2]


@pytest.mark.parametrize("planner", PLANNERS)
def test_every_planner_tours_the_part_of_the_area_that_it_can_reach(planner):
    island = [[40, 30], [60, 30], [60, 70], [40, 70]]
    pond = [[110, 0], [150, 0], [150, 100], [110, 100]]
    flight = Flight(
        {"planner": planner},
        area={"parts": [{"outline": SQUARE, "holes": [island]}, {"outline": pond}]},
        robots={"start": [[20, 50], [80, 50]], "max_step": 20, "separation": 4},
        steps=12,
    )
    flight.assert_all_kept_moving((1, 2))
    for track in (flight.track(1), flight.track(2)):
        assert flight.scenario.area.covers_segment(track[:-1], track[1:]).all()
    assert max(packet.message.places[::2].max() for packet in flight.sent(Tour)) <= 100


@pytest.mark.parametrize("metres", [1e-3, 1e4])
def test_it_takes_the_same_steps_in_any_units(metres):
    def fly(scale):
        def read(robot, step, place, time):
            return scale * (7 + ripples(robot, step, place / scale, time))

        starts = scale * np.array([[20, 30], [70, 60]])
        area = (scale * np.array(SQUARE)).tolist()
        return Flight(read=read, area=area, robots={"start": starts.tolist()}).places / scale

    assert fly(metres) == pytest.approx(fly(1.0), abs=1e-3)


@pytest.mark.parametrize("count", [2, 6])
def test_robots_on_a_ring_swap_places_through_its_centre(send_to, count):
    send_to(lambda start: 100 - start)
    angles = 2 * np.pi * np.arange(count) / count
    starts = 50 + 40 * np.column_stack([np.cos(angles), np.sin(angles)])
    flight = Flight(robots={"start": starts.tolist(), "max_step": 10, "separation": 6}, steps=16)
    assert np.linalg.norm(flight.places[-count:] - (100 - starts), axis=1).max() < 3


@pytest.mark.parametrize("max_step", [3, 15])
@pytest.mark.parametrize("starts", [[[45, 20], [55, 20]], [[55, 20], [45, 20], [38, 20], [62, 20]]])
def test_robots_that_meet_in_a_channel_all_get_through(send_to, starts, max_step):
    send_to(lambda start: (90 if start[0] < 50 else 10, 8 + start[0] % 2 * 24))
    robots = {"start": starts, "max_step": max_step, "separation": 4}
    flight = Flight(area=DUMBBELL, robots=robots, steps=20 + 200 // max_step)
    for number, (x, _) in enumerate(starts, start=1):
        assert (np.sign(50 - x) * (flight.track(number)[:, 0] - 50)).max() > 30


def test_a_robot_dead_in_the_channel_leaves_the_others_their_basins():
    robots = {"start": [[50, 20], [15, 20], [85, 20]], "max_step": 10, "separation": 4}
    flight = Flight(area=DUMBBELL, robots=robots, steps=50, faults=[{"robot": 1, "after_step": 1}])
    for robot in (2, 3):
        assert np.ptp(flight.track(robot)[25:, 1]) > 15
        assert np.abs(flight.track(robot)[25:, 0] - 50).min() > 10


@pytest.mark.parametrize("seed", range(10))
def test_the_server_ends_with_the_robots_on_a_lossy_link(seed):
    robots = {"start": 1, "max_step": 20}
    flight = Flight(injected=Faults(loss=0.3, seed=seed), robots=robots, steps=3)
    assert flight.driver.now() < flight.scenario.plan.timing.patience / 5


def test_robots_learn_alone_while_the_server_is_down_and_it_resumes_its_belief():
    flight = Flight(injected=Faults(crashes=(Crash("belief_server", 0.9, down_for=6.3),)), steps=50)
    flight.assert_all_kept_moving()
    assert len(flight.learners()) > 1
    sent = [p.message for p in flight.sent(Belief) if p.envelope.sender == "belief_server"]
    served = list(dict.fromkeys(sent))  # After a restart, the newest is delivered again.
    assert served[0].step < 12 and served[-1].step > 35
    assert [belief.adaptations for belief in served] == list(range(1, len(served) + 1))


@pytest.mark.parametrize("exchange", EXCHANGES)
def test_a_restart_and_a_partition_that_heals_end_with_every_robot_at_the_last_step(exchange):
    injected = Faults(
        crashes=(Crash("robot_2", 0.3, down_for=1.0),),
        partitions=(Partition(frozenset({"robot_1"}), 2.0, 8.0),),
    )
    flight = Flight({"exchange": exchange}, injected, steps=40)
    assert [sample.robot for sample in flight.samples if sample.step == 40] == [1, 2, 3]


def test_robots_out_of_radio_range_go_on_alone():
    flight = Flight({"exchange": "beliefs"}, network={"radio_range": 45})
    flight.assert_all_kept_moving()


def test_a_faulty_sensors_readings_are_not_learnt_from():
    def read(robot, step, *rest):
        return {4: np.nan, 6: 1e300, 8: 500.0}.get(step, ripples(robot, step, *rest))

    flight = Flight({"regions": 5}, read=read, robots=1, steps=30)
    assert np.abs(flight.sent(CycleReadings, "belief_server")[0].message.values).max() <= 2


def test_a_flat_field_and_an_open_mission_are_flown():
    scenario = load_scenario({"area": SQUARE, "robots": 1, "steps": None, "strategy": "persistent"})
    driver = Lockstep(scenario.mission(), lambda *_: 3.0)
    driver.run(until_step=50)
    assert driver.step == 50


@pytest.mark.parametrize(
    "flaw",
    [
        {"weights": np.array([0.5])},
        {"weights": np.zeros(0), "means": np.zeros(0), "covariances": np.zeros(0)},
        {"means": np.zeros(3)},
        {"means": np.full(4, 1e6)},
        {"covariances": np.zeros(16)},
        {"covariances": np.full(16, np.nan)},
        {"adaptations": -1},
    ],
)
def test_a_belief_that_is_no_mixture_is_refused(flaw):
    assert Belief.initial().well_formed
    assert not replace(Belief.initial(), **flaw).well_formed


@pytest.mark.parametrize("options", [{"stable_percent": 90}, {"planner": "rrt"}, {"regions": 0}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Flight(options)
