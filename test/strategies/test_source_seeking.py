"""Whole missions of `source_seeking` in lockstep."""

import json
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Crash, Faults, Partition
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep
from fieldsampling_ros.strategies.source_seeking.ascent import preserve_connectivity
from fieldsampling_ros.strategies.source_seeking.final_map import final_map
from fieldsampling_ros.strategies.source_seeking.messages import FieldEstimate, Peak
from fieldsampling_ros.strategies.source_seeking.model import kalman_model, make_trend
from fieldsampling_ros.strategies.source_seeking.options import Basis
from support.kalman_reference import TextbookFilter

pytestmark = pytest.mark.slow

BOX = np.array([[0, 0], [200, 0], [200, 150], [0, 150]])
PEAK = np.array([130, 60])
STEP = 12


class Flight:
    """A mission over one bump, flown to its end. `options` are the strategy's."""

    def __init__(self, options=None, faults=None, read=None, **keys):
        self.scenario = load_scenario(
            {
                "area": BOX.tolist(),
                "robots": {"start": 4, "max_step": STEP},
                "field": {"bumps": [{"at": PEAK.tolist(), "width": 35}], "noise_std": 0.02},
                "strategy": {"name": "source_seeking", **(options or {})},
                "steps": 16,
                **keys,
            }
        )
        self.mission, self.shown = self.scenario.mission(), defaultdict(dict)
        read = read or Sensor(self.scenario).read
        self.driver = Lockstep(self.mission, read, faults=faults, on_packet=self._on_packet)
        self.driver.run(time_limit=5000)
        self.samples = defaultdict(dict)
        for sample in self.driver.samples:
            self.samples[sample.step][sample.robot] = (sample.x, sample.y, sample.value)
        self.ends = self.at(self.scenario.steps)[:, :2]
        assert self.driver.min_separation >= self.scenario.workspace.separation

    def _on_packet(self, packet):
        envelope, message = packet
        self.shown[type(message)][envelope.step, envelope.sender] = message

    def at(self, step):
        return np.array(list(self.samples[step].values()))

    def steps_from(self, place):
        return np.linalg.norm(self.ends - place, axis=1) / self.scenario.workspace.max_step

    def central(self):
        """The textbook filter after each step, given every reading."""
        model, usual = kalman_model(self.mission)
        prior = model.prior(np.nanmean(self.at(1)[:, 2]))
        textbook = TextbookFilter(model, prior.mean, prior.covariance)
        for step in sorted(self.samples):
            rows = self.at(step)[np.isfinite(self.at(step)[:, 2])]
            places, transition, noise = rows[:, :2], usual.transition, usual.noise
            if self.mission.options.change.fitted_at == "robots" and len(rows) >= len(noise):
                fit = np.linalg.pinv(model.basis(places))
                transition = fit @ model.interaction(places)
                noise = fit @ model.change.covariance(places, places) @ fit.T
            textbook.step(transition, noise, places, rows[:, 2])
            yield step, textbook


def robots(*places, **keys):
    return {"start": [list(place) for place in places], "max_step": STEP, **keys}


CHAIN = robots((70, 30), (90, 45), (115, 35), (135, 60), (150, 85), (125, 100))
OWN_BASIS = {
    "basis": {"bumps": [{"at": [120, 70], "width": 30}], "monomials": [[1, 0]]},
    "change": {"shift": [1, 0], "persistence": 0.95, "fitted_at": "robots"},
}


@pytest.mark.parametrize(
    ("solver", "model", "steps"),
    [
        ("conjugate_gradients", {}, 6),
        ("conjugate_gradients", OWN_BASIS, 3),
        ("flooding", OWN_BASIS, 3),
        ("printed", OWN_BASIS, 2),
    ],
)
def test_every_robot_equals_the_central_filter_from_neighbours_alone(solver, model, steps):
    options = {"solver": solver, "variance": 0.1, "roughness": {"range": 40}, **model}
    field = {
        "bumps": [{"at": PEAK.tolist(), "width": 35}],
        "sensor_faults": [{"robot": 3, "kind": "nan", "step": 2}],
    }
    flight = Flight(options, robots=CHAIN, field=field, network={"radio_range": 52}, steps=steps)
    assert cdist(flight.at(1)[:, :2], flight.at(1)[:, :2]).max() > 52
    assert len(flight.shown[FieldEstimate]) == 6 * steps
    for step, textbook in flight.central():
        for name in flight.mission.robot_names:
            reported = flight.shown[FieldEstimate][step, name]
            here = np.array([reported.x, reported.y])
            mean, variance = textbook.field(here[None])
            slope, covariance = textbook.gradient(here, 4e-3)
            assert (reported.mean, reported.std**2) == pytest.approx(
                (mean[0], 0.1 * variance[0, 0]), 1e-7
            )
            assert reported.gradient == pytest.approx(slope, abs=1e-8)
            assert reported.gradient_covariance == pytest.approx(0.1 * covariance.ravel(), abs=1e-8)
    for name in flight.mission.robot_names:
        robot = flight.driver.agents[name].planner
        in_reach = robot.view.position + 11.9 * np.vstack([np.eye(2), -np.eye(2)])
        mean, covariance = textbook.field(in_reach)
        assert robot.field.mean(in_reach) == pytest.approx(mean, abs=1e-8)
        assert robot.field.conditional_variance(in_reach) == pytest.approx(covariance.diagonal())


@pytest.mark.parametrize(
    ("metres", "origin", "height", "offset"),
    [(1, 0, 1, 0), (1e-3, 0, 1e-9, 0), (100, 4e6, 1e-2, 1e5), (1, 0, -40, 7)],
)
def test_the_team_rings_the_peak_in_any_units_and_at_any_offset(metres, origin, height, offset):
    peak = PEAK * metres + origin
    bump = {"at": peak.tolist(), "width": 35 * metres, "height": height}
    flight = Flight(
        {"direction": "up" if height > 0 else "down"},
        area=(BOX * metres + origin).tolist(),
        robots={"start": 4, "max_step": STEP * metres},
        field={"bumps": [bump], "offset": offset, "noise_std": 0.02 * abs(height)},
    )
    found = flight.shown[Peak][16, "robot_1"]
    assert cdist(flight.ends, [peak]) == pytest.approx(found.ring_radius, rel=0.4)
    assert np.sort(cdist(flight.ends, flight.ends))[:, 1].min() > 1.2 * found.ring_radius
    assert np.hypot(found.x - peak[0], found.y - peak[1]) < 2 * found.place_std < 2 * STEP * metres
    assert abs(found.value - offset - height) < 2 * found.value_std < 0.3 * abs(height)
    assert (found.robots, found.on_edge) == (4, False)


def test_no_robot_stays_in_a_bay_that_points_at_the_peak():
    outline = [[0, 0], [105, 0], [105, 115], [112, 115], [112, 0], [200, 0], [200, 150], [0, 150]]
    island = [[140, 95], [175, 95], [175, 115], [140, 115]]
    flight = Flight(
        area={"outline": outline, "holes": [island]},
        robots=robots((90, 50), (60, 80), (160, 135)),
        steps=30,
    )
    assert flight.steps_from(PEAK).max() < 2


def test_the_team_follows_a_drifting_peak():
    field = {"bumps": [{"at": [60, 60], "width": 35, "velocity": [3, 1]}], "noise_std": 0.02}
    assert np.median(Flight(field=field, steps=30).steps_from((150, 90))) < 3


def test_the_team_finds_the_warm_pool(shared_data):
    flight = Flight(
        area=[[130, -28], [278, -28], [278, 28], [130, 28]],
        robots={"start": 6, "max_step": 5},
        field={"file": str(shared_data / "rasters" / "pacific_sst_anomaly_1997_12.csv")},
        steps=30,
    )
    assert np.median(flight.at(30)[:, 2]) > 4


@pytest.mark.parametrize("places", [[(60, 60)], [(40 + 10 * i, 75) for i in range(5)]], ids=len)
def test_one_robot_and_robots_in_a_line_are_not_overconfident(places):
    basis = {"bumps": [], "monomials": [[1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]}
    options = {"basis": basis, "change": {"fitted_at": "robots"}, "variance": 1}
    flight = Flight(options, robots=robots(*places), steps=4)
    *_, (_, textbook) = flight.central()
    estimate = flight.driver.agents["robot_1"].planner.field.estimate
    assert estimate.covariance == pytest.approx(textbook.covariance, abs=1e-8)


def assert_variance_at_least_the_central_filters(flight):
    for step, textbook in flight.central():
        for (when, _), reported in flight.shown[FieldEstimate].items():
            if when == step:
                least = textbook.field(np.array([[reported.x, reported.y]]))[1][0, 0]
                assert reported.std**2 >= least * (1 - 1e-6)


def test_teams_that_meet_merge_their_beliefs_without_double_counting():
    two_teams = robots((60, 40), (60, 60), (185, 110), (190, 90))
    options = {"variance": 1, "least_height": 0}
    flight = Flight(options, robots=two_teams, network={"radio_range": 60})
    sizes = [flight.shown[FieldEstimate][step, "robot_1"].team_size for step in (1, 16)]
    assert sizes == [2, 4]
    assert_variance_at_least_the_central_filters(flight)
    first, last = (
        flight.driver.agents[name].planner.field.estimate for name in ("robot_1", "robot_4")
    )
    assert np.array_equal(first.mean, last.mean)


@pytest.mark.parametrize(
    "faults",
    [
        Faults(partitions=(Partition(frozenset({"robot_4"}), 0.5, 12.0),)),
        Faults(crashes=(Crash("robot_2", 0.6, down_for=8.0),)),
        Faults(crashes=(Crash("robot_2", 0.6),)),
        Faults(loss=0.3, repeats=0.1, delay=0.5),
    ],
    ids=["split and merge", "restart", "death", "loss"],
)
def test_faults_cost_only_certainty(faults):
    flight = Flight({"variance": 1}, faults, steps=14)
    assert_variance_at_least_the_central_filters(flight)
    assert np.median(flight.steps_from(PEAK)) < 2


@pytest.mark.parametrize("kind", ["spike", "nan", "stuck"])
def test_a_faulty_sensor_does_not_mislead_the_team(kind):
    fault = {"robot": 1, "kind": kind, "step": 5, "until": 5 if kind == "spike" else 16}
    field = {"bumps": [{"at": PEAK.tolist(), "width": 35}], "sensor_faults": [fault]}
    found = Flight(field=field).shown[Peak][16, "robot_2"]
    assert (found.x, found.y) == pytest.approx(PEAK, abs=STEP / 2)
    assert found.value == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_flat_field_and_dead_sensors_show_no_peak(value):
    flight = Flight(read=lambda *_: value, steps=4)
    assert len(flight.ends) == 4
    assert not flight.shown[Peak]


@pytest.mark.parametrize("keep", [True, False])
def test_two_peaks_split_the_team_unless_it_keeps_connected(keep):
    bumps = [{"at": [x, 75], "width": 30} for x in (40, 160)]
    flight = Flight(
        {"keep_connected": keep, "basis": {"bumps": bumps}, "prior": {"mean": [0, 1, 1]}},
        robots=robots((70, 75), (90, 70), (110, 80), (130, 75)),
        field={"bumps": bumps},
        network={"radio_range": 35},
        steps=8,
    )
    graphs = (cdist(flight.at(step)[:, :2], flight.at(step)[:, :2]) <= 35 for step in range(1, 9))
    assert max(connected_components(graph)[0] for graph in graphs) == (1 if keep else 2)


@given(st.integers(0, 2**32 - 1), st.integers(2, 12))
def test_no_moves_disconnect_a_graph_whose_connectivity_is_preserved(seed, count):
    random = np.random.default_rng(seed)
    places = np.cumsum(random.uniform(-0.7, 0.7, (count, 2)), axis=0)
    near = (cdist(places, places) <= 1) & ~np.eye(count, dtype=bool)
    moved = [
        preserve_connectivity(place, place + random.normal(size=2), places[linked], 1.0)
        for place, linked in zip(places, near, strict=True)
    ]
    assert connected_components(cdist(moved, moved) <= 1 + 1e-9)[0] == 1


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"prior": {"mean": [0, 1]}}, "strategy.prior.mean has 2 entries"),
        ({"prior": {"cov": [[1, 2], [2, 1]]}}, "positive definite"),
        ({"basis": {"bumps": [{"at": [9e3, 0], "width": 1}]}}, "flat over the whole area"),
        ({"basis": {"bumps": []}}, "strategy.basis"),
        ({"basis": {"bumps": 10**6}}, "strategy.basis.bumps"),
        ({"change": {"variance": 0, "shift": [1, 0]}}, "needs a variance"),
        ({"roughness": {"range": 95}}, "110 m is enough"),
    ],
)
def test_bad_options_are_named(options, named):
    with pytest.raises(InputError, match=named):
        Flight(options, network={"radio_range": 100})


@given(st.integers(0, 2**32 - 1))
def test_the_gradient_of_a_given_basis_matches_finite_differences(seed):
    random = np.random.default_rng(seed)
    powers = random.integers(0, 4, (3, 2)).tolist()
    trend = make_trend(Basis(bumps=[{"at": [90, 40], "width": 30}], monomials=powers), Area(BOX))
    points = np.vstack([random.uniform(0, 150, (3, 2)), [100, 75]])
    slopes = [(trend(points + step) - trend(points - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    assert trend.gradient(points) == pytest.approx(np.stack(slopes, axis=-1), abs=1e-8)


def test_the_map_is_the_same_from_a_real_clock_as_from_simulated_steps():
    flight = Flight(steps=4)
    rows = np.vstack([flight.at(step) for step in range(1, 5)])
    robots_own = flight.driver.agents["robot_1"].planner.field.predict(BOX)
    steps, robots = np.indices((4, 4)).reshape(2, -1) + 1
    for times in (steps, 1.8e9 + np.random.default_rng(0).uniform(0, 99, 16)):
        samples = Samples(np.column_stack([rows[:, :2], times]), rows[:, 2], robots, steps)
        replayed = final_map(flight.mission, samples)
        assert replayed.predict(BOX).mean == pytest.approx(robots_own.mean, abs=1e-7)
        assert replayed.predict(BOX).std == pytest.approx(robots_own.std)


def test_the_papers_agents_work_with_just_those_that_their_radios_connect():
    keys = load_scenario("source_seeking_paper", steps=7).to_dict()
    keys.pop("faults", None)
    flight = Flight(**keys)
    for step in range(1, 8):
        places = flight.at(step)[:, :2]
        parts = connected_components(cdist(places, places) <= 2.5)[1]
        reported = [flight.shown[FieldEstimate][step, name] for name in flight.mission.robot_names]
        assert [each.team_size for each in reported] == np.bincount(parts)[parts].tolist()


def test_the_bundled_mission_reports_its_peak(tmp_path):
    assert main(["simulate", "source_seeking", "--steps", "36", "--out", str(tmp_path)]) == 0
    [peak] = json.loads((tmp_path / "summary.json").read_text())["peaks"]
    assert np.hypot(peak["x"] - 308, peak["y"] - 152) < 2 * peak["place_std"] < 60
    assert "<h2>Peaks</h2>" in (tmp_path / "report.html").read_text()
