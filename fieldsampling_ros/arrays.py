"""The array types used throughout, and the layout of a point.

A *point* says where and when: a row of x and y in metres, and time in seconds. A *place* is a row
of x and y alone. Index points by the names below, as in `points[:, XY]`, and never by number.
"""

from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
#: Half the size, for what is large and needs few digits.
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

#: The horizontal position, which is all that areas, routes and pictures look at.
XY: Final = slice(0, 2)
#: All the spatial coordinates: a point without its time. Fields are flat, so these are x and y.
SPACE: Final = slice(0, 2)
#: The time, which comes last.
TIME: Final[int] = SPACE.stop
#: The number of columns of a point.
POINT_SIZE: Final = TIME + 1


def with_time(points: Floats, time: float | Floats) -> Floats:
    """New points at the positions of `points` (or places), and at `time`: one, or one for each."""
    stamped = np.empty((*points.shape[:-1], POINT_SIZE))
    stamped[..., SPACE], stamped[..., TIME] = points[..., SPACE], time
    return stamped
