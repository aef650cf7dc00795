"""False echoes among soundings that were taken at different water levels.

A second echo is at twice the depth as logged, and bubbles are just under the transducer. So a log
is screened before it is reduced. But the other logs can confirm or deny what it read only at its
own water level, so they are brought to that.
"""

from collections.abc import Sequence

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.estimation.diagnostics.bursts import Kind
from fieldsampling_ros.estimation.diagnostics.screening import find_spikes
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.formats.logs.units import metres_in
from fieldsampling_ros.mapping.field_map import FieldMap
from fieldsampling_ros.mapping.outliers import Outliers, lost_shoals

#: Logs whose levels are within so many metres are screened together, in at most so many rounds.
_SAME_LEVEL, _MOST_ROUNDS = 0.1, 4


def screen_soundings(
    log: Log, corrections: Sequence[Floats], notes: list[str]
) -> tuple[Bools, Outliers]:
    """Which readings (n,) of `log` to keep, and its outliers. Adds to `notes` what it left out.

    `log` was joined from several, and `corrections` hold what will be added to each one's readings.
    """
    metres = metres_in(log.unit) or 1.0
    shifts = np.concatenate([np.full(len(each), np.median(each)) for each in corrections])
    width = max(_SAME_LEVEL / metres, np.ptp(shifts) / (_MOST_ROUNDS - 1))
    rounds = np.round((shifts - shifts.min()) / width)
    sources = np.zeros(len(shifts), dtype=np.int64) if log.sources is None else log.sources
    false, doubt = np.zeros(len(shifts), dtype=bool), np.zeros(len(shifts))
    for each in np.unique(rounds):
        own = rounds == each
        depths = np.where(own, log.values, log.values + shifts - shifts[own].mean())
        found, unsure = find_spikes(log.points, depths * metres, sources, Kind.DEPTH)
        false[own], doubt[own] = found[own], unsure[own] / metres
    if false.any():
        examples = ", ".join(f"{value:g}" for value in log.values[false][:5])
        notes.append(
            f"left out {false.sum():,} of {len(false):,} readings as false echoes (logged as "
            f"{examples}{', ...' * bool(false.sum() > 5)}); --keep-spikes keeps them"
        )
    return ~false, Outliers.among(log.points, log.values, false, doubt, Kind.DEPTH)


def keep_shoals(field: FieldMap) -> None:
    """Mark the low rocks that a new map smoothed away, as one that screens its own log does."""
    if field.estimate is not None:
        shoals = lost_shoals(field.samples, field.outliers, field.estimate.predict_reading)
        outdated = set(field.outliers.on_doubtful())
        field.outliers = Outliers.joined([field.outliers, shoals])
        field.notes = [note for note in field.notes if note not in outdated]
        field.notes += field.outliers.on_doubtful()
