"""From a mission's options to the filter's model, with the defaults that follow from the area."""

import math
from functools import lru_cache

import numpy as np

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.gp.kernels import Wendland, make_kernel
from fieldsampling_ros.estimation.gp.trends import Trend
from fieldsampling_ros.estimation.kalman.basis import Bumps, WithMonomials
from fieldsampling_ros.estimation.kalman.field import KalmanModel, ProcessModel
from fieldsampling_ros.estimation.kalman.information_filter import Dynamics
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.strategies.source_seeking.options import Basis, SeekingOptions


def side_of(area: Area) -> float:
    """The length that defaults are measured by: the side of a square of the same size."""
    return math.sqrt(area.size)


@lru_cache(maxsize=1)
def kalman_model(mission: Mission) -> tuple[KalmanModel, Dynamics]:
    """The mission's model, and its dynamics as fitted over the whole area."""
    options: SeekingOptions = mission.options
    area, rough, change = mission.workspace.area, options.roughness, options.change
    # A robot must hear all whose readings bear on the places that it can reach in one step.
    longest_range = mission.radio_range - mission.workspace.max_step
    change_range = change.range or 0.75 * side_of(area)
    if change.fitted_at == "robots":
        change_range = min(change_range, mission.radio_range)
    noise = max(0.0 if mission.learn else mission.model.noise, 0.01)
    model = KalmanModel(
        make_trend(options.basis, area),
        make_kernel(rough.kernel, rough.range or min(side_of(area) / 5, longest_range)),
        roughness=rough.variance,
        noise=noise if options.noise is None else options.noise,
        change=ProcessModel(
            Wendland(change_range), change.variance, change.persistence, change.shift
        ),
        scale=options.variance,
        prior_mean=None if options.prior.mean is None else np.array(options.prior.mean),
        prior_covariance=None if options.prior.cov is None else np.array(options.prior.cov),
    )
    return model, model.dynamics_over(area.grid(max(400, 5 * model.trend.size)))


def radio_ranges(mission: Mission) -> tuple[float, float]:
    """The shortest radio range that works (the paper's u_max <= R - r), and no limit by default."""
    options: SeekingOptions = mission.options
    step = mission.workspace.max_step
    needed = [2 * step + mission.workspace.clearance, step + (options.roughness.range or 0.0)]
    if options.change.fitted_at == "robots":
        needed.append(options.change.range or 0.0)
    return max(needed), math.inf


def check(mission: Mission) -> None:
    """Refuse a prior that does not fit the basis, and a basis that is flat over the area."""
    options: SeekingOptions = mission.options
    area = mission.workspace.area
    trend = make_trend(options.basis, area)
    for key, given in (("mean", options.prior.mean), ("cov", options.prior.cov)):
        if given is not None and len(given) != trend.size:
            raise InputError(
                f"strategy.prior.{key} has {len(given)} entries, but the basis has {trend.size} "
                "functions: give one for the constant, then for each bump and each monomial"
            )
    if np.ptp(trend(area.grid(2500)), axis=0).max() < 1e-6:
        raise InputError(
            "strategy.basis is flat over the whole area: give bumps that lie in it, "
            "with `at` and `width` in metres"
        )


def basis_width(basis: Basis, area: Area) -> float:
    """The width of the narrowest bump in metres or, with none, about that of the default ones."""
    if isinstance(basis.bumps, int):
        return float(Bumps.covering(area.shape, basis.bumps).widths[0])
    return min((bump.width for bump in basis.bumps), default=side_of(area) / 6)


def make_trend(basis: Basis, area: Area) -> Trend:
    """The functions that `basis` stands for in `area`."""
    if isinstance(basis.bumps, int):
        bumps = Bumps.covering(area.shape, basis.bumps)
    else:
        centres = np.array([bump.at for bump in basis.bumps]).reshape(-1, 2)
        bumps = Bumps(centres, np.array([bump.width for bump in basis.bumps]))
    if not basis.monomials:
        return bumps
    middle = np.reshape(area.bounds, (2, 2)).mean(axis=0)
    return WithMonomials(bumps, np.array(basis.monomials), middle, area.extent / 2)
