"""How the field falls to its known value at the shore."""

from typing import Protocol

from fieldsampling_ros.arrays import Floats


class Shore(Protocol):
    """A line along which the field has a known value."""

    @property
    def value(self) -> float: ...

    def distance(self, points: Floats) -> Floats:
        """Metres (n,) from `points` (n, 2+) to the line."""

    def places(self, readings: Floats) -> Floats:
        """Places (m, 2) along the line."""
