"""The messages of `persistent`. Units and meanings are in `msg/`."""

from __future__ import annotations

import numpy as np

from fieldsampling_ros.agents.messages import Finding
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.belief import PRIOR, Adaptation, Batch, Mixture
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.network.messages import Message
from fieldsampling_ros.strategies.persistent.options import MOST_READINGS

_LARGEST_LOG = 100.0  # beyond it, a hyperparameter's square would overflow


class Whereabouts(Message):
    """Where a robot has just sampled, and whether its tour is over."""

    x: float
    y: float
    planning: bool


class Intent(Message):
    """A robot's next move, and the one (`wish`) that it would make without the recipients."""

    move: Floats
    wish: Floats

    def consistent(self) -> bool:
        return len(self.move) == len(self.wish) == 2


class Tour(Message):
    """A robot's plan for one sensing cycle."""

    places: Floats
    route: Floats
    region_means: Floats
    region_covariances: Floats

    def consistent(self) -> bool:
        pairs = all(len(flat) % 2 == 0 for flat in (self.places, self.route, self.region_means))
        sized = len(self.route) > 0 and len(self.region_covariances) == 2 * len(self.region_means)
        return pairs and sized


class CycleReadings(Message):
    """A robot's readings in the cycle that ended at `step`: one of `company` such reports."""

    step: int
    company: int
    places: Floats
    values: Floats

    def consistent(self) -> bool:
        return len(self.places) == 2 * len(self.values) <= 2 * MOST_READINGS

    def batch(self, area: Area) -> Batch:
        return Batch((self.places.reshape(-1, 2) - area.bounds[:2]) / area.extent, self.values)


class Belief(Finding):
    """A Gaussian mixture over the logarithms of the four hyperparameters."""

    step: int
    adaptations: int
    weights: Floats
    means: Floats
    covariances: Floats
    reading_scale: float
    effective_percent: float
    used_mcmc: bool

    @classmethod
    def initial(cls) -> Belief:
        flat = PRIOR.weights, PRIOR.means.ravel(), PRIOR.covariances.ravel()
        return cls(0, 0, *flat, reading_scale=0.0, effective_percent=100.0, used_mcmc=False)

    def after(self, adaptation: Adaptation, batches: list[Batch], step: int) -> Belief:
        """The belief that follows this one by `adaptation` to `batches`."""
        mixture = adaptation.belief
        return Belief(
            step,
            self.adaptations + 1,
            mixture.weights,
            mixture.means.ravel(),
            mixture.covariances.ravel(),
            float(np.median([batch.scale for batch in batches])),
            adaptation.effective_percent,
            adaptation.used_mcmc,
        )

    @property
    def serial(self) -> int:
        return self.adaptations

    @property
    def mixture(self) -> Mixture:
        return Mixture(self.weights, self.means.reshape(-1, 4), self.covariances.reshape(-1, 4, 4))

    def consistent(self) -> bool:
        count = len(self.weights)
        if (len(self.means), len(self.covariances)) != (4 * count, 16 * count):
            return False
        variances = np.linalg.eigvalsh(self.mixture.covariances)
        return bool(
            self.adaptations >= 0
            and (self.weights > 0).all()
            and abs(self.weights.sum() - 1) < 1e-6
            and (np.abs(self.means) < _LARGEST_LOG).all()
            and ((variances > 1e-9) & (variances < _LARGEST_LOG)).all()
        )
