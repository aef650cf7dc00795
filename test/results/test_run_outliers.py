"""A mission's map keeps a plume that its readings bear out, and drops false readings."""

import numpy as np
import pytest
import yaml

from fieldsampling_ros.agents.samples import Observations
from fieldsampling_ros.cli.main import main
from fieldsampling_ros.mapping import map_log
from fieldsampling_ros.planning.mission_map import screen_run


def survey(field):
    """Two robots read `field` every metre on ten lanes. Every twentieth reading is a sample."""
    lane, along = np.divmod(np.arange(2000), 200)
    x, y = np.where(lane % 2, 199 - along, along), 20.0 * lane
    robots, times = np.divmod(np.arange(2000), 1000)
    values = field(x, y) + np.random.default_rng(0).normal(0, 0.02, 2000)
    both = Observations(np.column_stack([x, y, times]), values, robots + 1)
    return both[x % 20 == 0], both[x % 20 != 0]


def plume(x, y):
    return 2 + 50 * np.exp(-((x - 100) ** 2 + (y - 80) ** 2) / 18)


def test_readings_under_way_bear_out_a_plume_that_one_sample_saw():
    samples, readings = survey(plume)
    assert screen_run(samples, readings[:0]).outliers.left_out[:, :2].tolist() == [[100, 80]]
    assert not len(screen_run(samples, readings).outliers.left_out)


@pytest.mark.parametrize("robot", [1, 2])
def test_a_second_visit_bears_it_out(robot):
    samples = survey(plume)[0]
    again = Observations(np.array([[101.0, 81, 5000]]), np.array([46.0]), np.array([robot]))
    assert not len(screen_run(samples, again).outliers.left_out)


def test_a_burst_of_false_echoes_is_dropped_from_samples_and_readings():
    samples, readings = survey(lambda x, y: (3 + x / 50) * (1 + ((y == 80) & (abs(x - 100) < 8))))
    found = screen_run(samples, readings)
    assert (found.samples.spike.sum(), found.readings.spike.sum()) == (1, 14)
    assert sorted(found.outliers.left_out[:, 0]) == list(range(93, 108))
    assert not screen_run(samples, readings, keep_spikes=True).readings.spike.any()


@pytest.mark.slow
def test_a_fault_that_lasts_a_step_is_left_out_of_a_runs_map(tmp_path):
    faults = [{"robot": 1, "kind": "spike", "step": 5}]
    scenario = {
        "area": [[0, 0], [100, 0], [100, 100], [0, 100]],
        "robots": {"start": [[10, 10], [90, 10]], "max_step": 12},
        "strategy": "lawnmower",
        "steps": 12,
        "sensing": {"every": 3},
        "field": {"bumps": 3, "noise_std": 0.01, "sensor_faults": faults},
    }
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(scenario))
    assert main(["simulate", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "run")]) == 0
    assert (tmp_path / "run/flags.csv").read_text().splitlines()[1:] == ["5,1,spike"]
    field = map_log(tmp_path / "run")
    assert len(field.outliers.left_out) > 2
    assert field.samples.values.max() < 0.5 * field.outliers.left_out[:, 2].min()
