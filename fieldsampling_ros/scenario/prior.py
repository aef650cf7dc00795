"""The `prior` key: earlier runs or logs, brought into this scenario's frame."""

from pathlib import Path

import numpy as np

from fieldsampling_ros.arrays import POINT_SIZE, TIME, XY, Floats, with_time
from fieldsampling_ros.errors import InputError, naming
from fieldsampling_ros.formats.advice import LOG_KEYS, advising
from fieldsampling_ros.formats.files import whole_lines
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.identify import identify
from fieldsampling_ros.formats.keys import read_keys, validate
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.formats.logs.join import join_logs
from fieldsampling_ros.formats.logs.placing import moved_to, read_beside
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.scenario.area_keys import Degrees, LogFile, PriorKey

#: Where a run folder keeps its own prior: x, y, time and value in its frame, already screened.
_KEPT_PRIOR = Path("inputs", "prior.csv")


def read_prior(
    given: PriorKey, folder: Path, area: Area, frame: Frame | None, epsg: int | None
) -> tuple[Floats, Floats]:
    """Return points (k, 3) and values (k,) without spikes. The latest reading is at time 0."""
    given = LogFile(file=given) if isinstance(given, str) else given
    logs = {}
    with naming("prior"), advising(LOG_KEYS):
        for entry in given if isinstance(given, list) else [given]:
            path = folder / entry.file
            if _is_kept_prior(path):
                log = _as_log(_rows(path))
            elif path.is_dir() and identify(path) != "rosbag":
                log = _read_run(path, frame)
            else:
                log = _as_mapped(read_beside(path, area, frame, epsg, entry.form()))
            if not area.contains(log.points[:, XY]).any():
                raise InputError(f"no reading of {path} lies in the area; check its coordinates")
            logs[entry.file] = log
        joined = join_logs(logs)
        joined.warn("prior")
    times = joined.points[:, TIME]
    return with_time(joined.points, times - times.max()), joined.values


def _is_kept_prior(path: Path) -> bool:
    named_so = path.parts[-2:] == _KEPT_PRIOR.parts and path.is_file()
    return named_so and next(whole_lines(path), "") == "x,y,time,value"


def _read_run(path: Path, frame: Frame | None) -> Log:
    """All the data of a run: its own prior, its samples, and its readings under way."""
    if not (path / "samples.csv").is_file():
        raise InputError(f"{path} has no samples.csv; name a run folder, a recording or a file")
    rows = np.vstack([_rows(path / name, "robot") for name in ("samples.csv", "readings.csv")])
    by_robot_and_time = rows[np.lexsort((rows[:, TIME], rows[:, -1]))]
    parts = [_as_log(_rows(path / _KEPT_PRIOR)), _screened(_as_log(by_robot_and_time))]
    origin = read_keys(path / "scenario.yaml").get("origin")
    place = origin and validate(Degrees, origin, "origin")
    log = Log(
        points=np.vstack([part.points for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        frame=Frame(place.lat, place.lon) if place else None,
        timed=True,
    )
    return moved_to(log, frame)


def _rows(path: Path, *others: str) -> Floats:
    """The columns x, y, time, value and `others` of a run's CSV file. It may be missing."""
    names = ("x", "y", "time", "value", *others)
    header, *lines = [line for line in whole_lines(path) if line.strip()] or [""]
    if not lines:
        return np.zeros((0, len(names)))
    try:
        wanted = [header.lstrip("\ufeff").split(",").index(name) for name in names]
        return np.loadtxt(lines, delimiter=",", usecols=wanted, ndmin=2)
    except ValueError as error:
        raise InputError(f"{path} is not as the run wrote it ({error}); give it as a log") from None


def _as_log(rows: Floats) -> Log:
    rows = rows[np.isfinite(rows).all(axis=1)]
    robots = rows[:, -1].astype(np.int64) if rows.shape[1] > POINT_SIZE + 1 else None
    return Log(rows[:, :POINT_SIZE], rows[:, POINT_SIZE], timed=True, sources=robots)


def _as_mapped(log: Log) -> Log:
    """A log without stuck values, and without what `map` would leave out."""
    from fieldsampling_ros.estimation.diagnostics.screening import find_stuck
    from fieldsampling_ros.mapping.outliers import without_spikes

    if log.sources is not None:
        log = log.take(~find_stuck(log.points, log.values, log.sources))
    return without_spikes(log)[0]


def _screened(log: Log) -> Log:
    from fieldsampling_ros.estimation.diagnostics.screening import screen

    if not len(log.values):
        return log
    return log.take(~screen(log.points, log.values, log.sources).suspect)
