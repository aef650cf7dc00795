"""How a change varies from place to place, as learnt from the comparisons of two surveys.

    change = constant + slope * level + size(place) * field

The field has a variance of 1. The slope is for a change in proportion to the level, as with silt
that settles in deep water, or a wrong speed of sound. The size is larger where much has changed, as
real change comes in patches.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import softmax

from fieldsampling_ros.arrays import Floats, Ints, with_time
from fieldsampling_ros.estimation.change.comparison import Comparisons
from fieldsampling_ros.estimation.fitting.local_variance import LocalVariance
from fieldsampling_ros.estimation.gp.kernels import Exponential, Matern32, Nested
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.estimation.gp.neighbours import coarse_to_fine

#: The comparisons to fit to: spread evenly, where most has changed, and next to those.
_SPREAD, _CHANGED, _NEIGHBOURS = 160, 40, 60
_SITES = 200
#: The factors to try on the noise. With less, noise that a map has smoothed would pass for change.
_NOISE_FACTORS = (1.0, 3.0)
#: The share of the field's variance that is rough. Lanes cannot show that it is less.
_ROUGH_SHARE = 0.2
#: How many of each are tried.
_SCALES, _SIZES = 6, 48
#: Up to thrice the differences' spread, the prior on log(size) rises as this power of it.
_SIZE_POWER = 0.5
#: A difference shows a patch of change as far as its square exceeds so many times its variance.
_PATCH_EVIDENCE = 4.0
#: The share of the variance that is the same everywhere, since a patch may lie between the lanes.
_EVEN_SHARE = 0.3
#: The window of the size, in multiples of the distance over which the maps predict.
_WINDOW = 1.5


@dataclass(frozen=True, eq=False)
class ChangePrior:
    """The terms of the formula above. The constant is unknown, and has a flat prior."""

    #: The field's correlation, and its mean variance over the comparisons.
    model: Model
    variance: float
    patches: LocalVariance
    #: The level about which the slope turns, and the slope's standard deviation.
    middle: float
    slope_std: float
    noise_factor: float = 1.0

    def size(self, places: Floats) -> Floats:
        """The field's standard deviation (m,) at `places` (m, 2)."""
        share = _EVEN_SHARE + (1 - _EVEN_SHARE) * self.patches.by_place(places)
        return np.sqrt(self.variance * share)

    def tilt(self, level: Floats) -> Floats:
        """The change (m,) at each `level` from one standard deviation of the slope."""
        return self.slope_std * (level - self.middle)

    def noise(self, seen: Comparisons) -> Floats:
        """The variance (n,) of each comparison's error."""
        return self.noise_factor * seen.noise + seen.unread

    def field_covariance(self, a: Floats, b: Floats) -> Floats:
        """The covariance (n, m) of size * field, between places `a` (n, 2) and `b` (m, 2)."""
        correlation = self.model.correlation(with_time(a, 0.0), with_time(b, 0.0))
        return self.size(a)[:, None] * correlation * self.size(b)


def learn_prior(seen: Comparisons, sites: Floats, gap: float) -> ChangePrior:
    """The prior for an area of `sites` (m, 2), whose maps usually predict over `gap` metres.

    A few crossings that agree do not prove that nothing has changed between them. So each prior on
    a grid gets its posterior probability, and the variance that it leaves in the net change. The
    one chosen is the most probable of those that leave at least the expected variance.
    """
    variance = seen.noise + seen.unread
    weights = 1 / (variance + np.median(variance))
    departure = seen.change - np.average(seen.change, weights=weights)
    spread = math.sqrt(np.average(departure**2 + variance, weights=weights))
    middle = float(np.average(seen.level, weights=weights))
    relief = math.sqrt(np.average(np.square(seen.level - middle), weights=weights))
    departure = seen.change - np.median(seen.change)
    excess = np.maximum(departure**2 - _PATCH_EVIDENCE * variance, 0.0) * weights
    apart = cKDTree(seen.places).query(seen.places, 2)[0][:, 1]
    finest = max(gap, float(np.median(np.nan_to_num(apart, posinf=0.0))))
    extent = max(float(np.ptp(sites, axis=0).max()), 8 * finest)
    relative = excess / excess.mean() if excess.any() else np.ones(len(excess))
    patches = LocalVariance(seen.places, np.sqrt(relative), np.ones(len(excess)), _WINDOW * finest)

    few, sites = seen.take(_rows_to_fit(seen.places, excess)), sites[:: len(sites) // _SITES + 1]
    sizes = np.geomspace(math.sqrt(np.median(seen.noise)) / 30, 30 * spread, _SIZES)
    slope_std = spread / max(relief, spread / 2)
    scales = np.geomspace(finest / 2, extent / 4, _SCALES).tolist()
    priors, scores, nets = [], [], []
    for scale, factor in itertools.product(scales, _NOISE_FACTORS):
        model = Model(Nested.of(Matern32(scale), Exponential(scale), _ROUGH_SHARE), variance=1.0)
        prior = ChangePrior(model, 1.0, patches, middle, slope_std, factor)
        likelihood, net = _by_variance(prior, few, sites, sizes**2)
        belief = _SIZE_POWER * np.log(sizes) - np.log1p(np.square(sizes / (3 * spread)))
        priors.append(prior)
        scores.append(likelihood + belief - np.log(scale / extent * 8) ** 2 / 4)
        nets.append(net)
    probability, net = softmax(np.array(scores)), np.array(nets)
    cautious = net >= min((probability * net).sum(), net.max())
    which, size = np.unravel_index(np.where(cautious, scores, -np.inf).argmax(), net.shape)
    return replace(priors[which], variance=float(sizes[size]) ** 2)


def _rows_to_fit(places: Floats, excess: Floats) -> Ints:
    if len(places) <= _SPREAD + _CHANGED + _NEIGHBOURS:
        return np.arange(len(places))
    rows = np.union1d(coarse_to_fine(places)[0][:_SPREAD], np.argsort(-excess)[:_CHANGED])
    some = np.random.default_rng(0).permutation(rows)[:_NEIGHBOURS]
    return np.union1d(rows, cKDTree(places).query(places[some], 2)[1][:, 1])


def _by_variance(
    prior: ChangePrior, seen: Comparisons, sites: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """The restricted log likelihood (k,), and the variance (k,) of the mean change over `sites`.

    Each is for the covariance of `prior` times one of `variances` (k,). One eigendecomposition
    makes all those matrices diagonal.
    """
    std = np.sqrt(prior.noise(seen))
    whitened = prior.field_covariance(seen.places, seen.places) / np.outer(std, std)
    eigenvalues, eigenvectors = np.linalg.eigh(whitened)
    with_mean = prior.field_covariance(seen.places, sites).mean(axis=1)
    change = seen.change - np.median(seen.change)
    columns = np.column_stack([np.ones(len(std)), prior.tilt(seen.level), change, with_mean])
    columns = eigenvectors.T @ (columns / std[:, None])
    diagonals = 1 + variances[:, None] * np.maximum(eigenvalues, 0.0)
    gram = np.einsum("ni,kn,nj->kij", columns, 1 / diagonals, columns)
    information = gram[:, :2, :2] + np.diag([0.0, 1.0])
    missed = [1.0, 0.0] - variances[:, None] * gram[:, :2, 3]
    sides = np.stack([gram[:, :2, 2], missed], axis=-1)
    of_change, of_mean = (sides * np.linalg.solve(information, sides)).sum(axis=1).T
    deviance = np.log(diagonals * std**2).sum(axis=1) + np.linalg.slogdet(information)[1]
    own = prior.field_covariance(sites, sites).mean()
    net = variances * (own - variances * gram[:, 3, 3]) + of_mean
    return -(deviance + gram[:, 2, 2] - of_change) / 2, net
