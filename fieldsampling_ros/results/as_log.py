"""A run folder read as a log, for `map_log`."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.formats.logs.log import RowFilter
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore
from fieldsampling_ros.mapping.field_map import Predictor
from fieldsampling_ros.mapping.outliers import Outliers
from fieldsampling_ros.planning.mission_map import mission_log, screen_run
from fieldsampling_ros.results.estimate import strategy_map
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.readings import read_readings
from fieldsampling_ros.results.store.samples import read_measurements


class RunLog(NamedTuple):
    """The inputs of a run's own map. The last four are None unless its scenario sets them."""

    log: Log
    outliers: Outliers
    area: Area
    #: How many rows, at the end of the log, are of the scenario's prior.
    prior: int
    model: Model | None
    noise: float | None
    predictor: Predictor | None
    shore: Shore | None


def read_run(path: Path, keep_spikes: bool) -> RunLog:
    """A mission's samples, readings and prior, without those that its own map left out."""
    if not (path / "samples.csv").is_file():
        raise InputError(
            f"{path} has neither a run's samples.csv nor a recording's metadata.yaml; "
            "name a run folder, a rosbag2 folder or a file"
        )
    folder = RunFolder.open(path)
    scenario, samples = folder.scenario(), Samples.of(read_measurements(folder.samples_file))
    if not len(samples):
        raise InputError(f"{folder.samples_file} holds no sample")
    readings = read_readings(folder.readings_file)
    screened = screen_run(samples, readings, keep_spikes)
    flags = screened.samples
    row_filter = RowFilter(str(folder.samples_file), samples.steps.tolist(), unit="step")
    row_filter.drop(flags.invalid, "with no reading")
    row_filter.drop(flags.stuck, "from a stuck sensor")
    row_filter.drop(flags.spike, "with a spike")
    log = mission_log(scenario.plan, scenario.frame, samples, readings, screened)
    return RunLog(
        replace(log, notes=(*row_filter.notes(), *log.notes)),
        screened.outliers,
        scenario.area,
        0 if scenario.plan.prior is None else len(scenario.plan.prior[1]),
        None if scenario.plan.learn else scenario.model,
        scenario.plan.sensor_noise,
        strategy_map(scenario, samples[row_filter.kept], readings),
        scenario.plan.shore,
    )
