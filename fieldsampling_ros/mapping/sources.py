"""Bring a source of samples, an area and a list of points into one frame."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..estimation.model import Model
from ..estimation.screening import screen
from ..geometry.area import Area
from ..results.folder import RunFolder
from ..results.samples import Samples, read_measurements
from ..scenario.areas import read_area
from ..scenario.frame import Frame
from ..scenario.logs import Log, LogFormat, read_log, read_places
from ..scenario.logs.bags import is_bag, read_bag
from ..scenario.logs.log import Sieve
from ..scenario.model_keys import read_model
from .field_map import FieldMap

_FLAT_ENOUGH = 2_000_000.0  # metres from the origin, where distances stretch by 1.7%


def map_log(
    source: str | Path,
    *,
    area: str | Path | None = None,
    model: str | Path | Model | None = None,
    form: LogFormat | None = None,
    static: bool = False,
    keep_spikes: bool = False,
) -> FieldMap:
    """Map a text log, a run folder or a rosbag2 recording.

    `area` is a file that `read_area` takes, and `model` one with a scenario's `model` keys. A run
    folder brings its own, unless these are given. `form` settles what the source leaves open. The
    other options are those of `FieldMap`. Raises `InputError`, naming the file and the mend.
    """
    source, form = Path(source), form or LogFormat()
    if isinstance(model, str | Path):
        model = read_model(model)
    outline: Area | None
    if source.is_dir() and not is_bag(source):
        log, outline, own_model = _read_run(source, keep_spikes)
        model, keep_spikes = model or own_model, True
        if area is not None:
            shape, frame = read_area(area, log.frame, form.units)
            outline, log = Area(shape), replace(log, frame=frame)
    else:
        log, outline = _read_with_area(source, area, form)
    notes = [] if outline is None else _check_overlap(log, outline, source, area or "its area")
    if log.frame and np.hypot(*log.points[:, :2].T).max() > _FLAT_ENOUGH:
        notes.append(
            "the samples span much of the globe, so distances near the edges are stretched"
        )
    log = replace(log, notes=(*log.notes, *notes))
    return FieldMap(log, outline, model, static=static, keep_spikes=keep_spikes)


def read_points(path: str | Path, field: FieldMap, form: LogFormat) -> Floats:
    """A file's points in the frame and on the clock of `field`: (m, 2), or (m, 3) if timed."""
    units = form.units or (None if field.frame else "metres")
    places = read_places(path, field.frame, LogFormat(units=units, dates=form.dates))
    if places.frame != field.frame:
        raise InputError(f"{path} is in degrees, but the samples are in metres; give it x and y")
    if not places.timed or field.model.time is None:
        points = places.points[:, :2]
    elif places.epoch is None:
        points = places.points
    elif field.samples.epoch is None:
        raise InputError(f"{path} has dates, but the samples' times are seconds; give it seconds")
    else:
        points = places.points + np.array([0.0, 0.0, places.epoch - field.samples.epoch])
    if field.area.distance(points[:: len(points) // 200 + 1, :2]).min() > 10 * field.area.extent:
        field.notes.append(f"the points in {path} are far from the map; are they in its units?")
    return points


def _read_with_area(
    source: Path, area: str | Path | None, form: LogFormat
) -> tuple[Log, Area | None]:
    def read(frame: Frame | None, form: LogFormat) -> Log:
        return (read_bag if is_bag(source) else read_log)(source, frame, form)

    if area is None:
        return read(None, form), None
    shape, frame = read_area(area, units=form.units)
    log = read(frame, form if frame else replace(form, units="metres"))
    if frame is None and log.projected:
        raise InputError(f"{source} is in degrees, but {area} is in metres; give one in degrees")
    if frame is not None and not log.projected:
        note = f"took x and y as metres from the area's middle, lat {frame.lat}, lon {frame.lon}"
        log = replace(log, notes=(*log.notes, note))
    return log, Area(shape)


def _read_run(path: Path, keep_spikes: bool) -> tuple[Log, Area, Model | None]:
    """A mission's samples, less those its own map left out, with its area and its given model."""
    if not (path / "samples.csv").is_file():
        raise InputError(
            f"{path} has neither a run's samples.csv nor a recording's metadata.yaml; "
            "name a run folder, a rosbag2 folder or a file"
        )
    folder = RunFolder.open(path)
    scenario, samples = folder.scenario(), Samples.of(read_measurements(folder.samples_file))
    if not len(samples):
        raise InputError(f"{folder.samples_file} holds no sample")
    flags = screen(samples.points, samples.value, samples.robot)
    sieve = Sieve(str(folder.samples_file), samples.step.tolist(), unit="step")
    sieve.drop(flags.invalid, "with no reading")
    sieve.drop(flags.stuck, "from a stuck sensor")
    sieve.drop(flags.spike & (not keep_spikes), "with a lone spike")
    kept = samples[sieve.kept]
    log = Log(kept.points, kept.value, frame=scenario.frame, timed=True, notes=(*sieve.notes(),))
    return log, scenario.area, scenario.model if scenario.model_given else None


def _check_overlap(log: Log, area: Area, source: Path, name: str | Path) -> list[str]:
    """Samples outside the area still inform it, but if all are far off the files do not match."""
    xy = log.points[:, :2]
    outside = np.count_nonzero(~area.contains(xy))
    if outside == len(xy):
        gap = area.distance(xy[:: len(xy) // 500 + 1]).min()
        if gap > max(area.extent, np.ptp(xy, axis=0).max()):
            raise InputError(
                f"the samples in {source} are {gap:,.0f} m from {name}. Check that they are of the "
                "same place, and that degrees are under lat and lon and metres under x and y"
            )
    return [f"{outside:,} samples lie outside the area, and were used"] if outside else []
