"""The `prior` key: logs and run folders in the scenario's frame."""

import numpy as np
import pytest

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.scenario import load_scenario

SQUARE = (
    "[{lat: 45, lon: 7}, {lat: 45, lon: 7.002}, {lat: 45.001, lon: 7.002}, {lat: 45.001, lon: 7}]"
)


@pytest.fixture
def scenario(tmp_path):
    def write(name, keys):
        path = tmp_path / f"{name}.yaml"
        path.write_text(f"area: {SQUARE}\nrobots: 2\nsteps: 3\nstrategy: random\n{keys}")
        return path

    return write


def degrees_and_values(scenario):
    points, values = scenario.plan.prior
    return np.column_stack([*scenario.frame.to_degrees(points), values])


def test_logs_with_their_options(tmp_path, scenario):
    (tmp_path / "a.csv").write_text("lat,lon,time,depth\n45.0002,7.001,10,3\n45.0004,7.001,30,4\n")
    (tmp_path / "b.csv").write_text("lat,lon,time,ph,depth\n45.0006,7.001,5,7,0\n45.0008,7,9,8,5\n")
    loaded = load_scenario(scenario("s", "prior: [a.csv, {file: b.csv, value: depth, no_data: 0}]"))
    expected = [[45.0002, 7.001, 3], [45.0004, 7.001, 4], [45.0008, 7, 5]]
    assert degrees_and_values(loaded) == pytest.approx(np.array(expected), abs=1e-9)
    assert loaded.plan.prior[0][:, 2].tolist() == [-20, 0, -21]
    (tmp_path / "far.csv").write_text("lat,lon,depth\n45.1,7,3\n")
    with pytest.raises(InputError, match=r"prior: no reading of .*far.csv lies in the area"):
        load_scenario(scenario("s", "prior: far.csv"))


@pytest.mark.slow
def test_each_run_builds_on_all_that_the_last_one_knew(tmp_path, scenario):
    moved = "origin: {lat: 45.01, lon: 7.01}\nseed: 1\nprior: monday\n"
    samples = []
    for day, keys in (("monday", ""), ("tuesday", moved)):
        path = scenario(day, keys + "field: {bumps: [{at: [0, 0], width: 1000}]}")
        assert main(["simulate", str(path), f"--out={tmp_path / day}"]) == 0
        rows = np.genfromtxt(tmp_path / day / "samples.csv", delimiter=",", names=True)
        samples += np.sort(rows, order=["robot", "time"])[["lat", "lon", "value"]].tolist()
    wednesday = load_scenario(scenario("wednesday", "prior: tuesday/"))
    assert degrees_and_values(wednesday) == pytest.approx(np.array(samples), abs=1e-9)
