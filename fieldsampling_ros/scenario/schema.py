"""The keys of a scenario file, as written. `load` fills in what is left out."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_validator,
    model_validator,
)

from fieldsampling_ros.formats.keys import Keys
from fieldsampling_ros.formats.model_keys import ModelKeys
from fieldsampling_ros.network.peers import Timing
from fieldsampling_ros.scenario.area_keys import (
    MAX_METRES,
    AreaKey,
    Degrees,
    KeepOutKey,
    Place,
    PriorKey,
    ShoreKeys,
)
from fieldsampling_ros.scenario.breakdowns import Fault
from fieldsampling_ros.scenario.field import FieldSpec
from fieldsampling_ros.scenario.hardware import Hardware

FORMAT = 1
MAX_ROBOTS = 500
MAX_NODES = 200
MAX_STEPS = 1_000_000
MAX_READINGS_A_STEP = 100_000

Length = Annotated[float, Field(ge=1e-6, le=MAX_METRES)]
Seconds = Annotated[float, Field(ge=1e-3, le=1e9)]
Minutes = Annotated[float, Field(ge=1e-3, le=1e7)]
Speed = Annotated[float, Field(ge=-1e3, le=1e3)]
Step = Annotated[int, Field(ge=1, le=MAX_STEPS)]


def _count_or_places(limit: int) -> Any:
    count = Annotated[int, Field(ge=1, le=limit)]
    return count | Annotated[list[Place], Field(min_length=1, max_length=limit)]


class RobotKeys(Keys):
    start: _count_or_places(MAX_ROBOTS)  # type: ignore[valid-type]
    max_step: Length | None = None
    separation: NonNegativeFloat | None = None
    speed: PositiveFloat | None = None
    tolerance: PositiveFloat | None = None
    margin: NonNegativeFloat = 0.0
    # A key that is None is left out of the digest, so that runs of earlier releases resume.
    kind: Literal["ground", "boat", "drone"] | None = None
    gps_error: Annotated[float, Field(ge=0, le=MAX_METRES)] | None = None
    lag: Annotated[float, Field(ge=0, le=60)] | None = None
    turn_radius: Annotated[float, Field(ge=0, le=MAX_METRES)] | None = None
    out_of_contact: Literal["hold", "carry_on"] | None = None
    battery_reserve: Annotated[float, Field(ge=0, lt=1)] | None = None
    endurance: Minutes | None = None
    spare_batteries: Annotated[int, Field(ge=0, le=1000)] | None = None
    battery_change: Minutes | None = None
    min_depth: Length | None = None
    draught: Length | None = None


class SensingKeys(Keys):
    every: Length | None = None
    lag: Annotated[float, Field(ge=0, le=600)] = 0.0
    stop: bool = False
    noise: PositiveFloat | None = None

    @field_validator("every", "lag", "noise", mode="before")
    @classmethod
    def _no_truth_value(cls, given: Any) -> Any:
        return Keys._no_truth_value(given)

    @model_validator(mode="after")
    def _check_given(self) -> "SensingKeys":
        if self.every is None and (self.noise is None or self.lag or self.stop):
            raise ValueError("give every, the metres between two readings, as in {every: 4}")
        return self


class UntilKeys(Keys):
    error: PositiveFloat | None = None
    minutes: Minutes | None = None

    @model_validator(mode="after")
    def _check_given(self) -> "UntilKeys":
        if self.error is None and self.minutes is None:
            raise ValueError("give error, minutes or both")
        return self


class NetworkKeys(Keys):
    radio_range: Length | None = None
    retry: Seconds = Timing.retry
    timeout: Seconds = Timing.timeout
    startup: Seconds = Timing.startup
    patience: Seconds = Timing.patience


def _under(key: str) -> BeforeValidator:
    """Lets a bare value stand for a section with only that `key`."""
    return BeforeValidator(lambda given: given if isinstance(given, dict) else {key: given})


class ScenarioKeys(Keys):
    format: Literal[1] = 1
    area: AreaKey
    keep_out: KeepOutKey | None = None
    shore: Annotated[ShoreKeys, _under("value")] | None = None
    origin: Degrees | None = None
    epsg: int | None = None
    nodes: _count_or_places(MAX_NODES) | None = None  # type: ignore[valid-type]
    robots: Annotated[RobotKeys, _under("start")]
    steps: Step | None = 25
    step_period: Seconds = 1.0
    until: UntilKeys | None = None
    sensing: Annotated[SensingKeys, _under("every")] | None = None
    prior: PriorKey | None = None
    strategy: Annotated[dict[str, Any], _under("name")] = Field(default_factory=dict)
    model: ModelKeys | None = None
    field: FieldSpec | None = None
    current: tuple[Speed, Speed] | None = None
    faults: tuple[Fault, ...] = ()
    network: NetworkKeys = NetworkKeys()
    hardware: Hardware = Hardware()
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
