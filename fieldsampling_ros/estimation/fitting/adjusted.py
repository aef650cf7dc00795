"""A prediction of any distribution, moved, scaled or made less certain."""

import math
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.estimation.gp.posterior import Prediction


@dataclass(frozen=True, kw_only=True)
class AdjustedPrediction(Prediction):
    """See `adjust`. `scale` is the standard deviation."""

    inner: Prediction
    factor: Floats | float
    extra: Floats
    bounds: tuple[float, float]

    @property
    def added_std(self) -> Floats:
        return np.hypot(self.factor * self.inner.added_std, self.extra)

    def quantile(self, probability: float) -> Floats:
        own = self.factor * (self.inner.quantile(probability) - self.inner.mean)
        extra = Prediction(np.zeros(1), self.extra).quantile(probability)
        # The squares add, with their signs: a skewed error's median is not 0.
        square = own * np.abs(own) + extra * np.abs(extra)
        return (self.mean + np.sign(square) * np.sqrt(np.abs(square))).clip(*self.bounds)


def adjust(
    inner: Prediction,
    extra: Floats,
    *,
    mean: Floats | None = None,
    factor: Floats | float = 1.0,
    bounds: tuple[float, float] = (-math.inf, math.inf),
) -> AdjustedPrediction:
    """`inner`'s error times `factor`, plus an independent normal one of deviation `extra` (m,).

    It is centred on `mean` (m,) if that is given. No interval goes beyond `bounds`.
    """
    return AdjustedPrediction(
        inner.mean if mean is None else mean,
        np.hypot(factor * inner.std, extra),
        margin=inner.margin,
        inner=inner,
        factor=factor,
        extra=extra,
        bounds=bounds,
    )


def masked(inner: Prediction, kept: Bools) -> AdjustedPrediction:
    """`inner`, but NaN where it is not `kept` (m,)."""
    blank = np.where(kept, 0.0, np.nan)
    return adjust(inner, blank, mean=inner.mean + blank)
