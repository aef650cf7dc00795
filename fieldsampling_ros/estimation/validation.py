"""How well a posterior predicts samples that it is not shown."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..arrays import Floats
from .local import LocalPosterior
from .posterior import Posterior, Prediction

_HELD_OUT = 600


@dataclass(frozen=True)
class Validation:
    """Readings (m,), and the `predicted` distribution of each from other samples, with noise."""

    observed: Floats
    predicted: Prediction

    @property
    def errors(self) -> Floats:
        """Predicted less observed, (m,)."""
        return self.predicted.mean - self.observed

    @property
    def rmse(self) -> float:
        """The root of the mean squared error."""
        return float(np.sqrt(np.mean(np.square(self.errors))))

    def coverage(self, level: float = 0.95) -> float:
        """The share of readings within their interval."""
        low, high = self.predicted.interval(level)
        return float(np.mean((low <= self.observed) & (self.observed <= high)))

    def widening(self, level: float = 0.95) -> float:
        """The factor on the intervals' width that would make them cover exactly `level`."""
        half_width = self.predicted.interval(level)[1] - self.predicted.mean
        return float(np.quantile(np.abs(self.errors) / np.maximum(half_width, 1e-300), level))


def cross_validate(posterior: Posterior | LocalPosterior) -> Validation | None:
    """Leave out each sample in turn; for a local posterior, 600 random ones at once.

    The model is not fitted again. Returns None if the samples are too few to predict each other.
    """
    if len(posterior.values) < posterior.model.trend.size + 2:
        return None
    if isinstance(posterior, LocalPosterior):
        return _hold_out(posterior)
    return _leave_one_out(posterior)


def _leave_one_out(posterior: Posterior) -> Validation:
    """Dubrule's (1983) closed form: each error is (Q y)_i / Q_ii, with variance 1 / Q_ii."""
    known, model = posterior.conditioning, posterior.model
    inverse = dtrtri(known.lower, lower=True)[0]
    through_trend = inverse.T @ known.basis
    spread = through_trend @ known.trend_covariance
    precision = np.einsum("ij,ij->j", inverse, inverse) - (spread * through_trend).sum(axis=1)
    precision = np.maximum(precision, 1e-12)
    offset = posterior.values[0] if model.ignores_offset else 0.0
    surprise = inverse @ (posterior.values - offset) - known.basis @ model.prior_mean
    errors = (inverse.T @ surprise - spread @ (known.basis.T @ surprise)) / precision
    squared_scale, freedom = posterior.evidence.posterior(model.variance)
    predicted = Prediction(posterior.values - errors, np.sqrt(squared_scale / precision), freedom)
    return Validation(posterior.values, predicted)


def _hold_out(posterior: LocalPosterior) -> Validation:
    points, values, counts = posterior.points, posterior.values, posterior.counts
    rows = np.random.default_rng(0).permutation(len(values))
    out, kept = np.split(rows, [min(_HELD_OUT, len(rows) // 10)])
    rest = LocalPosterior(posterior.model, points[kept], values[kept], counts[kept])
    field = rest.predict(points[out])
    noise = rest.squared_scale * posterior.model.nugget / counts[out]
    predicted = Prediction(field.mean, np.sqrt(field.scale**2 + noise), field.freedom)
    return Validation(values[out], predicted)
