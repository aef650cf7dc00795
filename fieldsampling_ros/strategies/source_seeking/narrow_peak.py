"""A peak that is too narrow for the filter's basis, fitted to the readings round it instead."""

import math
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.strategies.source_seeking.detection import Evidence
from fieldsampling_ros.strategies.source_seeking.model import basis_width
from fieldsampling_ros.strategies.source_seeking.trend_surface import LocalMaximum

#: The fit takes this many of the latest readings, and their count is its unit of time.
_LATEST = 40
#: The prior standard deviations of the bump's x, y, log width, log height and velocity.
_PRIOR = np.array([2, 2, 0.7, 2, 0.5, 0.5])


@dataclass(frozen=True)
class NarrowPeak:
    maximum: LocalMaximum
    #: The standard deviation of the Gaussian bump, in metres.
    width: float


def widest_narrow_peak(mission: Mission) -> float:
    """The width in metres under which a peak is fitted by itself; 0 if the robots only climb."""
    options = mission.options
    return (
        0.0 if options.least_height == 0 else basis_width(options.basis, mission.workspace.area) / 3
    )


def narrow_peak(evidence: Evidence, reachable: Area, widest: float) -> NarrowPeak | None:
    """The source that `evidence` shows, if it is narrower than `widest` metres.

    It is the drifting Gaussian bump that fits the readings best. Weak priors round the bump that
    the test found settle what the first few readings leave open.
    """
    if not evidence.one_bump or (start := evidence.over_slope).width > 1.5 * widest:
        return None
    from scipy.optimize import least_squares

    near = evidence.near(start.place, 4 * max(start.width, widest / 2))[-_LATEST:]
    places = (evidence.places[near] - start.place) / start.width
    excess = evidence.heights[near] - evidence.sign * evidence.background
    if len(near) < 2 or (top := float(excess.max())) <= 0:
        return None
    excess, noise = excess / top, max(evidence.noise / top, 0.02)
    ages = (near[-1] - np.array(near))[:, None] / _LATEST

    def residuals(bump: Floats) -> Floats:
        """Lengths are in the start's widths, and heights in multiples of `top`."""
        squares = np.square(places - bump[:2] + ages * bump[4:]).sum(axis=1) / np.exp(2 * bump[2])
        return np.append((np.exp(bump[3] - squares / 2) - excess) / noise, bump / _PRIOR)

    guess = np.append(np.clip(places[excess.argmax()], -4, 4), np.zeros(4))
    fit = least_squares(residuals, guess, bounds=(-5, 5), max_nfev=30)
    width = start.width * math.exp(fit.x[2])
    if width > widest:
        return None
    misfit = max(2 * fit.cost / max(len(near) - len(_PRIOR), 1), 1.0)
    covariance = misfit * np.linalg.inv(fit.jac.T @ fit.jac)
    centre = start.place + start.width * fit.x[:2]
    place = reachable.nearest(centre)
    beyond = math.dist(place, centre)
    height = top * math.exp(fit.x[3] - (beyond / width) ** 2 / 2)
    maximum = LocalMaximum(
        place,
        value=evidence.background + evidence.sign * height,
        value_std=math.hypot(height * math.sqrt(covariance[3, 3]), noise * top / 2),
        place_std=start.width * math.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[-1]),
        on_edge=beyond > 0,
    )
    return NarrowPeak(maximum, width)
