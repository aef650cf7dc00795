"""Place a sensor's readings on a track that was recorded beside them."""

from typing import NamedTuple

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats, Ints
from fieldsampling_ros.formats.logs.plausibility import by_source, is_track, moves, rough_metres
from fieldsampling_ros.formats.logs.positions import has_no_fix, strays

_LONGEST_GAP = 2.0  # seconds between two positions, unless they always come more slowly
_SLOWEST_RECEIVER = 30.0  # seconds between fixes. Rarer ones are of stations, and not of a track
_SLOWEST_HELD = 2.5  # seconds. A position that is repeated for longer may be a stop
_LEAST_LEAP = 10.0  # metres. A receiver may hold a slow vehicle's position over less
_LONGEST_STEP = 50.0  # metres between a receiver's fixes, if no times tell them from stations


def along_track(
    times: Floats, when: Floats, track: Floats, in_degrees: bool, usual: float = 0.0
) -> Floats:
    """Return east and north (n, 2) at `times`, from the positions `track` (m, 2) at `when`.

    They are NaN where the track has a gap. `usual` is the seconds between new fixes, if `when`
    has repeats that would hide it.
    """
    known = np.isfinite(track).all(axis=1) & np.isfinite(when)
    if in_degrees:
        known &= ~has_no_fix(track)
    if not known.any():
        return np.full((len(times), 2), np.nan)
    order = np.flatnonzero(known)[np.argsort(when[known], kind="stable")]
    when, (east, north) = when[order], track[order].T
    if in_degrees:
        east = (np.interp(times, when, np.unwrap(east, period=360.0)) + 180.0) % 360.0 - 180.0
    else:
        east = np.interp(times, when, east)
    padded = np.concatenate([[-np.inf], when, [np.inf]])
    after = np.clip(np.searchsorted(padded, times), 1, len(padded) - 1)
    since, until = times - padded[after - 1], padded[after] - times
    longest = max(longest_gap(when), 2.5 * usual)
    east[~(since + until <= longest) & ~(np.minimum(since, until) <= 0.1)] = np.nan
    return np.column_stack([east, np.interp(times, when, north)])


def longest_gap(when: Floats) -> float:
    """Return the longest gap between positions, in seconds, that may be interpolated across."""
    steps = np.diff(when)
    steps = steps[steps > 0]
    return max(_LONGEST_GAP, 2.5 * float(np.median(steps)) if len(steps) else 0.0)


class Placed(NamedTuple):
    """A table's positions and times, once the rows between its fixes have theirs."""

    xy: Floats
    seconds: Floats
    between: Bools
    """The rows that were placed by time."""
    stale: Bools
    """The rows that repeat an old fix, while the vehicle went on."""


def between_fixes(xy: Floats, seconds: Floats, sources: Ints | None, in_degrees: bool) -> Placed:
    """Place the rows of a sensor that is faster than its receiver, each source on its own track.

    Such rows have no position, or 0, 0, or repeat the last fix. Spot samples, stops and the rows
    of a long outage stay as they are.
    """
    placed = Placed(xy.copy(), seconds.copy(), *np.zeros((2, len(xy)), dtype=bool))
    missing = _missing(xy, in_degrees)
    for rows in by_source(sources, len(xy)):
        if np.count_nonzero(~missing[rows]) >= 5:
            _place_on_track(placed, rows, missing[rows], in_degrees)
    return placed


def _place_on_track(placed: Placed, rows: Ints, missing: Bools, in_degrees: bool) -> None:
    xy, seconds = placed.xy[rows], placed.seconds[rows]
    metres = rough_metres(xy) if in_degrees else xy
    fixes = np.flatnonzero(~missing & np.isfinite(seconds))
    if len(fixes) < 5:
        return
    fixes = fixes[~strays(metres[fixes])]
    news = fixes[moves(metres[fixes])]
    waits = np.diff(seconds[news])
    if not is_track(metres[news]) or np.mean(waits < 0) > 0.01 or not (waits > 0).any():
        return
    usual = float(np.median(waits[waits > 0]))
    if usual > _SLOWEST_RECEIVER:
        return
    latest = np.searchsorted(news, fixes, side="right") - 1  # The new fix that each one repeats.
    repeats = fixes != news[latest]
    stale = repeats & np.r_[_froze(metres, seconds, fixes, news, usual), False][latest]
    stale &= stale.mean() < 0.5  # A glider has no new fix for most of its time.
    is_held = usual <= _SLOWEST_HELD and np.median(np.bincount(latest)) >= 2
    held = repeats & is_held & np.r_[(waits > 0) & (waits <= 2.5 * usual), False][latest]
    held &= seconds[fixes] > seconds[news[latest]]
    placed.stale[rows[fixes[stale]]] = True

    wanted = missing.copy()
    wanted[fixes[held]] = True
    anchors = fixes[~held & ~stale]
    seconds = _finer(seconds, missing) if missing.mean() > 0.3 else seconds
    # A clock that starts again begins another track.
    for part in np.split(anchors, np.flatnonzero(np.diff(seconds[anchors]) < -usual) + 1):
        span = part[0] + np.flatnonzero(wanted[part[0] : part[-1]])
        if len(span):
            found = along_track(seconds[span], seconds[part], xy[part], in_degrees, usual)
            known = np.isfinite(found).all(axis=1)
            span = span[known]
            placed.xy[rows[span]], placed.seconds[rows[span]] = found[known], seconds[span]
            placed.between[rows[span]] = True


def by_row(
    xy: Floats, seconds: Floats | None, values: Floats, sources: Ints | None, in_degrees: bool
) -> tuple[Floats, Bools]:
    """Spread rows evenly between fixes that come regularly, where no times tell the fixes apart.

    Returns the positions, and which rows were placed. A station's position may also stand on
    only its first row, so the fixes must form a fine track, and the `values` run on across them.
    """
    xy, between = xy.copy(), np.zeros(len(xy), dtype=bool)
    missing = _missing(xy, in_degrees)
    for rows in by_source(sources, len(xy)):
        fixes = np.flatnonzero(~missing[rows])
        if not 10 <= len(fixes) <= 0.6 * len(rows):
            continue
        if seconds is not None and np.mean(np.diff(seconds[rows[fixes]]) > 0) > 0.5:
            continue
        metres = rough_metres(xy[rows[fixes]]) if in_degrees else xy[rows[fixes]]
        fixes, metres = fixes[~strays(metres)], metres[~strays(metres)]
        usual = np.median(gaps := np.diff(fixes))
        is_regular = np.mean(np.abs(gaps - usual) <= max(usual / 4, 1)) >= 0.8
        is_fine = np.median(np.hypot(*np.diff(metres, axis=0).T)) <= _LONGEST_STEP
        if is_regular and is_fine and is_track(metres) and _run_on(values[rows], fixes):
            span = np.flatnonzero(missing[rows])
            found = along_track(
                span.astype(float), fixes.astype(float), xy[rows[fixes]], in_degrees
            )
            known = np.isfinite(found).all(axis=1)
            xy[rows[span[known]]], between[rows[span[known]]] = found[known], True
    return xy, between


def _missing(xy: Floats, in_degrees: bool) -> Bools:
    return np.asarray(~(np.abs(xy) < 1e9).all(axis=1) | (in_degrees and has_no_fix(xy)))


def _run_on(values: Floats, fixes: Ints) -> bool:
    """Whether readings change about as much on reaching a fix as they do between fixes."""
    known = np.flatnonzero(np.abs(values) < 1e30)
    steps = np.abs(np.diff(values[known]))
    at_fix = np.diff(np.searchsorted(fixes, known, side="right")) > 0
    if at_fix.all() or not at_fix.any():
        return bool(len(steps))
    return bool(np.median(steps[at_fix]) <= 1.8 * np.quantile(steps[~at_fix], 0.7))


def _froze(metres: Floats, seconds: Floats, fixes: Ints, news: Ints, usual: float) -> Bools:
    """Whether each new fix but the last was repeated until the position leapt to catch up."""
    steps, waits = np.hypot(*np.diff(metres[news], axis=0).T), np.diff(seconds[news])
    speed = np.quantile(steps / np.maximum(waits, usual), 0.75)
    last_repeat = fixes[np.searchsorted(fixes, news[1:]) - 1]
    time_to_leap = np.maximum(seconds[news[1:]] - seconds[last_repeat], usual)
    leapt = steps > np.maximum(5 * speed * time_to_leap, _LEAST_LEAP)
    return np.asarray(leapt & (waits > 2.5 * usual) & (steps < 3 * speed * waits))


def _finer(seconds: Floats, missing: Bools) -> Floats:
    """Times for the rows with no fix, spread evenly where they have none or repeat the last."""
    known = np.flatnonzero(np.isfinite(seconds))
    ticks = known[(np.diff(seconds[known], prepend=np.nan) != 0)]
    spread = np.interp(np.arange(len(seconds)), ticks, seconds[ticks])
    # One repeat is usually a second sensor's message of the same moment.
    coarse = len(ticks) < 0.4 * len(seconds)
    return np.where(coarse | (missing & ~np.isfinite(seconds)), spread, seconds)
