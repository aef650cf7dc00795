"""Simulated fields, against formulas and the data that they are made from."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import Posterior
from fieldsampling_ros.estimation.gp.kernels import KERNELS, Exponential, Gaussian, Kernel
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import Sensor, build_field
from fieldsampling_ros.sim.fields.interpolation import Interpolated
from fieldsampling_ros.sim.fields.waves import Waves, frequencies

BOX = [[0, 0], [100, 0], [100, 80], [0, 80]]
MODEL = {"space": {"kernel": "spherical", "range": 30}, "variance": 4, "noise": 0.01}


def scenario_with(field, **keys):
    robots = [[10, 10], [50, 50]]
    base = {"area": BOX, "robots": robots, "nodes": [[50, 40]], "strategy": "static"}
    return load_scenario({**base, "field": field, **keys})


def scattered(count, seed=0):
    return np.random.default_rng(seed).random((count, 3)) * [100, 80, 10]


def plane(points):
    return 3 + points @ [0.2, -0.1, 0.5]


def test_frequencies_match_the_known_spectra():
    shares = np.array([0.05, 0.3, 0.5, 0.9, 0.99])
    rayleigh = np.sqrt(-2 * np.log(1 - shares)) / 7
    assert frequencies(Gaussian(7), shares, 2) == pytest.approx(rayleigh, rel=0.02)
    cauchy = np.tan(np.pi * shares / 2) / 7
    assert frequencies(Exponential(7), shares, 1) == pytest.approx(cauchy, rel=0.03)


@pytest.mark.parametrize("name", KERNELS)
def test_waves_have_the_kernels_correlation(name):
    kernel = KERNELS[name](50.0)
    waves = Waves.draw(np.random.default_rng(0), kernel, kernel)
    distances = kernel.correlation_range * np.array([0, 0.02, 0.1, 0.3, 0.6, 1.2])
    for direction in ([1, 0, 0], [0.6, -0.8, 0], [0, 0, 1]):
        angles = 2 * np.pi * np.outer(distances, direction) @ waves.wave_vectors
        assert np.cos(angles).mean(axis=1) == pytest.approx(kernel(distances), abs=0.04)


def test_waves_have_the_correlation_of_a_kernel_with_a_heavy_tail():
    class Cauchy(Kernel):
        def profile(self, t):
            return (1 + t**2) ** -0.5

        def profile_slope(self, t):
            return -t * (1 + t**2) ** -1.5

    kernel, distances = Cauchy(50.0), np.array([0, 20, 50, 200, 600])
    waves = Waves.draw(np.random.default_rng(0), kernel, kernel)
    angles = 2 * np.pi * np.outer(distances, [1, 0, 0]) @ waves.wave_vectors
    assert np.cos(angles).mean(axis=1) == pytest.approx(kernel(distances), abs=0.04)


def test_a_draw_is_as_uncertain_as_its_model_says():
    time, stretch = {"kernel": "exponential", "length": 8}, {"ratio": 2, "angle": 30}
    model, errors = {**MODEL, "noise": 0, "time": time, "anisotropy": stretch}, []
    for seed in range(8):
        scenario = scenario_with({"kind": "draw", "mean": 20}, model=model, seed=seed)
        points = scattered(600, seed)
        values = build_field(scenario)(points)
        guess = Posterior(scenario.model, points[:300], values[:300]).predict(points[300:])
        errors.append((guess.mean - values[300:]) / guess.std)
    assert np.std(errors) == pytest.approx(1, abs=0.06)


def test_a_draw_is_the_same_however_it_is_asked():
    points = scattered(70)
    one, again, other = (build_field(scenario_with("draw", seed=seed)) for seed in (1, 1, 2))
    singly = [again(point)[0] for point in points[::-1]][::-1]
    assert one(points) == pytest.approx(singly, abs=1e-6)
    assert one(points) == pytest.approx(one(points[:, :2]), abs=1e-6)
    assert np.abs(one(points) - other(points)).max() > 0.5


def test_a_bump_drifts():
    bump = {"at": [10, 20], "width": 5, "height": 3, "velocity": [2, 0]}
    field = build_field(scenario_with({"bumps": [bump], "offset": 1}))
    expected = [4, 4, 1 + 3 * math.exp(-0.5)]
    assert field([[10, 20, 0], [30, 20, 10], [30, 25, 10]]) == pytest.approx(expected)


def test_the_small_scale_part_has_its_deviation():
    rough = build_field(scenario_with({"bumps": 2, "small_scale": {"std": 0.3, "length": 2}}))
    smooth = build_field(scenario_with({"bumps": 2}))
    points = scattered(2000)
    assert np.std(rough(points) - smooth(points)) == pytest.approx(0.3, rel=0.1)


def test_the_terrain_has_north_up():
    from matplotlib.cbook import get_sample_data

    path = get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)
    heights = np.load(path)["elevation"]  # Row 0 is the north.
    corners = build_field(scenario_with("jacksboro"))(BOX)
    assert corners == pytest.approx(heights[[-1, -1, 0, 0], [0, -1, -1, 0]])


@given(st.sampled_from(["grid", "stations", "wandering"]), st.integers(0, 1000))
def test_tables_are_interpolated_linearly(layout, seed):
    random = np.random.default_rng(seed)
    frame = np.array([[x, y, t] for x, y in BOX for t in (0, 10)])
    if layout == "grid":
        axes = np.meshgrid([0, 30, 100], [0, 10, 80], [0, 4, 10])
        points = np.stack(axes, axis=-1).reshape(-1, 3)
    elif layout == "stations":  # Each has its own clock.
        stations = scattered(8, seed)[:, :2]
        points = [[*place, t] for place in stations for t in (0, random.uniform(1, 9), 10)]
    else:
        points = scattered(40, seed)
    points = random.permutation(np.vstack([points, frame]))
    asked = scattered(20, seed + 1)
    assert Interpolated(points, plane(points))(asked) == pytest.approx(plane(asked))


def test_a_table_is_level_beyond_its_edge():
    triangle = np.array([[0, 0, 0], [10, 0, 0], [0, 10, 0.0]])
    field = Interpolated(triangle + np.array([5e5, 6e6, 0]), np.array([0.0, 10, 20]))
    assert field(np.array([[5e5 + 4, 6e6 - 50, 99]])) == pytest.approx([4], abs=1e-5)
    line = Interpolated(np.array([[0, 0, 0], [10, 0, 0], [10, 0, 0.0]]), np.array([1.0, 2, 4]))
    assert line(np.array([[1, 5, 0], [9, 5, 0.0]])) == pytest.approx([1, 3])


def test_a_file_in_degrees_with_dates(tmp_path):
    corners = [(45.0, 2.0), (45.0, 2.01), (45.01, 2.01), (45.01, 2.0)]
    rows = [f"2024-05-0{day},{lat},{lon},{10 * day}" for day in (1, 2) for lat, lon in corners]
    (tmp_path / "f.csv").write_text("\n".join(["time,lat,lon,depth", *rows]))
    area = [{"lat": lat, "lon": lon} for lat, lon in corners]
    scenario = scenario_with({"file": str(tmp_path / "f.csv")}, area=area)
    assert build_field(scenario)([[0, 0, 0], [0, 0, 43200]]) == pytest.approx([10, 15])
    with pytest.raises(InputError, match="in degrees, but the area"):
        build_field(scenario_with({"file": str(tmp_path / "f.csv")}))


def test_a_file_of_another_place_is_refused(tmp_path):
    (tmp_path / "f.csv").write_text("x,y,value\n500,0,1\n600,0,2\n500,90,3\n")
    with pytest.raises(InputError, match="outside the area"):
        build_field(scenario_with({"file": str(tmp_path / "f.csv")}))


def test_noise_follows_the_model_and_repeats():
    sensor = Sensor(scenario_with("draw", model=MODEL))
    readings = [sensor.read(1, step, [5, 5], 1.0) for step in range(1, 600)]
    assert np.std(readings) == pytest.approx(math.sqrt(0.01 * 4), rel=0.1)
    assert np.mean(readings) == pytest.approx(sensor.field([5, 5])[0], abs=0.03)
    assert sensor.read(1, 7, [5, 5], 1.0) == readings[6] != sensor.read(2, 7, [5, 5], 1.0)
    assert Sensor(scenario_with("bumps")).noise_std == 0


def test_sensor_faults_hit_only_their_robot_and_steps():
    faults = [
        {"robot": 1, "kind": "nan", "step": 2},
        {"robot": 1, "kind": "spike", "step": 3, "size": 10},
        {"robot": 1, "kind": "stuck", "step": 4, "until": 5},
    ]
    sound = Sensor(scenario_with("draw", model=MODEL))
    faulty = Sensor(scenario_with({"kind": "draw", "sensor_faults": faults}, model=MODEL))

    def series(sensor, robot):
        return np.array([sensor.read(robot, k, [10 * k, 10], k) for k in range(1, 7)])

    good = series(sound, 1)
    expected = [good[0], math.nan, good[2] + 20, good[0], good[0], good[5]]
    assert series(faulty, 1) == pytest.approx(expected, nan_ok=True)
    assert series(faulty, 2) == pytest.approx(series(sound, 2))
