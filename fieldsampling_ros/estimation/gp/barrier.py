"""Land that correlation must go round."""

from typing import Protocol

from fieldsampling_ros.arrays import Floats


class Barrier(Protocol):
    """Gives places further coordinates, in which the two sides of the land are far apart.

    Distance is then still Euclidean, so a kernel that is valid in any dimension stays valid: the
    exponential, Matern and Gaussian ones do.
    """

    @property
    def divided(self) -> bool:
        """Whether there are separate waters. The last detour is then equal only within one."""

    @property
    def alternative(self) -> "Barrier | None":
        """A less likely barrier for the same area, which heeds more of its land or less."""

    def detours(self, places: Floats) -> Floats:
        """Further coordinates (n, k) of `places` (n, 2), in metres."""
