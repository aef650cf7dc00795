"""The keys under `strategy` for `persistent`."""

from typing import Literal

from pydantic import Field, model_validator

from fieldsampling_ros.agents import mission
from fieldsampling_ros.estimation.belief import Adapter

MOST_READINGS = 100


class Options(mission.Options):
    """No option has a unit, so the defaults suit any area and any sensor."""

    #: Who adapts the belief: a server, as each robot reports or for all at once; or each robot,
    #: with its neighbours' beliefs (SDE) or observations (ODE).
    exchange: Literal["server", "synchronised", "beliefs", "observations"] = "server"
    #: The paper's way to choose places, or one that it is compared with.
    planner: Literal[
        "regions", "random", "sequential", "sequential_many", "rig", "min_conditional_entropy"
    ] = "regions"
    #: What makes a place informative. The paper's is entropy.
    criterion: Literal["map_variance", "entropy"] = "map_variance"
    #: The paper's n_r, and its n_p and n_o.
    regions: int = Field(default=5, ge=1, le=30)
    places_per_region: int = Field(default=1, ge=1, le=5)
    #: The paper's s_c: places are drawn by their score under the criterion to this power.
    sharpness: float = Field(default=150.0, ge=0, le=1e4)
    #: How long a sample counts in planning, in crossings of the area. With zero, as in the paper,
    #: a robot ignores earlier samples and the others' tours.
    memory: float = Field(default=3.0, ge=0, le=1e3)
    #: The most readings of a cycle that the belief is adapted to.
    readings: int = Field(default=40, ge=5, le=MOST_READINGS)
    #: The paper's p, k, opp and spp.
    particles: int = Field(default=1000, ge=50, le=20_000)
    components: int = Field(default=3, ge=1, le=10)
    optimum_percent: float = Field(default=80.0, ge=0, le=100)
    stable_percent: float = Field(default=20.0, ge=0, le=100)

    @model_validator(mode="after")
    def _thresholds_are_in_order(self) -> "Options":
        if self.stable_percent > self.optimum_percent:
            raise ValueError("stable_percent must not be above optimum_percent")
        return self

    @property
    def places(self) -> int:
        """The places of one tour."""
        return self.regions * self.places_per_region

    @property
    def has_server(self) -> bool:
        return self.exchange in ("server", "synchronised")

    @property
    def adapter(self) -> Adapter:
        return Adapter(self.particles, self.components, self.optimum_percent, self.stable_percent)
