"""The keys of a scenario file, as written. `load` fills in what is left out."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from ..network.peers import Timing
from .field import FieldSpec
from .hardware import Hardware
from .keys import Keys
from .model_keys import ModelKeys

FORMAT = 1
MAX_ROBOTS = 500
MAX_NODES = 200
MAX_STEPS = 1_000_000
MAX_METRES = 1e8

Metres = Annotated[float, Field(ge=-MAX_METRES, le=MAX_METRES)]
Length = Annotated[float, Field(ge=1e-6, le=MAX_METRES)]
Seconds = Annotated[float, Field(ge=1e-3, le=1e9)]
Step = Annotated[int, Field(ge=1, le=MAX_STEPS)]


class Degrees(Keys):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=360)]


Place = tuple[Metres, Metres] | Degrees
Ring = Annotated[list[Place], Field(min_length=3)]


class AreaFile(Keys):
    file: str
    units: Literal["metres", "degrees"] | None = None


class AreaPart(Keys):
    outline: Ring
    holes: tuple[Ring, ...] = ()


class AreaParts(Keys):
    parts: Annotated[list[AreaPart], Field(min_length=1)]


def _spell_out_area(given: Any) -> Any:
    if isinstance(given, dict) and "outline" in given:
        return {"parts": [given]}
    return {"file": given} if isinstance(given, str) else given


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


class NetworkKeys(Keys):
    radio_range: Length | None = None
    retry: Seconds = Timing.retry
    timeout: Seconds = Timing.timeout
    startup: Seconds = Timing.startup
    patience: Seconds = Timing.patience


class Fault(Keys):
    robot: Annotated[int, Field(ge=1)]
    after_step: Step


def _under(key: str) -> BeforeValidator:
    """Lets a bare value stand for a section with only that `key`."""
    return BeforeValidator(lambda given: given if isinstance(given, dict) else {key: given})


class ScenarioKeys(Keys):
    format: Literal[1] = 1
    area: Annotated[Ring | AreaFile | AreaParts, BeforeValidator(_spell_out_area)]
    origin: Degrees | None = None
    nodes: _count_or_places(MAX_NODES) | None = None  # type: ignore[valid-type]
    robots: Annotated[RobotKeys, _under("start")]
    steps: Step | None = 25
    step_period: Seconds = 1.0
    strategy: Annotated[dict[str, Any], _under("name")] = Field(default_factory=dict)
    model: ModelKeys | None = None
    field: FieldSpec | None = None
    faults: tuple[Fault, ...] = ()
    network: NetworkKeys = NetworkKeys()
    hardware: Hardware = Hardware()
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
