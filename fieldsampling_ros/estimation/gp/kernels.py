"""Correlation as a function of distance, in space (metres) or in time (seconds)."""

import logging
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.entry_points import PluginGroup
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.checks import check_positive, check_type

#: The correlation that defines the practical range, by the convention of geostatistics.
_NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class Kernel(ABC):
    """A stationary, isotropic correlation function k(d) = profile(d / scale), with k(0) = 1.

    `scale` is the range of a kernel with finite support, and the length of any other.
    """

    scale: float

    #: What scenarios and model files call it; by default, the name of the class.
    name: ClassVar[str]
    #: Whether the support is compact: the profile is zero past 1.
    finite: ClassVar[bool] = False
    #: The least noise ratio that keeps this kernel's matrices positive definite.
    jitter: ClassVar[float] = 0.0

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)

    def __post_init__(self) -> None:
        check_positive("a kernel's range or length", self.scale)

    @cached_property
    def practical_range(self) -> float:
        """The distance, in scales, past which |k| stays under 5%; 1 if the support is finite."""
        if self.finite:
            return 1.0
        u = np.r_[0.0, np.geomspace(1e-6, 1e6, 1200)]
        for _ in range(5):  # Each pass narrows the last crossing a hundredfold.
            with np.errstate(all="ignore"):
                above = np.flatnonzero(np.abs(self.profile(u)) >= _NEGLIGIBLE)
            if not len(above) or above[-1] == len(u) - 1:
                raise InputError(f"the {self.name} kernel's profile must fall from 1 to under 0.05")
            u = np.linspace(u[above[-1]], u[above[-1] + 1], 100)
        return float(u[-1])

    @property
    def support(self) -> float:
        """The distance from which the correlation is exactly zero (the papers' r), or infinity."""
        return self.scale if self.finite else math.inf

    @property
    def correlation_range(self) -> float:
        """The practical range in metres or seconds. Always finite."""
        return self.scale * self.practical_range

    @property
    def structures(self) -> "tuple[tuple[float, Kernel], ...]":
        """The simple kernels that add up to this one, as pairs of variance share and kernel."""
        return ((1.0, self),)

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


@dataclass(frozen=True)
class Nested(Kernel):
    """Two nested structures: (1 - share) k1(d / scale) + share k2(d / (ratio scale))."""

    first: type[Kernel]
    second: type[Kernel]
    ratio: float
    share: float

    @classmethod
    def of(cls, first: Kernel, second: Kernel, share: float) -> "Nested":
        """The kernel in which `second` has this `share` of the variance."""
        return cls(first.scale, type(first), type(second), second.scale / first.scale, share)

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"{self.first.name} + {self.second.name}"

    @property
    def structures(self) -> tuple[tuple[float, Kernel], ...]:
        first, second = self.first(self.scale), self.second(self.scale * self.ratio)
        return (1 - self.share, first), (self.share, second)

    def profile(self, u: Floats) -> Floats:
        total = (1 - self.share) * self.first(1.0).profile(u)
        total += self.share * self.second(1.0).profile(u / self.ratio)
        return total

    def profile_slope(self, u: Floats) -> Floats:
        first, second = self.first(1.0), self.second(self.ratio)
        return (1 - self.share) * first.slope(u) + self.share * second.slope(u)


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
    return kernel_class(name)(scale)


def kernel_class(name: str) -> type[Kernel]:
    """The built-in kernel called `name`, or else the one that an installed package adds."""
    check_type("a kernel's name", name, str, "text, such as 'matern32'")
    return KERNELS.get(name) or _load_plugin(name)


@cache
def _load_plugin(name: str) -> type[Kernel]:
    plugins = PluginGroup("kernel", "fieldsampling_ros.kernels", KERNELS)
    for entry in plugins.installed:
        if entry.name in KERNELS:
            logging.getLogger(__name__).warning(
                "the kernel %s is ignored, as %r is built in; rename it", entry.value, entry.name
            )
    return plugins.load(name, lambda kind: _flaw(kind, name))


def _flaw(kind: object, name: str) -> str | None:
    """The first way in which `kind` is not a correlation function called `name`, if any."""
    if not (isinstance(kind, type) and issubclass(kind, Kernel)):
        return "it must be a subclass of fieldsampling_ros.estimation.Kernel"
    if kind.name != name:
        return f"it must set name = {name!r}, as its entry point does"
    kernel = kind(1.0)
    if not np.isclose(kernel(np.zeros(1)), 1.0).all():
        return "its profile must be 1 at 0"
    if kernel.finite and kernel(np.linspace(1.001, 10.0, 50)).any():
        return "it sets finite, so its profile must be 0 past 1"
    length = kernel.correlation_range
    u, step = np.linspace(0.013, 1.9, 40) * length, 1e-6 * length
    difference = (kernel(u + step) - kernel(u - step)) / (2 * step)
    if not np.allclose(kernel.slope(u), difference, rtol=1e-3, atol=1e-5 / length):
        return "its profile_slope must be the derivative of its profile"
    if not np.isfinite(kernel.slope(np.zeros(1))).all():
        return "its profile_slope must be finite at 0"
    x, y = np.indices((10, 10)).reshape(2, -1) * length / 5
    matrix = kernel(np.hypot(x[:, None] - x, y[:, None] - y))
    if np.linalg.eigvalsh(matrix)[0] < -kernel.jitter - 1e-8:
        return "it must be positive definite in the plane"
    return None
