"""Correlation as a function of distance, in space (metres) or in time (seconds)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError


@dataclass(frozen=True)
class Kernel(ABC):
    """A correlation that is 1 at distance 0.

    `scale` is the range of a kernel with finite support, and the length of any other.
    """

    scale: float

    name: ClassVar[str]
    finite: ClassVar[bool] = False
    #: Distance, in scales, past which the correlation is under 5%; 1 if the support is finite.
    practical_range: ClassVar[float] = 1.0
    #: The least noise ratio that keeps this kernel's matrices positive definite.
    jitter: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.scale < math.inf:
            raise InputError(f"a kernel's range or length must be positive, not {self.scale}")

    @property
    def support(self) -> float:
        """The distance from which the correlation is exactly zero (the papers' r), or infinity."""
        return self.scale if self.finite else math.inf

    @property
    def reach(self) -> float:
        """The distance past which a sample says next to nothing. Always finite."""
        return self.scale * self.practical_range

    def __call__(self, distance: ArrayLike) -> Floats:
        """The correlation at non-negative distances of any shape."""
        return self.profile(np.asarray(distance, dtype=float) / self.scale)

    def slope(self, distance: ArrayLike) -> Floats:
        """The derivative of the correlation by distance."""
        return self.profile_slope(np.asarray(distance, dtype=float) / self.scale) / self.scale

    @abstractmethod
    def profile(self, u: Floats) -> Floats:
        """The correlation at `u` scales."""

    @abstractmethod
    def profile_slope(self, u: Floats) -> Floats:
        """The derivative of `profile`."""


class Exponential(Kernel):
    """exp(-d / length): continuous but rough, like terrain."""

    name = "exponential"
    practical_range = 3.0

    def profile(self, u: Floats) -> Floats:
        return np.exp(-u)

    def profile_slope(self, u: Floats) -> Floats:
        return -np.exp(-u)


class Gaussian(Kernel):
    """exp(-d^2 / (2 length^2)): infinitely smooth."""

    name = "gaussian"
    practical_range = 2.45

    def profile(self, u: Floats) -> Floats:
        return np.exp(-0.5 * u * u)

    def profile_slope(self, u: Floats) -> Floats:
        return -u * self.profile(u)


class Matern32(Kernel):
    """Matern with smoothness 3/2: once differentiable. Rasmussen and Williams' length."""

    name = "matern32"
    practical_range = 2.74

    def profile(self, u: Floats) -> Floats:
        v = math.sqrt(3) * u
        return (1 + v) * np.exp(-v)

    def profile_slope(self, u: Floats) -> Floats:
        return -3 * u * np.exp(-math.sqrt(3) * u)


class Matern52(Kernel):
    """Matern with smoothness 5/2: twice differentiable. Rasmussen and Williams' length."""

    name = "matern52"
    practical_range = 2.65

    def profile(self, u: Floats) -> Floats:
        v = math.sqrt(5) * u
        return (1 + v + v * v / 3) * np.exp(-v)

    def profile_slope(self, u: Floats) -> Floats:
        v = math.sqrt(5) * u
        return -5 / 3 * u * (1 + v) * np.exp(-v)


class Spherical(Kernel):
    """1 - 3u/2 + u^3/2 with u = d / range: rough, and zero from the range on."""

    name = "spherical"
    finite = True

    def profile(self, u: Floats) -> Floats:
        u = np.minimum(u, 1.0)
        return 1 - u * (1.5 - 0.5 * u * u)

    def profile_slope(self, u: Floats) -> Floats:
        u = np.minimum(u, 1.0)
        return 1.5 * (u * u - 1)


class Wendland(Kernel):
    """(1 - u)^4 (1 + 4u) with u = d / range: smooth, and zero from the range on."""

    name = "wendland"
    finite = True

    def profile(self, u: Floats) -> Floats:
        rest = np.maximum(1 - u, 0.0)
        return np.square(rest * rest) * (1 + 4 * u)

    def profile_slope(self, u: Floats) -> Floats:
        rest = np.maximum(1 - u, 0.0)
        return -20 * u * rest * rest * rest


class TaperedExponential(Spherical):
    """exp(-u / 10) times the spherical kernel (Graham and Cortes, cooperative deployment)."""

    name = "tapered_exponential"

    def profile(self, u: Floats) -> Floats:
        return np.exp(-u / 10) * super().profile(u)

    def profile_slope(self, u: Floats) -> Floats:
        return np.exp(-u / 10) * (super().profile_slope(u) - super().profile(u) / 10)


class CutoffGaussian(Kernel):
    """exp(-15 u^2), cut to zero past the range (Graham and Cortes, distributed sampling).

    The cut leaves it slightly indefinite, hence the jitter.
    """

    name = "cutoff_gaussian"
    finite = True
    jitter = 1e-4

    def profile(self, u: Floats) -> Floats:
        return np.exp(-15 * np.square(np.minimum(u, 1.0))) * (u <= 1)

    def profile_slope(self, u: Floats) -> Floats:
        return -30 * u * self.profile(u)


KERNELS: dict[str, type[Kernel]] = {
    kernel.name: kernel
    for kernel in (
        Spherical,
        Exponential,
        Gaussian,
        Matern32,
        Matern52,
        Wendland,
        TaperedExponential,
        CutoffGaussian,
    )
}


def make_kernel(name: str, scale: float) -> Kernel:
    """The kernel called `name`, with its range (finite support) or length (any other)."""
    if name not in KERNELS:
        raise InputError(f"unknown kernel {name!r}: use one of {', '.join(KERNELS)}")
    return KERNELS[name](scale)
