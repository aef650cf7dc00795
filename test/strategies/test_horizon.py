"""Whole `horizon` missions in lockstep."""

import json
import math
import re

import numpy as np
import pytest
import shapely

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.gp.design import AverageVariance
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Crash, Faults, Partition
from fieldsampling_ros.sim.lockstep import Lockstep
from fieldsampling_ros.strategies.horizon.messages import Bulletin, Tours

pytestmark = pytest.mark.slow

SQUARE = [[0, 0], [100, 0], [100, 100], [0, 100]]
ISLAND = {"outline": SQUARE, "holes": [[[35, 35], [65, 35], [65, 65], [35, 65]]]}
MODEL = {"space": {"kernel": "matern32", "length": 30}, "variance": 1, "noise": 0.01}
ROBOTS = {"start": [[20, 20], [80, 25], [50, 85]], "max_step": 22, "separation": 2}


def slope(xy):
    return xy[0] / 100


def fly(field=slope, injected=None, on_packet=None, options=None, **keys):
    usual = {"area": SQUARE, "nodes": 3, "robots": ROBOTS, "steps": 10, "model": MODEL}
    scenario = load_scenario(usual | {"strategy": {"name": "horizon", **(options or {})}} | keys)
    run = Lockstep(
        scenario.mission(), lambda r, s, xy, t: field(xy), faults=injected, on_packet=on_packet
    )
    run.run(time_limit=5000)
    assert run.min_separation >= scenario.workspace.separation
    return run


def samples_of(run, robot=None):
    kept = [s for s in run.samples if robot in (None, s.robot)]
    return np.array([(s.x, s.y, s.time) for s in kept])


def legs_of(run, robot):
    return np.linalg.norm(np.diff(samples_of(run, robot)[:, :2], axis=0), axis=1)


def variance_left(run, points=None, times=None):
    points = samples_of(run) if points is None else points
    sites = run.mission.workspace.area.grid(900)
    return AverageVariance(run.mission.model, points, sites, times=times).before


@pytest.fixture(scope="module")
def plain():
    packets = []
    return fly(on_packet=packets.append), packets


def test_it_beats_myopic_planning_and_comes_near_an_unconstrained_design(plain):
    run, _ = plain
    assert variance_left(run) < variance_left(fly(strategy="min_variance"))
    assert variance_left(run) < 1.1 * variance_left(
        run, as_points(run.mission.workspace.area.spread(30))
    )


def test_each_node_plans_only_for_its_own_cell_and_sends_no_reading(plain):
    run, packets = plain
    readings = {sample.value for sample in run.samples}
    tours = [(e.sender, m) for e, m in packets if isinstance(m, Tours)]
    assert sum(len(message.robots) for _, message in tours) == 3 * 9
    for sender, message in tours:
        for tour in message.by_robot().values():
            assert run.mission.node_names[run.mission.cells.owner(tour[:1])[0]] == sender
    bulletins = [m for _, m in packets if isinstance(m, Bulletin)]
    assert bulletins
    assert not any(readings & {*m.sampled, *m.surprises, *m.places} for m in bulletins)


def test_bulletins_cross_a_chain_of_nodes():
    canal = [[0, 0], [400, 0], [400, 25], [0, 25]]
    robots = {"start": [[5, 5], [5, 20]], "max_step": 40, "separation": 2}
    model = MODEL | {"space": {"kernel": "spherical", "range": 40}}
    run = fly(
        area=canal, nodes=5, robots=robots, model=model, steps=12, network={"radio_range": 125}
    )
    assert run.agents["node_1"].neighbours == ("node_2",)
    assert np.diff([0, *np.sort(samples_of(run)[:, 0]), 400]).max() < 45


def test_robots_gather_where_the_field_is_rough():
    def field(xy):
        return slope(xy) + (xy[1] > 60) * math.sin(xy[0] / 4) * math.cos(xy[1] / 5)

    keys = {"field": field, "steps": 18, "model": None}
    adaptive, even = fly(**keys), fly(**keys, options={"adaptivity": 0})
    in_rough = [(samples_of(run)[:, 1] > 55).sum() for run in (adaptive, even)]
    assert in_rough[0] >= 1.2 * in_rough[1]


def test_robots_gather_where_accuracy_matters(tmp_path):
    (tmp_path / "matters.csv").write_text("x,y,value\n25,50,1\n75,50,0\n")
    run = fly(options={"importance": str(tmp_path / "matters.csv")})
    assert (samples_of(run)[:, 0] < 55).mean() > 0.85


@pytest.mark.parametrize(
    "keys",
    [
        {"area": ISLAND},
        {"robots": ROBOTS | {"start": [[46, 3], [50, 3], [54, 3]]}},
        {"options": {"look_ahead": 4}},
    ],
    ids=["island", "from one jetty", "in stages"],
)
def test_robots_come_home_within_their_budget(keys):
    options = {"travel_budget": 150, "return_home": True} | keys.get("options", {})
    run = fly(**keys | {"options": options, "steps": 12})
    free_area = run.mission.workspace.area.shape.buffer(1e-6)
    for robot, home in enumerate(run.mission.starts, start=1):
        track = samples_of(run, robot)[:, :2]
        assert 110 < legs_of(run, robot).sum() <= 150 + 1e-6
        assert legs_of(run, robot).max() <= 22
        assert math.dist(track[-1], home) <= 2 * run.mission.workspace.tolerance
        assert free_area.covers(shapely.LineString(track))


@pytest.mark.parametrize("gap", [15, 26])
@pytest.mark.parametrize("seed", range(3))
def test_robots_that_leave_one_place_together_all_get_home(gap, seed, tmp_path):
    (tmp_path / "matters.csv").write_text("x,y,value\n50,90,1\n50,50,0.02\n")
    options = {"return_home": True, "importance": str(tmp_path / "matters.csv")}
    starts = [[10 + gap * place, 5] for place in range(4)]
    run = fly(options=options, robots=ROBOTS | {"start": starts}, steps=12, seed=seed)
    for robot, home in enumerate(starts, start=1):
        assert math.dist(samples_of(run, robot)[-1, :2], home) <= run.mission.workspace.tolerance


def test_the_others_take_over_from_a_robot_that_drops_out(plain):
    run = fly(faults=[{"robot": 3, "after_step": 2}])
    unchanged = np.vstack([samples_of(plain[0], 1), samples_of(plain[0], 2), samples_of(run, 3)])
    assert variance_left(run) < 0.75 * variance_left(run, unchanged)


@pytest.mark.parametrize(
    "injected",
    [
        Faults(crashes=(Crash("node_1", 0.35),)),
        Faults(crashes=tuple(Crash(f"node_{n}", 0.35, 1.0) for n in (1, 2, 3))),
        Faults(crashes=(Crash("robot_1", 0.35, 1.0),), loss=0.2, repeats=0.1),
        Faults(partitions=(Partition(frozenset({"node_2"}), 0.3, 20.0),)),
    ],
    ids=["node dies", "all nodes restart", "robot restarts amid loss", "node is cut off"],
)
def test_faults_cost_little_and_never_the_budget(injected, plain):
    run = fly(injected=injected, options={"travel_budget": 170})
    assert variance_left(run) < 1.5 * variance_left(plain[0])
    assert max(legs_of(run, robot).sum() for robot in (1, 2, 3)) <= 170 + 1e-6


def test_a_changing_field_is_patrolled_for_as_long_as_the_mission_lasts():
    model = MODEL | {"time": {"kernel": "exponential", "length": 4}}
    runs = [fly(model=model, steps=16, strategy=name) for name in ("horizon", "static")]
    touring, still = (variance_left(run, times=np.arange(1.0, 17)) for run in runs)
    assert touring < 0.9 * still
    assert legs_of(runs[0], 1)[-6:].mean() > 10


@pytest.mark.parametrize("field", [lambda xy: 7.0, lambda xy: math.nan])
def test_constant_or_missing_readings_do_not_stop_it(field):
    run = fly(field, model=None, steps=6, nodes=1)
    assert len(samples_of(run)) == 18
    assert legs_of(run, 1).sum() > 40


@pytest.mark.parametrize(
    ("keys", "table", "words"),
    [
        ({"return_home": True}, "", "return_home needs a mission with an end"),
        ({"travel_budget": -1}, "", "travel_budget"),
        ({}, "x,y,value\n1,1,-2\n5,5,1\n", "from 0 up"),
        ({}, "x,y,value\n1,1,0\n5,5,0\n", "only zeros"),
        ({}, "x,y,value\n9000,1,1\n9000,5,2\n", "same coordinates"),
        ({"importance": "absent.csv"}, "", "absent.csv"),
    ],
)
def test_bad_options_are_refused_by_name(keys, table, words, tmp_path):
    if table:
        (tmp_path / "table.csv").write_text(table)
        keys = {"importance": str(tmp_path / "table.csv")}
    strategy = {"name": "horizon", **keys}
    with pytest.raises(InputError, match=words):
        load_scenario({"area": SQUARE, "robots": 2, "steps": None, "strategy": strategy})


def test_the_bundled_scenario_gives_a_calibrated_map(tmp_path):
    assert main(["simulate", "horizon", "--steps", "12", "--out", str(tmp_path / "run")]) == 0
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["samples"] == 48
    assert summary["rmse"] < 0.8
    assert summary["coverage_95"] > 0.85
    tours = (tmp_path / "run" / "report.html").read_text().split("<h2>The tours</h2>")[1]
    tours = tours.split("</section>")[0]
    assert "<img" in tours
    assert len(re.findall(r"<td>robot_\d</td><td>\d+%</td><td>0</td>", tours)) == 4
