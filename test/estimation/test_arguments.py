"""The estimation API refuses what it cannot mean, and never guesses a time."""

from math import inf, nan

import numpy as np
import pytest

from fieldsampling_ros.arrays import TIME, XY, with_time
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import (
    Anisotropy,
    Basis,
    Kernel,
    LinearTrend,
    Model,
    Posterior,
    ScalePrior,
    TrendPrior,
    make_kernel,
)
from fieldsampling_ros.estimation.gp.local import krige

SPACE = make_kernel("matern32", 40.0)
STILL, MOVING = Model(SPACE), Model(SPACE, time=make_kernel("exponential", 60.0))
PLACES, VALUES = np.array([[0.0, 0], [30, 10], [10, 50]]), [11.2, 12.9, 10.4]
NOW = 1.7e9
METHODS = ["predict", "mean_gradient", "conditional_variance"]
DRIFT = Basis(lambda p: np.column_stack([np.ones(len(p)), p[:, 2]]))


def stamped(times):
    return np.column_stack([PLACES, np.broadcast_to(times, 3)])


@pytest.mark.parametrize("bad", [-0.5, nan, inf, "1", None, True, [1.0], 1j])
@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("variance", lambda bad: Model(SPACE, variance=bad)),
        ("noise", lambda bad: Model(SPACE, noise=bad)),
        ("length", lambda bad: make_kernel("gaussian", bad)),
        ("nu", lambda bad: ScalePrior(nu=bad)),
        ("q", lambda bad: ScalePrior(q=bad)),
        ("ratio", lambda bad: Anisotropy(bad)),
        ("unit", lambda bad: LinearTrend(unit=bad)),
        ("step", lambda bad: Basis(np.sin, step=bad)),
        ("level", lambda bad: Posterior(STILL, PLACES, VALUES).predict(PLACES).interval(bad)),
    ],
)
def test_a_bad_number_is_refused_by_name(name, make, bad):
    with pytest.raises(InputError, match=f"{name} must be"):
        make(bad)


def with_basis(*functions):
    return Posterior(Model(SPACE, trend=Basis(*functions)), PLACES, VALUES)


class Indefinite(Kernel):
    def profile(self, u):
        return np.where(u > 0, -0.9, 1.0)

    profile_slope = profile


@pytest.mark.parametrize(
    ("said", "call"),
    [
        ("variance must be positive", lambda: Model(SPACE, variance=0)),
        ("such as 0.95, not 95", lambda: with_basis(np.cos).predict(PLACES).interval(95)),
        ("name must be text", lambda: make_kernel(["gaussian"], 1)),
        ("space must be a kernel", lambda: Model("matern32")),
        ("time must be a kernel", lambda: Model(SPACE, time=60)),
        ("trend must be a trend", lambda: Model(SPACE, trend=LinearTrend)),
        ("trend_prior must be", lambda: Model(SPACE, trend_prior=(0, 1))),
        ("anisotropy must be", lambda: Model(SPACE, anisotropy=2)),
        ("angle must be", lambda: Anisotropy(2, nan)),
        ("origin must be", lambda: LinearTrend(origin=(1, 2, 3))),
        ("mean must be finite", lambda: TrendPrior([nan], [[1]])),
        ("cov must be real numbers", lambda: TrendPrior([0, 0], [[1, 0], [1]])),
        ("one function", lambda: Basis([np.sin, np.cos])),
        ("one row for each point", lambda: with_basis(lambda p: [p[:, 0], p[:, 1]])),
        ("not finite at x 30", lambda: with_basis(lambda p: np.where(p[:, 0] > 20, nan, 1))),
        ("derivatives must have", lambda: with_basis(np.cos, np.sin).mean_gradient(PLACES)),
        ("model must be a Model", lambda: Posterior(SPACE, PLACES, VALUES)),
        ("points must be real", lambda: Posterior(STILL, [[0, 0], [1]], [1, 2])),
        ("values must be real", lambda: Posterior(STILL, PLACES, ["a", "b", "c"])),
        ("values must be real", lambda: Posterior(STILL, PLACES, np.ones(3) * 1j)),
        ("must be finite", lambda: Posterior(STILL, PLACES, np.ma.masked_less(VALUES, 11))),
        ("one value for each", lambda: Posterior(STILL, PLACES, VALUES[:2])),
        ("counts must be", lambda: Posterior(STILL, PLACES, VALUES, [1, 0, 1])),
        ("not positive definite", lambda: Posterior(Model(Indefinite(1)), PLACES, VALUES)),
    ],
)
def test_a_bad_argument_is_refused_with_its_mend(said, call):
    with pytest.raises(InputError, match=said):
        call()


def test_numpys_numbers_and_zero_noise_are_accepted():
    model = Model(make_kernel("gaussian", np.int64(9)), variance=np.float32(2), noise=np.array(0))
    assert Posterior(model, PLACES, VALUES).predict(PLACES).mean == pytest.approx(VALUES)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("points", [[[nan, 0]], [[0, 0, inf]], np.zeros((2, 2, 2)), "here", None])
def test_bad_points_are_not_predicted_at(method, points):
    with pytest.raises(InputError, match="points must be"):
        getattr(Posterior(STILL, PLACES, VALUES), method)(points)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [MOVING, Model(SPACE, trend=DRIFT)])
def test_a_changing_field_needs_the_time_to_predict_at(model, method):
    with pytest.raises(InputError, match="give rows of x, y, time"):
        getattr(Posterior(model, stamped([0, 10, 20]), VALUES), method)([[15, 20]])


@pytest.mark.parametrize("samples", [PLACES, stamped(0), stamped(NOW)])
def test_samples_of_one_moment_are_mapped_at_that_moment(samples):
    moving, still = Posterior(MOVING, samples, VALUES), Posterior(STILL, PLACES, VALUES)
    assert moving.predict([[15, 20]]).mean == pytest.approx(still.predict([[15, 20]]).mean)
    for method in METHODS[1:]:
        assert getattr(moving, method)([[15, 20]]) == pytest.approx(
            getattr(still, method)([15, 20])
        )


def test_samples_without_times_are_at_time_zero_and_say_nothing_of_unix_times():
    untimed, at_zero = Posterior(MOVING, PLACES, VALUES), Posterior(MOVING, stamped(0), VALUES)
    assert untimed.predict([[15, 20, 30]]).mean == at_zero.predict([[15, 20, 30]]).mean
    with pytest.raises(InputError, match="the samples have no times"):
        untimed.predict([[15, 20, NOW]])


def test_a_still_field_needs_no_time():
    posterior = Posterior(STILL, stamped(NOW + np.arange(3)), VALUES)
    assert posterior.predict(PLACES).mean == pytest.approx(VALUES)


def test_kriging_keeps_the_times_that_a_trend_depends_on():
    posterior = krige(Model(SPACE, trend=DRIFT), stamped([0, 1, 2]), [5, 7, 9])
    assert posterior.predict([[15, 20, 10]]).mean == pytest.approx([25])


def test_with_time_stamps_places_and_restamps_points_in_a_copy():
    points = with_time(np.array([[1.0, 2.0], [3.0, 4.0]]), np.array([5.0, 6.0]))
    assert with_time(points, 9.0).tolist() == [[1, 2, 9], [3, 4, 9]]
    assert points.tolist() == [[1, 2, 5], [3, 4, 6]]
    assert points[:, XY].tolist() == [[1, 2], [3, 4]] and points[:, TIME].tolist() == [5, 6]
