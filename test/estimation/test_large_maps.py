"""The fast and the local posterior, against the plain one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldsampling_ros.estimation import (
    Anisotropy,
    LinearTrend,
    Model,
    Posterior,
    ScalePrior,
    make_kernel,
)
from fieldsampling_ros.estimation.gp.kernels import KERNELS
from fieldsampling_ros.estimation.gp.local import LocalPosterior, krige
from fieldsampling_ros.estimation.gp.tiled import TiledPosterior

pytestmark = pytest.mark.slow

MATERN = Model(make_kernel("matern32", 15), noise=0.01)


def read(points):
    noise = np.random.default_rng(1).normal(0, 0.05, len(points))
    return np.sin(points[:, 0] / 9) * np.cos(points[:, 1] / 13) + noise


def grid(side):
    return np.stack(np.meshgrid(*[np.linspace(-5, 105, side)] * 2), axis=-1).reshape(-1, 2)


@pytest.mark.parametrize(
    "model",
    [
        *(Model(make_kernel(name, 20), noise=0.01) for name in KERNELS),
        Model(make_kernel("spherical", 0.3)),
        Model(make_kernel("gaussian", 0.1)),
        Model(MATERN.space, MATERN.space, LinearTrend(), noise=0.01, anisotropy=Anisotropy(4, 30)),
    ],
)
def test_tiles_give_the_plain_answer(model):
    points = np.random.default_rng(0).uniform(0, 100, (400, 3))
    cells = np.column_stack([grid(130), np.full(130**2, 50)])
    fast = TiledPosterior(model, points, read(points)).predict(cells)
    plain = Posterior(model, points, read(points)).predict(cells[::7])
    assert fast.mean[::7] == pytest.approx(plain.mean, abs=1e-5)
    assert fast.std[::7] == pytest.approx(plain.std, abs=1e-6)


@pytest.mark.parametrize("layout", ["scattered", "survey lines", "stations"])
def test_local_is_close_to_exact(layout):
    model, cells = MATERN, np.column_stack([grid(30), np.full(900, 80)])
    points = np.random.default_rng(0).uniform(0, 100, (1800, 3))
    if layout == "survey lines":
        points[:, 0] = 25 * np.round(points[:, 0] / 25)
    if layout == "stations":
        points[:, :2] = np.tile(points[:30, :2], (60, 1))
        model = Model(MATERN.space, make_kernel("exponential", 10), noise=0.01)
    exact = Posterior(model, points, read(points)).predict(cells)
    local = LocalPosterior(model, points, read(points)).predict(cells)
    assert np.sqrt(np.mean(((local.mean - exact.mean) / exact.std) ** 2)) < 0.15
    assert local.std == pytest.approx(exact.std, rel=0.12)


def test_local_has_no_seams_and_does_not_depend_on_what_is_asked():
    points = np.random.default_rng(0).uniform(0, 100, (1800, 3))
    line = np.linspace([-20, 3], [120, 97], 8000)
    posterior = LocalPosterior(MATERN, points, read(points))
    local, exact = posterior.predict(line), Posterior(MATERN, points, read(points)).predict(line)
    for ours, smooth in ((local.mean, exact.mean), (local.std, exact.std)):
        assert np.abs(np.diff(ours, 2)).max() < 1.5 * np.abs(np.diff(smooth, 2)).max()
    assert posterior.predict(line[4321]).mean == pytest.approx(local.mean[4321], abs=1e-10)


def test_many_samples_go_local_and_stay_calibrated():
    points = np.random.default_rng(0).uniform(0, 100, (6000, 2))
    posterior = krige(Model(make_kernel("matern52", 30), noise=0.005), points, read(points))
    cells = grid(40)[np.abs(grid(40) - 50).max(axis=1) < 50]
    field, truth = posterior.predict(cells), np.sin(cells[:, 0] / 9) * np.cos(cells[:, 1] / 13)
    assert isinstance(posterior, LocalPosterior)
    assert np.sqrt(np.mean((field.mean - truth) ** 2)) < 0.02
    assert np.mean(np.abs(field.mean - truth) < 1.96 * field.std) > 0.92


def test_repeats_tell_the_variance_as_they_would_unmerged():
    points = np.random.default_rng(0).integers(0, 4, (50, 2)) * 10.0
    model = Model(MATERN.space, variance=ScalePrior(6, 2), noise=0.01)
    merged, plain = (kind(model, points, read(points)) for kind in (krige, Posterior))
    assert merged.predict(grid(4)).std == pytest.approx(plain.predict(grid(4)).std)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.floats(-9, 9)), min_size=1))
def test_merging_repeats_changes_nothing_and_needs_no_noise(rows):
    points, values = 10.0 * np.array(rows)[:, :2], np.array(rows)[:, 2]
    noisy = Model(MATERN.space, variance=2.0, noise=0.1)
    merged, plain = (kind(noisy, points, values).predict(grid(4)) for kind in (krige, Posterior))
    assert merged.mean == pytest.approx(plain.mean, abs=1e-8)
    assert merged.std == pytest.approx(plain.std)
    exact = krige(Model(MATERN.space), points, values).predict(points[0])
    assert exact.mean == pytest.approx(values[(points == points[0]).all(axis=1)].mean(), abs=1e-8)
