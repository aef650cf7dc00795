"""The scenario's ``field`` key: what a simulated sensor reads. ``sim.fields`` builds it."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from fieldsampling_ros.formats.keys import BaseKeys
from fieldsampling_ros.scenario.area_keys import LogFile


class SensorFault(BaseKeys):
    """One robot's sensor goes wrong from ``step`` to ``until`` (by default, for that step only)."""

    robot: Annotated[int, Field(ge=1)]
    kind: Literal["spike", "nan", "stuck"]
    step: Annotated[int, Field(ge=1)]
    until: Annotated[int, Field(ge=1)] | None = None
    size: float = 20.0
    """Height of a spike, in standard deviations of the field."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> SensorFault:
        if self.until is not None and self.until < self.step:
            raise ValueError(f"until ({self.until}) must not come before step ({self.step})")
        return self


class SensedField(BaseKeys):
    """The keys that every kind of field takes."""

    noise_std: NonNegativeFloat | None = None
    """Sensor noise in the field's units. Left out, it follows from the model's ``noise``."""
    sensor_faults: tuple[SensorFault, ...] = ()


class DrawField(SensedField):
    """A seeded draw from the scenario's model."""

    kind: Literal["draw"] = "draw"
    variance: PositiveFloat | None = None
    """The true variance. Left out, it is the model's if that is a number, and otherwise 1."""
    mean: float = 0.0
    slope: tuple[float, float] = (0.0, 0.0)
    """Rise of the mean per metre along x and y, from the origin."""


class Bump(BaseKeys):
    """``height * exp(-d^2 / (2 width^2))`` at distance d from ``at + velocity * time``."""

    at: tuple[float, float]
    width: PositiveFloat
    height: float = 1.0
    velocity: tuple[float, float] = (0.0, 0.0)


class SmallScale(BaseKeys):
    """Random roughness with Gaussian correlation of the given length in metres."""

    std: PositiveFloat
    length: PositiveFloat
    time_length: PositiveFloat | None = None
    """Seconds over which it changes. Left out, it never does."""


class BumpsField(SensedField):
    """Gaussian bumps on a level floor."""

    kind: Literal["bumps"] = "bumps"
    bumps: Annotated[int, Field(ge=1, le=1000)] | tuple[Bump, ...] = 3
    """The bumps themselves, or how many to place at random."""
    drift: NonNegativeFloat = 0.0
    """Speed in m/s of randomly placed bumps."""
    offset: float = 0.0
    small_scale: SmallScale | None = None


class FileField(SensedField, LogFile):
    """A log, a table of x, y, value and perhaps time, gridded or scattered, or a GeoTIFF."""

    kind: Literal["file"] = "file"


class TerrainField(SensedField):
    """Matplotlib's sample of the Jacksboro fault, Tennessee, stretched over the area."""

    kind: Literal["jacksboro"] = "jacksboro"
    window: tuple[float, float, float, float] = (0.0, 0.0, 1.0, 1.0)
    """West, south, east and north edge of the part to use, as shares of the whole."""

    @model_validator(mode="after")
    def _window_is_a_box(self) -> TerrainField:
        west, south, east, north = self.window
        if not (0 <= west < east <= 1 and 0 <= south < north <= 1):
            raise ValueError("window must be [west, south, east, north], rising from 0 to 1")
        return self


class MovingPartsField(SensedField):
    """Moving ripples and rings of many sizes. Coarse and fine ones take turns to dominate."""

    kind: Literal["moving_parts"] = "moving_parts"
    parts: Annotated[int, Field(ge=1, le=2000)] = 220
    speed: NonNegativeFloat | None = None
    """Typical speed of a part in m/s. Left out, a hundredth of ``max_step`` per step."""
    period: PositiveFloat | None = None
    """Seconds from coarse to fine and back. Left out, the time a robot takes for 20 crossings."""


def _name_the_kind(given: Any) -> Any:
    """Accept ``field: bumps`` and ``field: {file: ...}``, which leave ``kind`` implied."""
    if isinstance(given, str):
        return {"kind": "file", "file": given} if "." in given else {"kind": given}
    if isinstance(given, dict) and "kind" not in given:
        for kind in ("file", "bumps"):
            if kind in given:
                return {"kind": kind, **given}
        raise ValueError(
            "give 'file', or 'kind' (draw, bumps, jacksboro or moving_parts); "
            f"found {', '.join(map(repr, given)) or 'no keys'}"
        )
    return given


FieldSpec = Annotated[
    DrawField | BumpsField | FileField | TerrainField | MovingPartsField,
    Field(discriminator="kind"),
    BeforeValidator(_name_the_kind),
]
