"""Land that correlation must go round."""

from typing import Protocol

from fieldsampling_ros.arrays import Floats


class Barrier(Protocol):
    def detours(self, places: Floats) -> Floats:
        """Further coordinates (n, k) of `places` (n, 2), in metres."""
