"""Tell a burst of false readings from a real feature with steep sides.

The evidence is the kind of quantity, the shape of the excursion, and what other tracks read.
"""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.estimation.diagnostics.excursions import Excursions, Profile
from fieldsampling_ros.estimation.diagnostics.witnesses import consult

#: Bubbles, weed and the transducer's own ringing give echoes from less than this depth, in metres.
_NEAR_THE_SURFACE = 1.5


class Kind(Enum):
    """What a quantity is known to do."""

    #: It has no narrow peaks, as a temperature.
    SMOOTH = auto()
    #: An echo sounder's depth in metres, of either sign.
    DEPTH = auto()
    #: Narrow peaks are what is sought, as with a gas or radiation.
    PEAKS = auto()
    #: So are narrow troughs, as in a magnetic field.
    ANOMALIES = auto()
    #: Nothing is known. A peak on a steady background may be real.
    UNKNOWN = auto()


def judge(profile: Profile, kind: Kind, may_be_real: Bools) -> tuple[Bools, Bools, Floats]:
    """Which readings (n,) are false, which lone ones are not, and the doubt about each reading.

    That doubt is how far the reading is from the level around it, or else 0. `may_be_real` marks
    the readings that would be no surprise as a peak of this quantity.
    """
    count = len(profile.values)
    (false, spared), doubt = np.zeros((2, count), dtype=bool), np.zeros(count)
    starts = np.flatnonzero(profile.breaks)
    pieces = np.column_stack([starts, np.r_[starts[1:], count]])
    for _ in range(2):  # A real channel may have a burst within it.
        if not len(found := Excursions(profile, pieces)):
            break
        wrong, unsure, confirmed = (
            _of_depths(found) if kind is Kind.DEPTH else _of_others(found, kind, may_be_real)
        )
        wrong, unsure = wrong & found.reliable, unsure & found.reliable
        rows, owners = found.rows[found.astray], found.owners[found.astray]
        false[rows] = wrong[owners]
        spared[rows] = ((confirmed | unsure) & ~wrong & (found.counts <= 2))[owners]
        doubt[rows] = np.abs(found.offset[found.astray]) * (unsure & ~wrong)[owners]
        pieces = np.column_stack([found.starts, found.stops])[~wrong]
    return false, spared, doubt


def _of_depths(found: Excursions) -> tuple[Bools, Bools, Bools]:
    """The excursions (m,) that are false, that may be, and that other passes confirm.

    A shoal may be a wreck or a rock, so it takes more to rule one out than a hole.
    """
    profile, (inside, outside) = found.profile, np.abs(found.edges)
    depths, height = np.abs(profile.values[found.rows]), np.abs(inside - outside).min(axis=0)
    echo, bottomless = _is_multiple(found), (inside > 5 * outside).all(axis=0)
    bubbles = (inside < np.minimum(outside / 3, _NEAR_THE_SURFACE)).all(axis=0) & _is_brief(found)
    seen = consult(found, typical := echo | bottomless | bubbles)

    # A sounder that has lost the bottom repeats 0 or the end of its range, or reads at random.
    deep = (inside > 1.7 * outside).all(axis=0)
    lost = found.over(np.maximum, depths) == 0
    lost |= bottomless & (found.over(np.minimum, depths) == np.abs(profile.values).max())
    ragged = profile.jumps[found.rows] & (np.abs(profile.changes[found.rows]) > 0.15 * depths)
    lost |= deep & (found.over(np.add, ragged) > 2 + found.counts / 3)
    pit = deep & _is_brief(found) & seen.compared
    needle = height > 1.5 * found.length + profile.hop
    notable = bottomless | (_is_abrupt(found) & (height > 0.25 * outside.max(axis=0)))
    unlikely = notable & (typical | pit | needle | (seen.contradicted & _is_brief(found)))
    wrong = lost | (echo & ~seen.confirmed) | (unlikely & ~seen.plausible)
    # A hard bottom gives a second echo on every pass, and a bed of weed a short one.
    disputed = ((typical | needle) & ~seen.firm) | ((echo | bubbles) & ~seen.varied)
    unsure = np.where(seen.confirmed, disputed, unlikely | (notable & ~seen.plausible))
    return wrong, unsure, seen.confirmed


def _of_others(found: Excursions, kind: Kind, may_be_real: Bools) -> tuple[Bools, Bools, Bools]:
    """As `_of_depths`. Only what is outside the range of the other readings is suspect."""
    profile, (inside, outside) = found.profile, found.edges
    low, high = np.quantile(np.delete(profile.values, found.rows), [0.02, 0.98])
    span = high - low or 0.1 * abs(high)  # Rounded readings may be nearly all equal.
    may_be_depth = kind in (Kind.SMOOTH, Kind.UNKNOWN) and low * high > 0
    echo = _is_multiple(found) & may_be_depth
    seen = consult(found, echo)

    beyond = np.maximum(inside - high, low - inside).min(axis=0)
    large = (beyond > 0) & (np.abs(inside - outside).min(axis=0) > 0.75 * span)
    # Lone readings are judged by all their neighbours, on this track or not.
    notable = large & (found.counts > 1) & _is_abrupt(found) & ~seen.plausible
    notable &= profile.hop < profile.extent / 15  # Or else any slope is a jump.
    # An unknown quantity may well have features that are narrower than the gaps between tracks.
    known = kind is not Kind.UNKNOWN
    unseen = seen.contradicted | (seen.compared & known)
    unlikely = unseen & _is_brief(found) & (beyond > 0.4 * span)
    unlikely |= (beyond > (3 if known else 5) * span) | (inside == 0).all(axis=0)
    sought = found.over(np.maximum, may_be_real[found.rows]) > 0
    echo &= ~seen.confirmed & ((found.counts > 2) | ~(sought | seen.plausible))
    return echo | (notable & unlikely & ~sought), notable, seen.confirmed


def _is_brief(found: Excursions) -> Bools:
    """False for most of a lane, which may lie in a channel or on a shelf."""
    return found.length < 0.4 * found.profile.extent


def _is_multiple(found: Excursions) -> Bools:
    """Whether it jumps to two or three times the level and back, as a second or third echo does."""
    inside, outside = found.edges
    fits = np.array([np.abs(inside - k * outside) < 0.08 * k * np.abs(outside) for k in (2, 3)])
    fits &= np.abs(inside - outside) > 12 * found.profile.step  # In rough ground it may be chance.
    switches = found.over(np.add, found.profile.jumps[found.rows]) > 1
    either = fits.any(axis=0).all(axis=0) & switches
    return np.asarray((fits.all(axis=1).any(axis=0) | either) & _is_abrupt(found))


def _is_abrupt(found: Excursions) -> Bools:
    """False for the shape of a real peak: one rise and one fall, over flanks or from a foot."""
    profile, (inside, outside) = found.profile, found.edges
    height, jumps = found.over(np.maximum, np.abs(found.offset)), inside - outside
    travel = found.over(np.add, np.abs(profile.changes[found.rows])) + np.abs(jumps[1])
    # A second echo is half as far off as a third, so a flank must be lower than that.
    lower, higher = np.sort(np.abs(jumps), axis=0)
    flanks = ((higher < 0.45 * height) | (lower < 0.3 * height)) & (travel < 2.4 * height)
    changes = np.r_[profile.changes, 0.0]
    feet = np.array([changes[found.before], -changes[found.after + 1]]) * np.sign(jumps)
    raised = feet.min(axis=0) > np.maximum(4 * profile.step, 0.01 * height)
    # At the end of a track there is only one jump to go by, and real ground has such steps.
    slight = (found.before == found.after) & (np.abs(jumps[0]) < 15 * profile.step)
    return np.asarray(~(flanks | raised | slight))
