"""Learn a stationary model: its ranges, smoothness, nugget and anisotropy, and time if it shows.

The kernel nests a smooth structure and a rough, exponential one. A smooth kernel alone would treat
the detail of real ground as noise, and be overconfident between samples.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from fieldsampling_ros.arrays import TIME, XY, Bools, Floats, Ints, with_time
from fieldsampling_ros.estimation.fitting.crossovers import Levelling
from fieldsampling_ros.estimation.fitting.tracks import Tracks
from fieldsampling_ros.estimation.gp.barrier import Barrier
from fieldsampling_ros.estimation.gp.drift import with_drift
from fieldsampling_ros.estimation.gp.kernels import Kernel, Nested, make_kernel
from fieldsampling_ros.estimation.gp.likelihood import By, Likelihood
from fieldsampling_ros.estimation.gp.model import Anisotropy, Model
from fieldsampling_ros.estimation.gp.neighbours import (
    NEIGHBOURS,
    earlier_neighbours,
    metric_coordinates,
)

#: The kernels tried for the smooth structure, in this order.
SMOOTHNESSES = ("matern32", "gaussian")

_TERMS = 600
#: The fewest effective terms, however heavy the residuals' tails are.
_FEWEST_EFFECTIVE_TERMS = 40
_MOST_ADDED_ROUGHNESS = 0.6
#: The gain in log posterior needed to accept a smoother kernel, sensor drift, or change with time.
_SMOOTH_GAIN, _DRIFT_GAIN, _TIME_GAIN = 3.0, 3.0, 8.0
#: The gain needed to ignore a barrier, and to pass over it for its alternative.
_STRAIGHT_GAIN, _ALTERNATIVE_GAIN = 4.0, 1.5
#: Along tracks a smoother kernel must also gain this much in each term, and so must time.
_TRACK_GAIN, _TRACK_TIME_GAIN = 0.08, 0.05
#: Sensor drift has at most this times the variance that the crossings show.
_MOST_DRIFT = 3.0

# The parameters follow `By`. Scales are practical ranges over the survey's extent or duration.
# The last two are log(ratio) of the anisotropy times the cosine and the sine of twice its angle.
# Their priors are Student's t, which gives way to strong evidence; for those two, near normal.
_STRETCH = slice(By.METRIC_A, None)
_PRIOR_DOF = np.array([4.0] * 7 + [100.0] * 2)
_CENTRES, _SPREADS, _LOWEST, _HIGHEST = np.array(
    [
        (-0.7, 1.0, -12.0, 4.0),
        (-0.4, 1.0, -12.0, 4.0),
        (0.7, 1.3, -14.0, 8.0),
        (-6.0, 2.0, -16.0, 4.6),
        (0.0, 3.0, -14.0, 9.0),
        (-5.0, 2.0, -14.0, 2.0),
        (-3.0, 1.5, -9.0, 1.0),
        (0.0, 0.25, -2.0, 2.0),
        (0.0, 0.25, -2.0, 2.0),
    ]
).T
#: A field that is smoother than ground has little of the rough structure.
_SMOOTH_CENTRES = np.where(np.arange(len(By)) == By.SHARE, -5.0, _CENTRES)
#: In these units the cost of one term curves about equally in each direction.
_UNITS = np.array([4.0, 6.0, 6.0, 10.0, 3.0, 10.0, 10.0, 2.0, 2.0])


class _Candidate(NamedTuple):
    kernel: str
    parameters: Floats
    time_kernel: str | None = None
    drifts: bool = False
    barrier: Barrier | None = None
    cost: float = math.inf


class Search:
    """Finds the most probable model of `tracks`, for a map that is `extent` metres across.

    Distances under `finest` metres count for little. `levelling` tells where tracks meet.
    `stretch` bounds the logarithm of the anisotropy's ratio. `nested` adds the rough structure.
    Distances go round the `barrier`, unless the readings speak against it.
    """

    def __init__(
        self,
        tracks: Tracks,
        extent: float,
        kernels: Sequence[str],
        levelling: Levelling,
        finest: float,
        stretch: float,
        nested: bool = True,
        barrier: Barrier | None = None,
    ) -> None:
        self._tracks, self._extent, self._kernels = tracks, extent, kernels
        self._levelling, self._finest, self._nested = levelling, finest, nested
        self._barrier = barrier
        self._duration = float(np.ptp(tracks.points[:, TIME]))
        self.values, self._lowest, self._highest = tracks.values, _LOWEST.copy(), _HIGHEST.copy()
        self._highest[_STRETCH] = np.minimum(_HIGHEST[_STRETCH], stretch)
        self._lowest[_STRETCH] = -self._highest[_STRETCH]
        self._best = _Candidate(kernels[0], _CENTRES)
        #: The weight of each term of the likelihood, from 0 to 1. Heavy tails lower it.
        self.term_weight = 1.0
        self._likelihoods: dict[bool, Likelihood] = {}
        self.can_learn = len(tracks.values) > 2 and np.ptp(tracks.values) > 0 and tracks.extent > 0

    @property
    def model(self) -> Model:
        """The best model so far."""
        return self._model(self._best)

    @property
    def points(self) -> Floats:
        """The readings' points, with the times that `model` expects."""
        return self._points(self._best)

    def run(self, *, time: bool = True) -> None:
        """Search from the prior. With `time`, also try a field that changes with time."""
        self._choose_neighbours(self._best)
        self._best = self._optimise(self._best)
        parameters = self._best.parameters.copy()
        if self._nested and parameters[By.SCALE] > parameters[By.SECOND_SCALE]:
            # There is often a second optimum, where the smooth structure is the shorter one.
            parameters[[By.SCALE, By.SECOND_SCALE, By.SHARE]] = -2.0, 0.0, 0.0
            other = self._optimise(self._best._replace(parameters=parameters))
            self._best = min(self._best, other, key=lambda candidate: candidate.cost)
        self.term_weight = _term_weight(self.likelihood.residuals(self.model))
        self._best = self._optimise(self._best)
        self._try_barrier()
        self._best = self._smoothest(self._best)
        if self.model.anisotropy.ratio > 2 or self._best.kernel == "gaussian":
            self._choose_neighbours(self._best)
            self._best = self._optimise(self._best)
        if self._levelling.can_show_drift:
            self._try_drift()
        if time and self._tracks.timed and len(self.values) >= 20:
            self._try_time()

    def refit(self, values: Floats) -> None:
        """Move to the best model of the same kind for other `values` at the same points."""
        self.values, self._likelihoods = values, {}
        self._best = self._optimise(self._best)

    def raise_nugget(self, least: float) -> None:
        """Move to the best model whose nugget has at least the variance `least`."""
        for _ in range(3):  # The model holds it as a share of the field's variance, which moves.
            share = least / self.variance(self.model)
            if share <= 1.1 * self.model.noise:
                return
            self._lowest[By.NOISE] = min(math.log(share), _HIGHEST[By.NOISE])
            self._best = self._optimise(self._best)

    def add_roughness(self, distance: float) -> None:
        """Add to the rough structure, the more the heavier the tails of the residuals are.

        A smooth structure carries the slope at a track far into the gap beside it. That is right
        for a Gaussian field, and costly where the slope was a cliff's. The semivariance at
        `distance` metres grows by up to `_MOST_ADDED_ROUGHNESS` of itself.
        """
        if self._best.kernel != self._kernels[0]:
            return
        model, parameters = self.model, self._best.parameters.copy()
        distance *= math.sqrt(model.anisotropy.ratio)
        smooth, rough = (share * (1 - kernel(distance)) for share, kernel in model.space.structures)
        growth = _MOST_ADDED_ROUGHNESS * (1 - self.term_weight) * (smooth + rough) / rough
        parameters[[By.NOISE, By.DRIFT]] -= math.log1p(growth * expit(parameters[By.SHARE]))
        parameters[By.SHARE] += math.log1p(growth)
        self._best = self._best._replace(parameters=parameters)

    @property
    def likelihood(self) -> Likelihood:
        """The likelihood of the current values, standardised."""
        return self._likelihood(self._best)

    @property
    def effective_terms(self) -> float:
        """The effective sample size: the number of terms in the likelihood, times their weight."""
        return self.term_weight * len(self._groups)

    def variance(self, model: Model) -> float:
        """The field's variance under `model`, in the squared unit of the values."""
        statistics = self.likelihood.statistics(model)
        return statistics.posterior(model.variance)[0] * float(self.values.var())

    def alternatives(self) -> list[Model]:
        """Models one deviation to either side of the best, along each axis of their posterior.

        The posterior is normal by Laplace's method, and nowhere wider than the prior.
        """
        best, likelihood, free = self._best, self.likelihood, self._free(self._best)
        axes = np.diag(_SPREADS)[free]
        slopes = [
            self._cost(likelihood, best._replace(parameters=best.parameters + shift))[1]
            for shift in (0.0, *(0.05 * axes))
        ]
        hessian = (np.array(slopes[1:]) - slopes[0]) @ axes.T / 0.05
        curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
        shifts = (directions / np.sqrt(np.maximum(curvatures, 1.0))).T @ axes
        moved = np.clip(best.parameters + np.vstack([shifts, -shifts]), self._lowest, self._highest)
        return [self._model(best._replace(parameters=parameters)) for parameters in moved]

    def _model(self, candidate: _Candidate) -> Model:
        numbers = np.exp(candidate.parameters).tolist()
        cosine, sine = candidate.parameters[_STRETCH].tolist()
        ratio = math.exp(math.hypot(cosine, sine))
        anisotropy = Anisotropy(ratio, math.degrees(math.atan2(sine, cosine)) / 2 % 180)
        major = self._extent * math.sqrt(ratio)
        space = _kernel(candidate.kernel, major * numbers[By.SCALE])
        if self._nested:
            rough = _kernel("exponential", major * numbers[By.SECOND_SCALE])
            space = Nested.of(space, rough, float(expit(candidate.parameters[By.SHARE])))
        noise, barrier = numbers[By.NOISE], candidate.barrier
        model = Model(space, noise=noise, anisotropy=anisotropy, barrier=barrier)
        if candidate.time_kernel is not None:
            time_range = self._duration * numbers[By.TIME_SCALE]
            return replace(model, time=_kernel(candidate.time_kernel, time_range))
        if candidate.drifts:
            drift, drift_time = numbers[By.DRIFT], self._duration * numbers[By.DRIFT_TIME]
            return with_drift(model, drift, drift_time)
        return model

    def _points(self, candidate: _Candidate) -> Floats:
        points = self._tracks.points
        return with_time(points, self._tracks.clock) if candidate.drifts else points

    def _free(self, candidate: _Candidate) -> Bools:
        free = np.ones(len(By), dtype=bool)
        free[[By.SECOND_SCALE, By.SHARE]] = self._nested
        free[By.TIME_SCALE] = candidate.time_kernel is not None
        free[[By.DRIFT, By.DRIFT_TIME]] = candidate.drifts
        free[_STRETCH] = self._highest[_STRETCH] > 0
        return free

    def _choose_neighbours(self, guide: _Candidate) -> None:
        """Choose the likelihood's terms under `guide`. Earlier costs are no longer comparable."""
        model = self._model(guide)
        coordinates = metric_coordinates(model, self._tracks.points)
        finest = self._finest / model.space.correlation_range
        crossings = self._levelling.rows.ravel()
        crossings = crossings[:: len(crossings) // (_TERMS // 4) + 1]
        # Under the smoothest kernel, near samples do not screen those behind them.
        more = 2 if guide.kernel == "gaussian" and guide.time_kernel is None else 1
        terms, count = _TERMS // more, NEIGHBOURS * more
        self._groups = earlier_neighbours(coordinates, terms, finest, crossings, count)
        self._likelihoods = {}

    def _likelihood(self, candidate: _Candidate) -> Likelihood:
        if candidate.drifts not in self._likelihoods:
            standard = (self.values - self.values.mean()) / self.values.std()
            made = Likelihood(self._points(candidate), standard, self._groups)
            self._likelihoods[candidate.drifts] = made
        return self._likelihoods[candidate.drifts]

    def _cost(self, likelihood: Likelihood, candidate: _Candidate) -> tuple[float, Floats]:
        """Minus the log posterior, and its gradient."""
        model = self._model(candidate)
        cost, gradient = likelihood.cost(model)
        cost, gradient = self.term_weight * cost, self.term_weight * gradient
        gradient[_STRETCH] = _stretch_gradient(model.anisotropy, gradient[_STRETCH])
        centres = _CENTRES if candidate.kernel == self._kernels[0] else _SMOOTH_CENTRES
        z = (candidate.parameters - centres) / _SPREADS * self._free(candidate)
        cost += (_PRIOR_DOF + 1) / 2 @ np.log1p(z * z / _PRIOR_DOF)
        return cost, gradient + (_PRIOR_DOF + 1) * z / (_PRIOR_DOF + z * z) / _SPREADS

    def _optimise(self, start: _Candidate) -> _Candidate:
        likelihood, free = self._likelihood(start), self._free(start)
        unit = ((self.term_weight * likelihood.count / _UNITS**2 + 1 / _SPREADS**2) ** -0.5)[free]

        def moved(step: Floats) -> _Candidate:
            parameters = start.parameters.copy()
            parameters[free] = step * unit
            return start._replace(parameters=parameters)

        def cost(step: Floats) -> tuple[float, Floats]:
            value, gradient = self._cost(likelihood, moved(step))
            return value, gradient[free] * unit

        result = minimize(
            cost,
            np.clip(start.parameters, self._lowest, self._highest)[free] / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([self._lowest, self._highest])[free] / unit[:, None],
            options={"gtol": 0.15, "maxfun": 30},
        )
        return moved(result.x)._replace(cost=float(result.fun))

    def _smoothest(self, best: _Candidate) -> _Candidate:
        """Go smoother for as long as that is clearly more likely."""
        for name in self._kernels[1:]:
            if self._nested and best.parameters[By.SHARE] > 0.5:  # The rough structure dominates.
                break
            parameters = best.parameters.copy()
            parameters[By.SCALE] -= 0.7  # A rougher kernel mimics a smooth one by a long range.
            parameters[By.SHARE] = min(parameters[By.SHARE], -3.0)
            trial = self._optimise(best._replace(kernel=name, parameters=parameters))
            if trial.cost > best.cost - _SMOOTH_GAIN or not self._smooth_in_gaps(trial, best):
                break
            best = trial
        return best

    def _smooth_in_gaps(self, smooth: _Candidate, rough: _Candidate) -> bool:
        """Whether a smoother kernel, which is the likelier, can be trusted between tracks.

        A sounder's beam and filter smooth any ground along its track. So the gain must be large
        in each term, and the more so the less Gaussian the residuals are.
        """
        if not self._tracks.are_crowded(self._finest):
            return True
        gain = (rough.cost - smooth.cost) / self.effective_terms
        residuals = self._likelihood(smooth).residuals(self._model(smooth))
        return gain * _term_weight(residuals) > _TRACK_GAIN

    def _try_barrier(self) -> None:
        """Go round the land, unless straight lines are clearly more likely.

        An outline need not stop the field: it may be a property's edge, or a keep-out in open
        water. The terms stay those of straight lines, which reach across the land.
        """
        chosen, barrier, handicap = self._best, self._barrier, 0.0
        least = self._best.cost + _STRAIGHT_GAIN
        while barrier is not None:
            trial = self._optimise(self._best._replace(barrier=barrier))
            if trial.cost + handicap < least:
                chosen, least = trial, trial.cost + handicap
            barrier, handicap = barrier.alternative, handicap + _ALTERNATIVE_GAIN
        if chosen is not self._best:
            self.term_weight = _term_weight(self.likelihood.residuals(self._model(chosen)))
            self._best = self._optimise(chosen)

    def _try_drift(self) -> None:
        """Add sensor drift, if that is more likely, of about the size that the crossings show.

        Along one track such an error looks like the ground itself. Unbounded, it would explain one
        wild crossing at the cost of the whole map.
        """
        shown = self._levelling.pass_variance / self.variance(self.model)
        if shown > 2 * self.model.noise:
            most = math.log(_MOST_DRIFT * shown)
            self._highest[By.DRIFT] = np.clip(most, _LOWEST[By.DRIFT], _HIGHEST[By.DRIFT])
            drifting = self._optimise(self._best._replace(drifts=True))
            if drifting.cost < self._best.cost - _DRIFT_GAIN:
                self._best = drifting

    def _try_time(self) -> None:
        """Take a model that changes with time, if the samples call for one and can show it."""
        still, in_space_alone = self._best, self._groups
        if not _can_show_change(self._tracks, self._duration):
            return
        parameters = still.parameters.copy()
        parameters[:2] = np.maximum(parameters[:2], _CENTRES[:2])
        parameters[By.NOISE] = min(parameters[By.NOISE], math.log(0.1))
        moving = _Candidate(still.kernel, parameters, "exponential", barrier=still.barrier)
        for _ in range(3):  # The choice of neighbours depends on the fitted ranges.
            speed = _speed(self._model(moving))
            self._choose_neighbours(moving)
            moving = self._optimise(moving)
            if abs(math.log(_speed(self._model(moving)) / speed)) < 1:
                break
        needed, along_tracks = _TIME_GAIN, self._tracks.hop < self._finest
        if along_tracks:  # Any slight misfit between tracks passes for change.
            needed = max(needed, _TRACK_TIME_GAIN * self.effective_terms)
        if moving.cost < self._optimise(still).cost - needed:
            smooth = self._optimise(moving._replace(time_kernel="matern32"))
            moving = min(moving, smooth, key=lambda candidate: candidate.cost)
            moving = self._smoothest(moving) if moving.kernel == self._kernels[0] else moving
            memory = self._duration * math.exp(moving.parameters[By.TIME_SCALE])
            if _can_show_change(self._tracks, memory):
                self._best = moving
                if along_tracks and not self._levelling.can_show_drift:
                    self._try_drift_instead(still, in_space_alone)
                return
        self._groups, self._likelihoods = in_space_alone, {}

    def _try_drift_instead(self, still: _Candidate, in_space_alone: Ints) -> None:
        """Put a change with time down to the sensors, unless the field's is clearly more likely.

        On tracks that seldom cross, drift has not been tried yet, and it looks much like change.
        But each sensor drifts alone, whereas sensors that are near each other share a change.
        """
        drifting = self._optimise(still._replace(drifts=True))
        if drifting.cost < self._best.cost + _DRIFT_GAIN:
            self._groups, self._likelihoods = in_space_alone, {}
            self._best = self._optimise(drifting)


def _term_weight(residuals: Floats) -> float:
    """A term's weight relative to that of a Gaussian field: 2 / (kurtosis - 1), at most 1.

    Where a few cliffs or wild readings make most of the misfit, the likelihood overstates the
    evidence by the inverse of this (the sandwich correction of a quasi-likelihood).
    """
    squares = np.square(residuals)
    weight = 2 * squares.mean() ** 2 / (squares.var() or np.inf)
    return min(max(float(weight), _FEWEST_EFFECTIVE_TERMS / len(squares)), 1.0)


def _speed(model: Model) -> float:
    assert model.time is not None
    return model.space.correlation_range / model.time.correlation_range


def _can_show_change(tracks: Tracks, memory: float) -> bool:
    """Whether the samples cover the surveyed ground within `memory` seconds.

    Along a track time stands in for distance, and a sensor's errors drift with time. Both make a
    fast-changing field likely, whose map would keep only the last stretch of the track. So several
    sensors must cover a good part of a 4 x 4 grid in that time, and a single track nearly all of
    it, eight times over.
    """
    points = tracks.points[np.argsort(tracks.points[:, TIME], kind="stable")]
    places, times = points[:, XY] - points[:, XY].min(axis=0), points[:, TIME]
    cells = (places * 3.999 / places.max()).astype(np.int64) @ [1, 4]
    duration = times[-1] - times[0]
    hops = np.hypot(*np.diff(places, axis=0).T)
    one_track = np.median(np.diff(times)) > 0 and np.median(hops) < 0.1 * places.max()
    if one_track:
        memory = min(memory, duration / 8)
    starts = np.linspace(times[0], max(times[-1] - memory, times[0]), 9)
    windows = np.searchsorted(times, [starts, starts + memory * (1 + 1e-9)]).T
    seen = np.median([len(np.unique(cells[first:last])) for first, last in windows])
    return bool(seen > (0.9 if one_track else 0.4) * len(np.unique(cells)))


def _kernel(name: str, correlation_range: float) -> Kernel:
    return make_kernel(name, correlation_range / make_kernel(name, 1.0).practical_range)


def _stretch_gradient(anisotropy: Anisotropy, by_metric: Floats) -> Floats:
    """Turn a gradient by the metric, along the anisotropy's own axes, into one by the stretch."""
    size, turn = math.log(anisotropy.ratio), 2 * math.radians(anisotropy.angle)
    radial, tangential = -by_metric * [1.0, math.sinh(size) / size if size else 1.0]
    cos, sin = math.cos(turn), math.sin(turn)
    return np.array([radial * cos - tangential * sin, radial * sin + tangential * cos])
