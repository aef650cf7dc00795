"""Several logs as one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fieldsampling_ros.arrays import TIME, XY, Floats, with_time
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import columns
from fieldsampling_ros.formats.logs.log import Log
from fieldsampling_ros.formats.logs.plausibility import STILL, radius
from fieldsampling_ros.formats.logs.units import metres_in

MAX_READINGS = 5_000_000


def join_logs(logs: Mapping[str, Log]) -> Log:
    """Return logs of one frame and one quantity, by their files' names, as one log.

    Each is a source of its own, or several. Lengths are converted to the first stated unit. Times
    are kept only if all have dates or all have seconds. The notes begin with each `account`.
    """
    notes = [f"{name}: {log.account}" for name, log in logs.items() if log.account]
    first, *others = logs.values()
    if not others:
        return replace(first, notes=(*notes, *first.notes))
    # One file for each of several fixed stations is a survey.
    stations = all(any(note.startswith(STILL) for note in log.notes) for log in logs.values())
    stations = stations and radius(np.array([log.points[0, XY] for log in logs.values()])) > 0
    for name, log in logs.items():
        notes += [f"{name}: {n}" for n in log.notes if not (stations and n.startswith(STILL))]
    _check_quantities(logs, notes)
    unit = next((log.unit for log in logs.values() if log.unit), None)
    values = [_in_unit(log, unit, name, notes) for name, log in logs.items()]

    clocks = {(log.timed, log.epoch is None) for log in logs.values()}
    timed = first.timed and len(clocks) == 1
    if len(clocks) > 1:
        notes.append("the files have no clock in common, so their times were ignored")
    epoch = min(log.epoch or 0.0 for log in logs.values())
    points, sources, count = [], [], 0
    for log in logs.values():
        seconds = (log.points[:, TIME] + ((log.epoch or 0.0) - epoch)) * timed
        points.append(with_time(log.points, seconds))
        own = np.zeros(len(seconds), dtype=np.int64) if log.sources is None else log.sources
        sources.append(own + count)
        count += int(own.max()) + 1
    return replace(
        first,
        points=np.vstack(points),
        values=np.concatenate(values),
        timed=timed,
        epoch=epoch if timed and first.epoch is not None else None,
        notes=tuple(notes),
        unit=unit,
        sources=np.concatenate(sources),
    )


def _check_quantities(logs: Mapping[str, Log], notes: list[str]) -> None:
    listing = ", ".join(f"{log.name!r} in {name}" for name, log in logs.items())
    known = {columns.quantity(log.name) for log in logs.values()}
    if len(known - {None}) > 1:
        raise InputError(
            f"the files hold different quantities: {listing}; use those of one quantity, "
            "or name a column that all have with --value"
        )
    if None in known and len({log.quantity.lower() for log in logs.values()}) > 1:
        notes.append(f"took these for one quantity: {listing}")
    signs = {float(np.sign(np.quantile(log.values, [0.05, 0.95])).sum()) for log in logs.values()}
    if "depth" in known and {-2.0, 2.0} <= signs:
        raise InputError(f"depths are negative in some files and positive in others: {listing}")


def _in_unit(log: Log, unit: str | None, name: str, notes: list[str]) -> Floats:
    if log.unit is None or unit is None or log.unit == unit:
        if log.unit != unit:
            notes.append(f"{name} states no unit, and was taken to be in {unit}")
        return log.values
    own, wanted = metres_in(log.unit), metres_in(unit)
    if own is None or wanted is None:
        raise InputError(f"{name} is in {log.unit} and another file in {unit}; convert one")
    notes.append(f"{name}: converted from {log.unit} to {unit}")
    return log.values * own / wanted
