"""Learn a model from samples: range, noise, smoothness, and anisotropy and time if they show."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from ..arrays import Floats
from ..errors import InputError
from .kernels import KERNELS, Kernel
from .likelihood import Likelihood
from .model import Anisotropy, Model, as_points

#: The kernels tried, from rough to smooth.
SMOOTHNESSES = ("exponential", "matern32", "matern52", "gaussian")

#: The gain in log likelihood that earns a model two more parameters, or a change with time.
_ANISOTROPY_GAIN = 5.0
_TIME_GAIN = 8.0

# The parameters: logarithms of the reach over the samples' extent, of the noise ratio and of the
# reach in time over their duration; then log(ratio) times the cosine and sine of twice the angle.
_REACH, _NOISE, _TIME, _STRETCH = 0, 1, 2, slice(3, 5)
# A weak normal prior keeps a handful of samples from giving an extreme answer.
_PRIOR_MEAN = np.array([math.log(0.5), math.log(0.01), 0.0, 0.0, 0.0])
_PRIOR_STD = np.array([1.2, 3.0, 3.0, 0.7, 0.7])
_LIMITS = np.array([(-12.0, 4.0), (math.log(1e-7), math.log(100.0)), (-14, 9), (-2, 2), (-2, 2)])


def fit_model(
    points: ArrayLike,
    values: ArrayLike,
    *,
    kernels: Sequence[str] = SMOOTHNESSES,
    anisotropy: bool = True,
    time: bool = True,
) -> Model:
    """The most probable model for `values` (n,) read at `points` (n, 2), or (n, 3) with time.

    The mean is constant and the variance is left unknown, for the posterior to estimate. The
    model is anisotropic, or changes with time, only if allowed and clearly more likely. Samples
    that tell nothing (under three, all equal or all in one place) give the prior's guess.
    Takes a few seconds at most. Raises `InputError` for numbers that are not finite.
    """
    samples = np.column_stack(checked_samples(points, values))
    # A logger that repeats its last row would otherwise prove that there is no noise.
    samples = samples[np.unique(samples[:, [0, 1, 3]], axis=0, return_index=True)[1]]
    search = _Search(samples[:, :3], samples[:, 3])
    start = (len(kernels) - 1) // 2
    best = _Candidate(kernels[start], _PRIOR_MEAN)
    if len(samples) < 3 or not np.ptp(samples[:, 3]) or not np.ptp(samples[:, :2], axis=0).any():
        return search.model(best)

    search.choose_neighbours(best)
    best = search.best_kernel(search.optimise(best), kernels)
    if time and search.duration > 0 and len(samples) >= 20:
        best = search.try_time(best, kernels)
    if anisotropy and len(samples) >= 20:
        stretched = search.optimise(best._replace(stretched=True))
        if stretched.cost < best.cost - _ANISOTROPY_GAIN and search.is_widespread(stretched, best):
            search.choose_neighbours(stretched)
            best = search.optimise(stretched)
    return search.model(best)


def checked_samples(points: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    """Points (n, 3) and values (n,). Raises `InputError` unless they match and are finite."""
    points, values = as_points(points), np.asarray(values, dtype=float)
    if values.shape != (len(points),):
        raise InputError(f"give one value for each of the {len(points)} points")
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise InputError("points and values must be finite: drop the rows that are not")
    return points, values


class _Candidate(NamedTuple):
    kernel: str
    parameters: Floats
    time_kernel: str | None = None
    stretched: bool = False
    cost: float = math.inf


class _Search:
    """Minimises minus the log posterior over candidates, for one set of samples."""

    def __init__(self, points: Floats, values: Floats) -> None:
        self.points, self.values = points, values
        width, height, duration = np.ptp(points, axis=0) if len(points) else np.zeros(3)
        self.extent, self.duration = float(max(width, height)) or 1.0, float(duration)

    def model(self, candidate: _Candidate) -> Model:
        reach, noise, time_reach = np.exp(candidate.parameters[:3]).tolist()
        cosine, sine = candidate.parameters[_STRETCH].tolist()
        ratio = math.exp(math.hypot(cosine, sine))
        model = Model(
            _kernel(candidate.kernel, self.extent * reach * math.sqrt(ratio)),
            noise=noise,
            anisotropy=Anisotropy(ratio, math.degrees(math.atan2(sine, cosine)) / 2 % 180),
        )
        if candidate.time_kernel is None:
            return model
        return replace(model, time=_kernel(candidate.time_kernel, self.duration * time_reach))

    def choose_neighbours(self, guide: _Candidate) -> None:
        """Costs can be compared only between two calls of this."""
        standard = (self.values - self.values.mean()) / self.values.std()
        self.likelihood = Likelihood(self.model(guide), self.points, standard)

    def optimise(self, start: _Candidate) -> _Candidate:
        free = np.array([True, True, start.time_kernel is not None, *[start.stretched] * 2])
        # In these units the cost curves about equally in each direction, whatever the sample size.
        unit = np.array([3.0, 5.0, 3.0, 1.0, 1.0])[free] / math.sqrt(self.likelihood.count)

        def moved(step: Floats) -> _Candidate:
            parameters = start.parameters.copy()
            parameters[free] = step * unit
            return start._replace(parameters=parameters)

        def cost(step: Floats) -> tuple[float, Floats]:
            candidate = moved(step)
            model = self.model(candidate)
            value, gradient = self.likelihood.cost(model)
            gradient[_STRETCH] = _stretch_gradient(model.anisotropy, gradient[_STRETCH])
            surprise = ((candidate.parameters - _PRIOR_MEAN) / _PRIOR_STD)[free]
            return value + surprise @ surprise / 2, (
                gradient[free] + surprise / _PRIOR_STD[free]
            ) * unit

        result = minimize(
            cost,
            start.parameters[free] / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=_LIMITS[free] / unit[:, None],
            options={"gtol": 0.03 if self.likelihood.count < 300 else 0.15, "maxfun": 30},
        )
        return moved(result.x)._replace(cost=float(result.fun))

    def best_kernel(self, best: _Candidate, kernels: Sequence[str]) -> _Candidate:
        """Go rougher, or else smoother, for as long as that is clearly more likely."""
        here = list(kernels).index(best.kernel)
        for names in (kernels[:here][::-1], kernels[here + 1 :]):
            for name in names:
                trial = self.optimise(best._replace(kernel=name))
                if trial.cost > best.cost - 1.0:
                    break
                best = trial
            if best.kernel != kernels[here]:
                break
        return best

    def is_widespread(self, better: _Candidate, worse: _Candidate) -> bool:
        """Whether a gain is owed to many samples and not to a few wild ones (Vuong's test)."""
        before, after = (self.likelihood.term_costs(self.model(c)) for c in (worse, better))
        gains = before - after
        return bool(gains.sum() > 2 * gains.std() * math.sqrt(len(gains)))

    def try_time(self, still: _Candidate, kernels: Sequence[str]) -> _Candidate:
        """A model that changes with time if the samples call for one, and otherwise `still`."""
        in_space_alone = self.likelihood
        parameters = still.parameters.copy()
        parameters[_REACH] = max(parameters[_REACH], _PRIOR_MEAN[_REACH])
        parameters[_NOISE] = min(parameters[_NOISE], math.log(0.1))
        moving = still._replace(parameters=parameters, time_kernel="exponential")
        for _ in range(3):  # Who is a neighbour depends on the answer.
            speed = moving.parameters[_REACH] - moving.parameters[_TIME]
            self.choose_neighbours(moving)
            moving = self.optimise(moving)
            if abs(moving.parameters[_REACH] - moving.parameters[_TIME] - speed) < 1:
                break
        if moving.cost < self.optimise(still).cost - _TIME_GAIN:
            smooth = self.optimise(moving._replace(time_kernel="matern32"))
            moving = self.best_kernel(min(moving, smooth, key=lambda c: c.cost), kernels)
            memory = self.duration * math.exp(moving.parameters[_TIME])
            if _can_show_change(self.points, memory):
                return moving
        self.likelihood = in_space_alone
        return still


def _can_show_change(points: Floats, memory: float) -> bool:
    """Whether the samples get round the surveyed ground within `memory` seconds.

    Along a track time stands in for distance, and a sensor's errors drift with time. Both make a
    fast-changing field likely, whose map would keep only the last stretch of the track. So several
    sensors must cover a good part of a 4 x 4 grid in that time, and a single track nearly all of
    it, three times over.
    """
    points = points[np.argsort(points[:, 2], kind="stable")]
    places, times = points[:, :2] - points[:, :2].min(axis=0), points[:, 2]
    cells = (places * 3.999 / places.max()).astype(np.int64) @ [1, 4]
    duration = times[-1] - times[0]
    hops = np.hypot(*np.diff(places, axis=0).T)
    one_track = np.median(np.diff(times)) > 0 and np.median(hops) < 0.05 * places.max()
    if one_track and memory < 10 * duration:
        memory = min(memory, duration / 3)
    starts = np.linspace(times[0], max(times[-1] - memory, times[0]), 9)
    windows = np.searchsorted(times, [starts, starts + memory * (1 + 1e-9)]).T
    seen = np.median([len(np.unique(cells[first:last])) for first, last in windows])
    return bool(seen > (0.9 if one_track else 0.4) * len(np.unique(cells)))


def _kernel(name: str, reach: float) -> Kernel:
    return KERNELS[name](reach / KERNELS[name].practical_range)


def _stretch_gradient(anisotropy: Anisotropy, by_metric: Floats) -> Floats:
    """Turn a gradient by the metric, along the anisotropy's own axes, into one by the stretch."""
    size, turn = math.log(anisotropy.ratio), 2 * math.radians(anisotropy.angle)
    radial, tangential = -by_metric * [1.0, math.sinh(size) / size if size else 1.0]
    cos, sin = math.cos(turn), math.sin(turn)
    return np.array([radial * cos - tangential * sin, radial * sin + tangential * cos])
