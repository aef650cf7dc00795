"""A run's report, `map RUN` and the last live map are one map, of all that the run knew."""

import json

import numpy as np
import pytest

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.cli.main import main
from fieldsampling_ros.mapping import map_log
from fieldsampling_ros.results.estimate import LiveMap
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.samples import read_measurements

pytestmark = pytest.mark.slow

KEYS = {"area": [[0, 0], [90, 0], [90, 60], [0, 60]], "robots": 3, "steps": 7, "field": "draw"}


def simulate(folder, name, **keys):
    (folder / f"{name}.yaml").write_text(json.dumps(KEYS | keys))
    assert main(["simulate", str(folder / f"{name}.yaml"), "--out", str(folder / name)]) == 0
    return RunFolder.open(folder / name)


def assert_one_map(folder):
    reported = np.genfromtxt(folder.path / "map.csv", delimiter=",", names=True)
    places = np.column_stack([reported["x"], reported["y"]])
    samples = Samples.of(read_measurements(folder.samples_file))
    live = LiveMap(folder.scenario()).predict(samples, folder.gather_readings(), places)
    for other in (live, map_log(folder.path).predict(places)):
        assert other.mean == pytest.approx(reported["mean"], abs=1e-9)
        assert other.std == pytest.approx(reported["std"], abs=1e-9)


@pytest.mark.parametrize("strategy", ["horizon", "source_seeking"])
def test_all_three_agree(strategy, tmp_path):
    folder = simulate(tmp_path, "run", strategy=strategy)
    assert_one_map(folder)
    assert (Run(folder).map.predictor is None) == (strategy == "horizon")


def test_readings_under_way_and_the_prior_are_in_all_three(tmp_path):
    sensing = {"every": 1.5, "noise": 0.02}
    monday = Run(simulate(tmp_path, "monday", strategy="lawnmower", sensing=sensing))
    assert len(monday.map.samples.values) > 3 * len(monday.samples)
    assert_one_map(monday.folder)

    tuesday = Run(simulate(tmp_path, "tuesday", strategy="static", steps=2, prior="monday"))
    assert tuesday.score.rmse == pytest.approx(monday.score.rmse, rel=0.3)
    assert_one_map(tuesday.folder)


def test_the_live_map_is_made_again_only_for_other_data(tmp_path):
    run = Run(simulate(tmp_path, "run", strategy="random", steps=3))
    live = LiveMap(run.scenario)
    assert live.field(run.samples[:0], run.readings) is None
    first = live.field(run.samples, run.readings)
    assert live.field(run.samples[:], run.readings) is first
    assert live.field(run.samples[1:], run.readings) is not first
