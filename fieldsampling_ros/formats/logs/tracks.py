"""Place a sensor's readings on a track that was recorded beside them."""

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.logs.positions import has_no_fix

_LONGEST_GAP = 2.0  # seconds between two positions, unless they always come more slowly


def along_track(times: Floats, when: Floats, track: Floats, in_degrees: bool) -> Floats:
    """Return east and north (n, 2) at `times`, from the positions `track` (m, 2) at `when`.

    They are NaN where the track has a gap.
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
    east[~(since + until <= longest_gap(when)) & ~(np.minimum(since, until) <= 0.1)] = np.nan
    return np.column_stack([east, np.interp(times, when, north)])


def longest_gap(when: Floats) -> float:
    """Return the longest gap between positions, in seconds, that may be interpolated across."""
    steps = np.diff(when)
    steps = steps[steps > 0]
    return max(_LONGEST_GAP, 2.5 * float(np.median(steps)) if len(steps) else 0.0)
