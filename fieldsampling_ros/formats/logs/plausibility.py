"""Whether positions could be those of a survey, judged by the numbers alone.

Positions are (n, 2), in metres and in the order of their file. Times are in seconds.
"""

from collections.abc import Sequence

import numpy as np

from fieldsampling_ros.arrays import TIME, XY, Floats, Ints
from fieldsampling_ros.formats.logs.log import Log
from fieldsampling_ros.formats.numerals import rounded

STILL = "the position never moves"
"""How the note on a log that was made at one place begins."""
GPS_WANDER = 5.0  # metres within which a receiver at rest stays
_TOP_SPEED = 400.0  # m/s: a jet with the wind behind it
_MOST_VEHICLES = 32  # that take turns in a table with no column to tell them apart
_SHORTEST_JUMP = 50.0  # metres
_LONGEST_GLITCH = 30  # fixes
_LONGEST_BURST = 50  # rows that a logger may stamp at almost one moment
_MOST_SOURCES = 1000


def on_motion(log: Log, lines: Sequence[int] | Ints, item: str) -> list[str]:
    """A note if the position never moves, or moves as no vehicle can. `lines` number the rows."""
    xy, seconds = log.points[:, XY], log.points[:, TIME] if log.timed else None
    if len(xy) > 2 and (not np.ptp(xy, axis=0).any() or (log.projected and _wanders(xy, seconds))):
        within = f" by more than GPS error ({radius(xy):.2g} m)" if radius(xy) else ""
        return [
            f"{STILL}{within}, so the readings say nothing of any other place. Check that the "
            "receiver had a fix, and that this is not a home or a reference position"
        ]
    for rows in by_source(log.sources, len(xy)):
        if apart := _side_by_side(xy[rows]):
            return [
                f"the rows take turns between two tracks about {rounded(apart, 2)} m apart. If "
                "those are two receivers on one vehicle, keep the rows of the one at the sensor"
            ]
        if seconds is None:
            continue
        if speed := impossible_speed(xy[rows], seconds[rows]):
            return [
                f"the track would need a speed of {rounded(speed, 2)} m/s, so its positions or "
                "times may be misread. If they are in another unit, state it in the header, as in "
                "x_cm or time_min"
            ]
        if len(jumps := rows[_jumps(xy[rows], seconds[rows])]):
            return [
                f"the track jumps farther than the vehicle could have moved, at {item} "
                f"{', '.join(str(lines[row]) for row in jumps[:6])}{' and more' * (len(jumps) > 6)}"
                ". The readings were kept; delete those whose fixes are false"
            ]
    return []


def by_source(sources: Ints | None, count: int) -> list[Ints]:
    """The rows of each source, in their order. Of very many sources, only the largest."""
    if sources is None:
        return [np.arange(count)]
    order = np.argsort(sources, kind="stable")
    ends = np.r_[0, np.bincount(sources).cumsum()]
    largest = np.argsort(-np.diff(ends), kind="stable")[:_MOST_SOURCES]
    return [order[ends[source] : ends[source + 1]] for source in largest]


def rough_metres(lon_lat: Floats) -> Floats:
    """Degrees as metres from their middle, near enough to judge a track by."""
    known = lon_lat[np.isfinite(lon_lat).all(axis=1) & lon_lat.any(axis=1)]
    middle = np.quantile(known, 0.5, axis=0, method="lower") if len(known) else np.zeros(2)
    with np.errstate(invalid="ignore"):
        turned = (lon_lat - middle + 180.0) % 360.0 - 180.0
    return np.asarray(111_000.0 * turned * [np.cos(np.radians(middle[1])), 1.0])


def moves(xy: Floats) -> Ints:
    """The first row, and each row whose position differs from the one before."""
    return np.flatnonzero(np.diff(xy, axis=0, prepend=np.nan).any(axis=1))


def count_places(xy: Floats) -> int:
    return len(np.unique(xy @ [1, 1j]))


def radius(xy: Floats) -> float:
    """The distance from their middle within which 95% of the positions lie."""
    return float(np.quantile(np.hypot(*(xy - np.median(xy, axis=0)).T), 0.95))


def is_track(xy: Floats) -> bool:
    """Whether each position is near the last. In noise, a step is about 0.7 of the `radius`."""
    places = xy[moves(xy)]
    return len(places) >= 5 and bool(np.median(_steps(places)) < 0.4 * radius(places))


def impossible_speed(xy: Floats, seconds: Floats) -> float:
    """The usual speed in m/s if no vehicle has it, or else 0.

    Rows that take turns among fixed stations, or among a few vehicles, are not one track.
    """
    if len(rows := moves(xy)) < 10:
        return 0.0
    xy, seconds = xy[rows], seconds[rows]
    if (speed := float(np.median(_speeds(xy, seconds)))) <= _TOP_SPEED:
        return 0.0
    sample = np.arange(1, len(xy))[:: len(xy) // 1000 + 1]
    earlier = np.maximum(sample[:, None] - np.arange(1, _MOST_VEHICLES + 1), 0)
    nearest = np.linalg.norm(xy[earlier] - xy[sample, None], axis=2).min(axis=1)
    in_turns = np.median(nearest) < 0.05 * np.median(_steps(xy))
    return 0.0 if in_turns or count_places(xy) <= len(xy) / 2 else speed


def _side_by_side(xy: Floats) -> float:
    """The metres between two tracks that take turns and keep their distance, or else 0."""
    if len(xy) < 20 or not is_track(xy[::2]):
        return 0.0
    low, usual, high = np.quantile(_steps(xy), [0.1, 0.5, 0.9])
    apart = low > max(GPS_WANDER, 2 * np.median(_steps(xy[::2])))
    return float(usual) if apart and high < min(2 * low, _SHORTEST_JUMP) else 0.0


def _jumps(xy: Floats, seconds: Floats) -> Ints:
    """The rows at which a steady track leaps away and soon back, or leaps faster than a jet."""
    rows = moves(xy)
    xy, seconds = xy[rows], seconds[rows]
    if len(xy) < 20:
        return rows[:0]
    steps, speeds = _steps(xy), _speeds(xy, seconds)
    limit = max(20 * np.quantile(speeds, 0.75), _SHORTEST_JUMP)
    leaps = np.flatnonzero((speeds > limit) & (steps > _SHORTEST_JUMP))
    if len(leaps) > len(steps) / 10:  # A second vehicle has some of the rows.
        return rows[:0]
    out, back = leaps[:-1], leaps[1:]
    returns = np.hypot(*(xy[back + 1] - xy[out]).T) < steps[out] / 2
    returns &= back - out <= _LONGEST_GLITCH
    found = np.r_[out[returns], back[returns], leaps[speeds[leaps] > _TOP_SPEED]]
    return rows[np.unique(found) + 1]


def _wanders(xy: Floats, seconds: Floats | None) -> bool:
    """Whether many fixes stay within GPS error of one place, and are no small survey."""
    if len(xy) < 30 or radius(xy) > GPS_WANDER or np.ptp(xy, axis=0).max() > 6 * GPS_WANDER:
        return False
    if not is_track(xy):
        return count_places(xy) < 5 or count_places(xy) > 10  # A few stations are a survey.
    rows = moves(xy)
    return seconds is not None and bool(np.median(_speeds(xy[rows], seconds[rows])) < 0.1)


def _steps(xy: Floats) -> Floats:
    return np.asarray(np.hypot(*np.diff(xy, axis=0).T))


def _speeds(xy: Floats, seconds: Floats) -> Floats:
    """The speed of each step, which is given at least the usual time, as stamps may be coarse."""
    waits = np.abs(np.diff(seconds))
    usual = np.median(waits[waits > 0]) if (waits > 0).any() else np.inf
    if len(waits) >= _LONGEST_BURST:
        blocks = np.nan_to_num(waits[len(waits) % _LONGEST_BURST :]).reshape(-1, _LONGEST_BURST)
        usual = max(usual, np.median(blocks.mean(axis=1)))
    return np.asarray(_steps(xy) / np.fmax(waits, usual))
