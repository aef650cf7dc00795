"""The search for one robot's best tour, while those of the others stay as they are."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from ...arrays import Floats
from ...estimation.design import AverageVariance
from ...estimation.model import as_points
from .drafts import completed_tour
from .trip import Trip

#: Evaluations of the objective for a tour that was refined before, and for a draft.
_TOUCH_UP, _OVERHAUL = 8, 14
#: The penalty for a leg that is one unit too long, in samples' worth of the objective.
_STIFFNESS = 10.0
#: The penalty lets lengths creep past their limit, so it starts this much short of it.
_SLACK = 0.99
_ENDINGS = 24


@dataclass(frozen=True)
class Search:
    """Lowers `variance` over tours within `trip`, whose samples are taken at `times` (steps,)."""

    trip: Trip
    variance: AverageVariance
    times: Floats
    #: The distance between samples in metres, and how many the objective's sites have among them.
    spacing: float
    samples: float

    def value(self, tour: Floats) -> float:
        """The objective once `tour` is sampled too."""
        gain = self.variance.reductions(as_points(tour, self.times)[None])[0]
        return self.variance.before - float(gain)

    def improve(self, tour: Floats, draft: Floats | None = None) -> Floats:
        """The best of `tour`, its refinement and that of a `draft`. Always within the limits."""
        tour = self.trip.follow(tour)
        rivals = [tour, self._refine(tour, _TOUCH_UP)]
        if draft is not None:
            rivals.append(self._refine(draft, _OVERHAUL))
        return min(rivals, key=self.value)

    def redraft(self, kept: Floats, candidates: Floats, thrift: float) -> Floats:
        """A new draft through the places `kept`; see `completed_tour`."""
        shortlist = self.variance.shortlist(as_points(candidates, float(self.times.mean())))
        return completed_tour(self.trip, kept, candidates, shortlist, thrift)

    def extend(self, tour: Floats, candidates: Floats) -> Floats:
        """`tour`, which lacks its last step, with the best of the `candidates` (c, 2) for that."""
        last = tour[-1]
        near = candidates[np.argsort(np.hypot(*(candidates - last).T))[:_ENDINGS]]
        gaps = np.maximum(np.hypot(*(near - last).T), self.trip.stride)[:, None]
        endings = np.vstack([last, last + (near - last) * self.trip.stride / gaps])
        endings = endings[self.trip.roadmap.area.covers_segment(last, endings)]
        points = np.vstack([as_points(endings, self.times[-1]), as_points(tour, self.times[:-1])])
        options, taken = np.split(np.arange(len(points)), [len(endings)])
        gains = self.variance.shortlist(points).gains(options, taken)
        return np.vstack([tour, endings[gains.argmax()]])

    def _refine(self, draft: Floats, evaluations: int) -> Floats:
        """Descend on the objective plus a penalty for excess length, then restore the limits."""
        trip = self.trip
        unit = min(self.spacing, trip.stride)
        weight = self.samples / max(self.value(draft), 1e-12)

        def cost(scaled: Floats) -> tuple[float, Floats]:
            tour = trip.start + unit * scaled.reshape(-1, 2)
            value, slope = self.variance.value_and_gradient(as_points(tour, self.times))
            excess, tension = overreach(trip, tour)
            stiffness = _STIFFNESS / unit**2
            gradient = unit * (weight * slope + stiffness * tension)
            return weight * value + stiffness * excess, gradient.ravel()

        low, high = (
            np.tile(xy, (trip.steps, 1)) for xy in np.reshape(trip.roadmap.area.bounds, (2, 2))
        )
        if trip.end is not None:
            low[-1] = high[-1] = trip.end
        start, low, high = (((places - trip.start) / unit).ravel() for places in (draft, low, high))
        found = minimize(
            cost,
            start.clip(low, high),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(low, high),
            options={"maxfun": evaluations, "maxiter": evaluations},
        )
        return trip.follow(_kept_afloat(trip, draft, trip.start + unit * found.x.reshape(-1, 2)))


def overreach(trip: Trip, tour: Floats) -> tuple[float, Floats]:
    """The summed squares of the metres by which legs and travel are too long, and the gradient."""
    legs = trip.legs(tour)
    lengths = np.hypot(*legs.T)
    per_leg = np.maximum(lengths - _SLACK * trip.reach, 0.0)
    in_all = max(lengths.sum() - _SLACK * trip.travel, 0.0) / math.sqrt(trip.steps)
    pulls = 2 * (per_leg + in_all / math.sqrt(trip.steps)) / np.maximum(lengths, 1e-12 * trip.reach)
    tension = pulls[:, None] * legs
    return float(per_leg @ per_leg + in_all**2), -np.diff(tension, axis=0, append=0.0)


def _kept_afloat(trip: Trip, draft: Floats, moved: Floats) -> Floats:
    """`moved`, with both ends of each leg that crosses land drawn back towards `draft`."""
    shares = np.ones(trip.steps)
    while True:
        tour = draft + shares[:, None] * (moved - draft)
        aground = ~trip.afloat(tour)
        blamed = (aground | np.append(aground[1:], False)) & (shares > 0)
        if not blamed.any():
            return tour
        shares[blamed] -= 0.5
