"""A map from files: logs, run folders, an area and a list of points, all in one frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import shapely

from fieldsampling_ros.arrays import TIME, XY, Floats, with_time
from fieldsampling_ros.errors import InputError, naming
from fieldsampling_ros.estimation.checks import check_number, check_type
from fieldsampling_ros.estimation.fitting.estimate import Transform
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.formats.advice import AREA_FLAGS, POINTS_FLAGS, advising, reworded
from fieldsampling_ros.formats.areas import AreaFormat, read_area_and_system, read_shapes
from fieldsampling_ros.formats.areas.outline import Nested
from fieldsampling_ros.formats.crs import TRUE_TO_SCALE, ProjectedFrame
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.identify import identify
from fieldsampling_ros.formats.logs import Log, LogFormat, read_log, read_places
from fieldsampling_ros.formats.logs.join import MAX_READINGS, join_logs
from fieldsampling_ros.formats.logs.placing import gap_to_area, moved_to, read_beside, utm_hint
from fieldsampling_ros.formats.model_keys import read_model
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore
from fieldsampling_ros.mapping.base import Map
from fieldsampling_ros.mapping.datum import Level, Reduction
from fieldsampling_ros.mapping.echoes import keep_shoals
from fieldsampling_ros.mapping.field_map import FieldMap
from fieldsampling_ros.mapping.outliers import Outliers

if TYPE_CHECKING:
    from fieldsampling_ros.results.as_log import RunLog

_FLAT_ENOUGH = 2_000_000.0  # metres from the origin, where distances stretch by 1.7%
_PLAIN_UNITS = ("metres", "feet", "degrees")  # The others apply to a log, but not to other files.
_OPEN_EDGE_FLAGS = {**AREA_FLAGS, **dict.fromkeys(("layer", "area-layer"), "--open-edge-layer")}


def map_log(
    source: str | Path | Sequence[str | Path],
    *,
    area: str | Path | None = None,
    model: str | Path | Model | None = None,
    form: LogFormat | None = None,
    static: bool = False,
    keep_spikes: bool = False,
    noise: float | None = None,
    transform: Transform = "auto",
    area_layer: str | None = None,
    nested: Nested | None = None,
    shore: float | None = None,
    open_edge: str | Path | Sequence[str | Path] | None = None,
    open_edge_layer: str | None = None,
    level: Level | Sequence[Level] | None = None,
    draught: float | Sequence[float] | None = None,
    datum: float | None = None,
) -> FieldMap:
    """Map a log of any format or a run folder, or a list of them.

    `form` says how to read the logs, and `area_layer` and `nested` how to read the file `area`.
    `shore` is the value that the field is known to have along the area's edge, except where the
    lines or polygons in the files `open_edge` mark it. `model` is a file with a scenario's `model`
    keys. A run folder brings its own area, shore, model and noise, unless these are given.

    Depths become reading + `draught` - (`level` - `datum`), with these three in metres. `level` is
    a number, or a gauge's file of times and levels. It and `draught` may be lists, with one entry
    for each log. A given `shore` is then a depth below the datum too.

    The other options are those of `FieldMap`. Raises `InputError`, naming the file and the fix.
    """
    check_type("model", model, str | Path | Model | None, "a path or a Model")
    if isinstance(model, str | Path):
        model = read_model(model)
    paths = _paths("source", source, "arrays")
    if not paths:
        raise InputError("source must be a path (map_points takes arrays), but none is given")
    check_type("area", area, str | PathLike | None, "a path (map_points takes a polygon)")
    check_type("form", form, LogFormat | None, "a LogFormat")
    check_type("area_layer", area_layer, str | None, "the name of a layer")
    drawn = _paths("open_edge", open_edge, "a line")
    check_type("open_edge_layer", open_edge_layer, str | None, "the name of a layer")
    if shore is not None:
        check_number("shore", shore, "the value at the shore, such as 0")
    if nested not in (None, *get_args(Nested)):
        raise InputError(f"nested must be {' or '.join(get_args(Nested))}, not {nested!r:.60}")
    form = form or LogFormat()
    if len({path.absolute() for path in paths}) < len(paths):
        raise InputError("a file is named twice, so its readings would count twice; name it once")
    reduction = Reduction.of(len(paths), level, draught, datum, form.dates)

    runs = {p: _read_run(p, keep_spikes) for p in paths if p.is_dir() and identify(p) != "rosbag"}
    if reduction:
        runs = {path: _to_be_reduced(run) for path, run in runs.items()}
    units = form.units if form.units in _PLAIN_UNITS else None
    area_form = AreaFormat(units=units, layer=area_layer, nested=nested)
    outline = None if area is None else (Path(area), area_form)
    logs, edge = _in_one_frame(paths, runs, outline, form)
    screens = model is None and not keep_spikes and len(runs) < len(paths)
    reduced = reduction.apply(logs, screens) if reduction else None
    log = reduced.soundings if reduced else join_logs(logs)
    shored = next((path for path, run in runs.items() if run.shore), None)
    own = _moved_shore(runs[shored], log.frame) if shored else None
    if own and reduced:  # A run's shore is at the water level of its own day.
        own = replace(own, value=own.value + reduced.waterlines[str(shored)])
    if area is not None and (shore is not None or drawn):  # Another outline has another shore.
        shore, own = own.value if own and shore is None else shore, None
    drawn_form = AreaFormat(units=units, layer=open_edge_layer, epsg=form.epsg)
    known = _shore_of(edge, shore, own, drawn, drawn_form, log.frame)
    predictor, outliers = None, reduced.outliers if reduced else None
    if len(runs) == len(paths):  # A run was screened when it was read.
        outliers = Outliers.joined([_moved_outliers(run, log.frame) for run in runs.values()])
        run = runs[paths[0]]
        overridden = any(option is not None for option in (model, noise, shore, form.epsg))
        if len(runs) == 1 and not overridden and transform == "auto" and not static:
            predictor = run.predictor
        model, noise = model or run.model, run.noise if noise is None else noise
    placement = _on_placement(log, edge, known if model is None else None)
    field = FieldMap(
        replace(log, notes=(*log.notes, *placement)),
        edge,
        model,
        static=True if reduction and reduction.levels else static,
        keep_spikes=keep_spikes,
        noise=noise,
        transform=transform,
        predictor=predictor,
        shore=known,
        outliers=outliers,
    )
    if reduced and screens:
        keep_shoals(field)
    return field


def read_points(path: str | Path, field: Map, form: LogFormat) -> Floats:
    """A file's points in the frame and on the clock of `field`: (m, 2), or (m, 3) if timed."""
    units = form.units if form.units in _PLAIN_UNITS else None
    epsg = field.frame.epsg if isinstance(field.frame, ProjectedFrame) else None
    own = LogFormat(units=units or (None if field.frame else "metres"), dates=form.dates, epsg=epsg)
    with advising(POINTS_FLAGS):
        places = read_places(path, field.frame, own)
        field.notes += [f"{path}: {reworded(note)}" for note in places.notes if "longitude" in note]
    if places.frame != field.frame:
        raise InputError(f"{path} is in degrees, but the samples are in metres; give it x and y")
    if not places.timed or field.model.time is None:
        points = places.points[:, XY]
    elif places.epoch is None:
        points = places.points
    elif field.samples.epoch is None:
        raise InputError(f"{path} has dates, but the samples' times are seconds; give it seconds")
    else:
        shift = places.epoch - field.samples.epoch
        points = with_time(places.points, places.points[:, TIME] + shift)
    if field.area.distance(points[:: len(points) // 200 + 1, XY]).min() > 10 * field.area.extent:
        field.notes.append(f"the points in {path} are far from the map; are they in its units?")
    return points


def _paths(name: str, given: Any, in_map_points: str) -> list[Path]:
    """The paths in an argument that holds one, a list of them, or None."""
    paths = list(given or ()) if isinstance(given, list | tuple | None) else [given]
    for path in paths:
        check_type(name, path, str | PathLike, f"a path (map_points takes {in_map_points})")
    return list(map(Path, paths))


def _read_run(path: Path, keep_spikes: bool) -> RunLog:
    # Run folders belong to a higher layer, which other sources do not need.
    from fieldsampling_ros.results.as_log import read_run

    return read_run(path, keep_spikes)


def _to_be_reduced(run: RunLog) -> RunLog:
    """A run without what holds only for its depths as logged, or is of another day's level."""
    log, model = run.log, run.model and replace(run.model, trend_prior=None)
    if run.prior:
        note = (
            f"left out the prior's {run.prior:,} readings, whose water level and draught are "
            "unknown; to use them, name their log too"
        )
        notes = (*(each for each in log.notes if "of the prior" not in each), note)
        log = replace(log.take(np.arange(len(log.values) - run.prior)), notes=notes)
    return run._replace(log=log, model=model, predictor=None)


def _in_one_frame(
    paths: list[Path],
    runs: dict[Path, RunLog],
    outline: tuple[Path, AreaFormat] | None,
    form: LogFormat,
) -> tuple[dict[str, Log], Area | None]:
    """The logs by name, and the area, all in one frame.

    That is the frame of `form.epsg` if given, or else of a run, the area or a log, in this order.
    A file with plain x and y takes the coordinate system of a file that states one.
    """
    run = next(iter(runs.values()), None)
    frame = run.log.frame if run else None
    area, epsg = run.area if run else None, None
    if form.epsg is not None:
        own, frame = frame, ProjectedFrame.of(form.epsg)
        if area and own:
            area = Area(_moved(area.shape, own, frame))
    if outline is not None:
        file, area_form = outline
        area_form = replace(area_form, epsg=form.epsg)
        with advising(AREA_FLAGS):
            shape, frame, epsg = read_area_and_system(file, frame, area_form)
        area = Area(shape)

    logs: dict[str, Log] = {}
    for path in paths:
        if path in runs:
            log = moved_to(runs[path].log, frame)
        elif area is None:
            log = read_log(path, frame, form)
            frame = frame or log.frame
        else:
            log = read_beside(path, area, frame, None, form)
        plain = not log.projected and path not in runs
        if form.epsg is None:
            if area and epsg and plain and gap_to_area(log, area):
                return _in_one_frame(paths, runs, outline, replace(form, epsg=epsg))
            if area and frame is None and isinstance(log.frame, ProjectedFrame):
                return _in_one_frame(paths, runs, outline, replace(form, epsg=log.frame.epsg))
        if area is not None:
            _check_overlap(log, area, path, outline[0] if outline else "the run's area")
            if plain and frame:
                place = f"lat {frame.lat}, lon {frame.lon}"
                note = f"took x and y as metres from the area's middle, {place}"
                log = replace(log, notes=(*log.notes, note))
        logs[str(path)] = log
        if sum(len(log.values) for log in logs.values()) > MAX_READINGS:
            raise InputError(f"the files hold more than the limit of {MAX_READINGS:,} readings")
    if area is None and len({log.projected for log in logs.values()}) > 1:
        if isinstance(frame, ProjectedFrame):
            return _in_one_frame(paths, runs, outline, replace(form, epsg=frame.epsg))
        name, log = next((name, log) for name, log in logs.items() if not log.projected)
        raise InputError(
            f"{name} has plain x and y, but another file has places on Earth; name the system of x "
            f"and y with --epsg{utm_hint(log, frame)}"
        )
    return logs, area


def _check_overlap(log: Log, area: Area, source: Path, name: str | Path) -> None:
    """Samples outside the area still inform it, but if all are far off the files do not match."""
    if gap := gap_to_area(log, area):
        raise InputError(
            f"the samples in {source} are {gap:,.0f} m from {name}. Check that they are of the "
            "same place, that degrees are under lat and lon, and that --epsg names the system of "
            f"x and y{utm_hint(log, log.frame)}"
        )


def _on_placement(log: Log, area: Area | None, shore: Shore | None) -> list[str]:
    """Notes on where the readings lie. Those behind the `shore` are left out, with their own."""
    xy, frame, notes = log.points[:, XY], log.frame, []
    outside = xy[:0] if area is None else xy[~area.contains(xy)]
    if count := len(outside) if shore is None else np.count_nonzero(shore.distance(outside)):
        notes.append(f"{count:,} samples lie outside the area, and were used")
    if isinstance(frame, ProjectedFrame):
        if (stretch := frame.stretch(np.median(xy, axis=0))) > TRUE_TO_SCALE:
            notes.append(f"EPSG {frame.epsg} stretches distances there by {stretch:.0%}")
    elif frame and np.hypot(*xy.T).max() > _FLAT_ENOUGH:
        notes.append(
            "the samples span much of the globe, so distances near the edges are stretched"
        )
    return notes


def _shore_of(
    area: Area | None,
    value: float | None,
    own: Shore | None,
    open_edge: Sequence[Path],
    form: AreaFormat,
    frame: Frame | None,
) -> Shore | None:
    """The shore that the options ask for. What they leave out is as in a run's `own` shore."""
    value = own.value if own and value is None else value
    if value is None:
        if open_edge:
            raise InputError(
                "--open-edge marks the part of the edge that is not shore: add --shore"
            )
        return None
    if area is None:
        raise InputError("--shore needs the shore's outline: give it as --area")
    if not open_edge:
        return replace(own, value=value) if own else Shore.around(area, value)
    with advising(_OPEN_EDGE_FLAGS):
        shapes = [shape for path in open_edge for shape in read_shapes(path, frame, form)]
    with naming(f"--open-edge {', '.join(map(str, open_edge))}"):
        return Shore.around(area, value, shapely.GeometryCollection(shapes))


def _moved_shore(run: RunLog, frame: Frame | None) -> Shore | None:
    shore, own = run.shore, run.log.frame
    if shore is None or own is None or frame is None or frame == own:
        return shore
    water, line, rest = _moved([shore.area.shape, shore.line, shore.open_edge], own, frame)
    return Shore(Area(water), line, shore.value, rest)


def _moved_outliers(run: RunLog, frame: Frame | None) -> Outliers:
    own = run.log.frame
    if own is None or frame is None or frame == own:
        return run.outliers
    left_out, doubtful = (
        np.column_stack([frame.to_metres(*own.to_degrees(rows[:, XY])), rows[:, -1]])
        for rows in (run.outliers.left_out, run.outliers.doubtful)
    )
    return replace(run.outliers, left_out=left_out, doubtful=doubtful)


def _moved(shapes: Any, own: Frame, frame: Frame) -> Any:
    """A Shapely geometry, or a list of them, from the metres of `own` into those of `frame`."""
    return shapely.transform(shapes, lambda xy: frame.to_metres(*own.to_degrees(xy)))
