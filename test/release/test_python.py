"""The Python names of the releases so far. Later ones only add to them."""

import inspect
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.estimation import (
    Anisotropy,
    Basis,
    ConstantTrend,
    Kernel,
    LinearTrend,
    Model,
    NoTrend,
    Posterior,
    Prediction,
    ScalePrior,
    TrendPrior,
    make_kernel,
)
from fieldsampling_ros.mapping import FieldMap, LogFormat, map_log, map_points
from fieldsampling_ros.scenario import Scenario, load_scenario
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep

POINTS, VALUES = [[0, 0], [30, 10], [10, 50]], [11.2, 12.9, 10.4]


@pytest.mark.parametrize(
    ("function", "required", "optional"),
    [
        (Model, "space", "time trend trend_prior variance noise anisotropy"),
        (make_kernel, "name scale", ""),
        (Basis, "functions", "derivatives"),
        (TrendPrior, "mean cov", ""),
        (ScalePrior, "nu q", ""),
        (Anisotropy, "ratio angle", ""),
        (Posterior, "model points values", ""),
        (Posterior.predict, "self points", ""),
        (Posterior.mean_gradient, "self points", ""),
        (Posterior.conditional_variance, "self points", ""),
        (Prediction.interval, "self level", ""),
        (Scenario.with_model, "self model", ""),
        (Lockstep, "mission read", ""),
        (Sensor, "scenario", ""),
        (map_points, "points values", ""),
        (map_log, "source", ""),
        (LogFormat, "", "value"),
        (FieldMap.predict, "self points", ""),
        (FieldMap.predict_reading, "self points", ""),
        (FieldMap.save, "self folder", ""),
    ],
)
def test_arguments_keep_their_names_and_order(function, required, optional):
    signature, names = inspect.signature(function), f"{required} {optional}".split()
    assert list(signature.parameters)[: len(names)] == names
    signature.bind(*names)
    signature.bind(**dict.fromkeys(names))
    signature.bind(*required.split())


def test_the_estimation_example():
    model = Model(make_kernel("matern32", 40.0), variance=ScalePrior(nu=6, q=2), noise=0.01)
    posterior = Posterior(model, points=POINTS, values=VALUES)
    prediction = posterior.predict([[15, 20]])
    assert isinstance(model.space, Kernel)
    assert isinstance(prediction, Prediction)
    assert prediction.mean == pytest.approx([11.812656])
    assert prediction.std == pytest.approx([0.78938173])
    assert prediction.scale == pytest.approx([0.68362463])
    assert prediction.freedom == 8
    assert np.ravel(prediction.interval(0.95)) == pytest.approx([10.236214, 13.389097])
    assert posterior.squared_scale == pytest.approx(2.333931)
    assert posterior.conditional_variance([[15, 20]]) == pytest.approx([0.20023841])
    assert posterior.mean_gradient([[15, 20]])[0] == pytest.approx([0.057417961, -0.035515607])


@pytest.mark.parametrize(
    ("name", "mean"),
    [
        ("exponential", 11.738252),
        ("matern32", 11.766946),
        ("matern52", 11.735859),
        ("gaussian", 11.670114),
        ("spherical", 11.782108),
        ("wendland", 11.915785),
        ("tapered_exponential", 11.781501),
        ("cutoff_gaussian", 11.808863),
    ],
)
def test_each_kernel_gives_the_same_mean(name, mean):
    posterior = Posterior(Model(make_kernel(name, 60.0), noise=0.01), POINTS, VALUES)
    assert posterior.predict([[15, 20]]).mean == pytest.approx([mean])


@pytest.mark.parametrize(
    ("trend", "size", "mean"),
    [
        (NoTrend(), 0, 10.940261),
        (ConstantTrend(), 1, 11.434898),
        (LinearTrend(), 3, 11.665937),
        (
            Basis(lambda p: p[:, :1] / 30, lambda p: np.tile([1 / 30, 0], (len(p), 1, 1))),
            1,
            11.171316,
        ),
    ],
)
def test_a_model_with_every_part_gives_the_same_mean(trend, size, mean):
    prior = TrendPrior(np.ones(size), np.eye(size)) if size else None
    space, time = make_kernel("spherical", 120), make_kernel("exponential", 600)
    model = Model(space, time, trend, prior, 2.0, 0.01, Anisotropy(2, 30))
    posterior = Posterior(model, [[0, 0, 0], [30, 10, 60], [10, 50, 120]], VALUES)
    assert posterior.predict([[15, 20, 90]]).mean == pytest.approx([mean])
    assert posterior.mean_gradient([[15, 20, 90]]).shape == (1, 2)


def test_the_mission_example():
    scenario = load_scenario({"area": [[0, 0], [90, 0], [90, 60], [0, 60]], "robots": 3}, steps=5)
    ridges = Basis(lambda points: np.column_stack([np.ones(len(points)), np.sin(points[:, 0] / 9)]))
    scenario = scenario.with_model(replace(scenario.model, trend=ridges))
    assert isinstance(scenario, Scenario)
    assert scenario.model.trend is ridges

    mission = Lockstep(
        scenario.mission(), read=lambda robot, step, place, time: np.sin(place[0] / 9)
    )
    mission.run()
    taken = sorted((sample.step, sample.robot) for sample in mission.samples)
    assert taken == [(step, robot) for step in range(1, 6) for robot in (1, 2, 3)]
    for sample in mission.samples:
        assert (sample.time, sample.value) == (sample.step, np.sin(sample.x / 9))
        assert 0 <= sample.y <= 60
    assert mission.min_separation >= 9 / 20


def test_a_bundled_scenario_is_flown_on_its_own_field():
    scenario = load_scenario("demo", seed=3, steps=2, strategy="static")
    keys = scenario.to_dict()
    assert (keys["seed"], keys["steps"], keys["strategy"]["name"]) == (3, 2, "static")
    mission = Lockstep(scenario.mission(), Sensor(scenario).read)
    mission.run()
    assert len(mission.samples) == 12
    assert np.isfinite([sample.value for sample in mission.samples]).all()


def test_the_map_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    places = np.random.default_rng(0).uniform(-0.001, 0.001, (40, 2))
    rows = [f"{45.79 + n},{1.87 + e},1,{10 + np.sin(n * 1500) + e * 900}" for n, e in places]
    (tmp_path / "soundings.csv").write_text("\n".join(["lat,lon,other,depth_m", *rows]))
    ring = [[1.869, 45.789], [1.871, 45.789], [1.871, 45.791], [1.869, 45.791], [1.869, 45.789]]
    (tmp_path / "lake.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))

    depth = map_log("soundings.csv", area="lake.geojson", form=LogFormat(value="depth_m"))
    place = depth.frame.to_metres(45.79, 1.87)
    here = depth.predict(place)
    low, high = here.interval(0.95)
    assert isinstance(depth, FieldMap)
    assert isinstance(depth.model, Model)
    assert here.mean == pytest.approx([10], abs=0.1)
    assert low < here.mean < high
    assert depth.predict_reading(place).std >= here.std
    assert depth.validation.rmse < 0.2
    assert all(isinstance(note, str) for note in depth.notes)
    assert depth.variogram is not None
    assert 0 < depth.expected_rmse < 0.2
    assert depth.supported(place).all()
    depth.save("depth", cell=10)
    assert json.loads((tmp_path / "depth" / "summary.json").read_text())["cell"] == 10


def test_points_are_mapped():
    field = map_points([[0, 0], [40, 5], [10, 30]], [1.2, 3.4, 2.0])
    assert isinstance(field, FieldMap)
    assert 1.2 < field.predict([[20, 10]]).mean[0] < 3.4


def test_both_map_functions_take_noise_and_transform(tmp_path):
    rows = [f"{x + 500},{y + 500},{value}" for (x, y), value in zip(POINTS, VALUES, strict=True)]
    (tmp_path / "log.csv").write_text("\n".join(["x,y,value", *rows]))
    logged = map_log(tmp_path / "log.csv", noise=0.1, transform="log").predict([[515, 520]])
    given = map_points(POINTS, VALUES, noise=0.1, transform="log").predict([[15, 20]])
    assert logged.mean == pytest.approx(given.mean, rel=0.01)
    assert min(VALUES) < given.mean[0] < max(VALUES)


def test_bad_input_raises_input_error(tmp_path):
    assert issubclass(RunError, Exception)
    with pytest.raises(InputError):
        load_scenario({"robots": 3})
    with pytest.raises(InputError):
        make_kernel("no such kernel", 1.0)
    with pytest.raises(InputError):
        map_log(tmp_path / "absent.csv")


def test_none_of_it_needs_ros():
    modules = "errors estimation mapping plugins scenario sim.fields sim.lockstep"
    imports = "; ".join(f"import fieldsampling_ros.{name}" for name in modules.split())
    code = f"import sys; sys.modules['rclpy'] = None; {imports}"
    subprocess.run([sys.executable, "-c", code], check=True)
