"""The keys under `strategy: {name: source_seeking}`.

Every variance but `variance` itself is a multiple of it, so the defaults suit any units.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator, model_validator

from fieldsampling_ros.agents.mission import Options

Positive = Annotated[float, Field(gt=0, le=1e100)]
Ratio = Annotated[float, Field(ge=0, le=1e6)]
Power = Annotated[int, Field(ge=0, le=6)]
Matrix = tuple[tuple[float, ...], ...]

#: Every step costs the cube of this in time, and its square in bytes.
MOST_FUNCTIONS = 200


class Bump(Options):
    """exp(-d^2 / (2 width^2)) at distance d from `at`."""

    at: tuple[float, float]
    width: Positive


class Basis(Options):
    """The trend's functions: the constant 1, then the bumps, then the monomials."""

    #: The bumps themselves, or the most that a lattice over the area may have.
    bumps: Annotated[int, Field(ge=4, le=MOST_FUNCTIONS)] | tuple[Bump, ...] = 48
    #: Powers [i, j] of x and y, which are scaled to run from -1 to 1 along the area's longer side.
    monomials: tuple[tuple[Power, Power], ...] = ()

    @model_validator(mode="after")
    def _has_functions(self) -> "Basis":
        count = self.bumps if isinstance(self.bumps, int) else len(self.bumps)
        if not 1 <= count + len(self.monomials) <= MOST_FUNCTIONS:
            raise ValueError(f"give from 1 to {MOST_FUNCTIONS} bumps and monomials in all")
        return self


class Prior(Options):
    """The coefficients before any reading, in the order of the basis."""

    #: Left out: zero, except for the constant's coefficient, which is unknown.
    mean: tuple[float, ...] | None = None
    #: Left out: the identity.
    cov: Matrix | None = None

    @field_validator("cov")
    @classmethod
    def _is_a_covariance(cls, rows: Matrix | None) -> Matrix | None:
        if rows is None:
            return None
        if not 1 <= len(rows) <= MOST_FUNCTIONS + 1 or any(len(row) != len(rows) for row in rows):
            raise ValueError("give a square matrix, with a row for each function of the basis")
        matrix = np.array(rows)
        spectrum = np.linalg.eigvalsh(matrix)
        if not np.allclose(matrix, matrix.T, atol=0) or spectrum[0] <= 1e-12 * abs(spectrum[-1]):
            raise ValueError("give a symmetric, positive definite matrix")
        return rows


class Roughness(Options):
    """What the trend misses (the paper's nu), taken to be new at every step."""

    variance: Annotated[float, Field(ge=1e-9, le=1e6)] = 0.01
    #: These two are smooth, so that there is a gradient, and end at their range.
    kernel: Literal["wendland", "cutoff_gaussian"] = "wendland"
    #: Metres. Left out: a fifth of the area's side, or what the radio allows.
    range: Positive | None = None


class Change(Options):
    """How the trend changes."""

    #: The variance of the random change in one step (the paper's eta). Zero for a static field.
    variance: Ratio = 0.01
    #: Metres over which that change is correlated. Left out: three quarters of the area's side.
    range: Positive | None = None
    #: The share of the trend's relief that is left after one step.
    persistence: Annotated[float, Field(ge=0.5, le=1)] = 1.0
    #: A known current that carries the trend along, in metres per step.
    shift: tuple[float, float] = (0.0, 0.0)
    #: Where the change is fitted to the basis. The paper does it at the robots.
    fitted_at: Literal["area", "robots"] = "area"

    @model_validator(mode="after")
    def _has_process_noise(self) -> "Change":
        if self.variance == 0 and (self.persistence < 1 or any(self.shift)):
            raise ValueError("a trend that fades or shifts needs a variance above zero")
        return self


class SeekingOptions(Options):
    """See docs/source-seeking.md."""

    direction: Literal["up", "down"] = "up"
    basis: Basis = Basis()
    prior: Prior = Prior()
    #: The trend's variance, in the field's units squared. Left out, it is learnt.
    variance: Positive | None = None
    #: The sensor's variance. Left out: that of the scenario's model, but at least 0.01.
    noise: Ratio | None = None
    roughness: Roughness = Roughness()
    change: Change = Change()
    solver: Literal["conjugate_gradients", "printed", "flooding"] = "conjugate_gradients"
    #: A reading this many standard deviations from its forecast is taken again before it is used.
    doubt_beyond: Annotated[float, Field(ge=3)] | None = 8.0
    #: `field` climbs the roughness too, as the paper does.
    climb: Literal["trend", "field"] = "trend"
    #: Robots leave a maximum under this share of the greatest upper confidence bound. Zero keeps
    #: every maximum.
    least_height: Annotated[float, Field(ge=0, le=0.9)] = 0.6
    #: Metres. Left out: one step, or a 25th of the area's side if that is less.
    ring_radius: Positive | None = None
    keep_connected: bool = False
