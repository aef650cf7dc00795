"""Maps from logs, against scikit-learn and PyKrige"""

from __future__ import annotations

import multiprocessing
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation import Model, make_kernel
from fieldsampling_ros.mapping import map_points
from fieldsampling_ros.scenario.logs import read_log

from .common import Bench, Unavailable, shared_data

_NOISE = 0.01


def run(bench: Bench) -> None:
    missing = []
    for part in (large_input, against_pykrige, against_scikit_learn):
        try:
            part(bench)
        except Unavailable as reason:
            missing.append(str(reason))
    if missing:
        raise Unavailable("; ".join(missing))


def against_scikit_learn(bench: Bench) -> None:
    """Fit to random soundings of Lake Vassiviere, and predict all the others."""
    log = read_log(shared_data("logs/vassiviere_ofb2009.csv"))
    count, rows = (400 if bench.quick else 2000), []
    for seed in range(1 if bench.quick else 3):
        known, hidden = np.split(np.random.default_rng(seed).permutation(len(log.values)), [count])
        task = log.points[known, :2], log.values[known], log.points[hidden, :2]
        for name, method in (("fieldsampling", _fit_ours), ("scikit-learn", _fit_scikit_learn)):
            started = time.process_time()
            mean, low, high = method(*task)
            seconds, truth = time.process_time() - started, log.values[hidden]
            covered = 100 * np.mean((low <= truth) & (truth <= high))
            rows.append((seed, name, np.sqrt(np.mean((mean - truth) ** 2)), covered, seconds))
    bench.table(["split", "method", "RMSE (m)", "in 95% interval (%)", "CPU seconds"], rows)
    if not bench.quick:
        ours, theirs = (np.array([row[2:] for row in rows[first::2]]) for first in (0, 1))
        bench.target("worst RMSE over scikit-learn's", (ours / theirs)[:, 0].max(), at_most=1)
        bench.target("least coverage (%)", ours[:, 1].min(), at_least=93)
        bench.target("most coverage (%)", ours[:, 1].max(), at_most=97)
        bench.target("least speed-up", (theirs / ours)[:, 2].min(), at_least=5)


def _fit_ours(points: Floats, values: Floats, asked: Floats) -> tuple[Floats, Floats, Floats]:
    reading = map_points(points, values).predict_reading(asked)
    return reading.mean, *reading.interval(0.95)


def _fit_scikit_learn(
    points: Floats, values: Floats, asked: Floats
) -> tuple[Floats, Floats, Floats]:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    kernel = ConstantKernel() * Matern(length_scale=200.0, nu=1.5) + WhiteKernel(0.01)
    process = GaussianProcessRegressor(kernel, normalize_y=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mean, std = process.fit(points, values).predict(asked, return_std=True)
    return mean, mean - 1.96 * std, mean + 1.96 * std


def against_pykrige(bench: Bench) -> None:
    """Ordinary kriging of one dense grid under one spherical model, each in a fresh process."""
    try:
        import pykrige  # noqa: F401
    except ImportError:
        raise Unavailable("PyKrige is missing: pip install pykrige") from None
    size = (500, 100) if bench.quick else (2000, 300)
    ours, our_seconds, our_peak = _alone(_krige_ours, *size)
    theirs, seconds, peak = _alone(_krige_pykrige, *size)
    rows = [("fieldsampling", our_seconds, our_peak), ("PyKrige", seconds, peak)]
    bench.table([f"{size[0]} samples, {size[1]} x {size[1]} cells", "CPU seconds", "GiB"], rows)
    bench.target("largest difference in mean or variance", abs(ours - theirs).max(), at_most=1e-5)
    if not bench.quick:
        bench.target("share of PyKrige's time", our_seconds / seconds, at_most=0.2)
        bench.target("share of PyKrige's memory", our_peak / peak, at_most=0.1)


def _krige_ours(count: int, side: int) -> Floats:
    points, values, _, cells = _survey(count, side)
    model = Model(make_kernel("spherical", 300.0), variance=1.0, noise=_NOISE)
    reading = map_points(points, values, model=model).predict_reading(cells)
    return np.array([reading.mean, reading.std**2])


def _krige_pykrige(count: int, side: int) -> Floats:
    from pykrige.ok import OrdinaryKriging

    points, values, axis, _ = _survey(count, side)
    parameters = {"psill": 1.0, "range": 300.0, "nugget": _NOISE}
    kriging = OrdinaryKriging(*points.T, values, "spherical", parameters)
    return np.reshape(kriging.execute("grid", axis, axis), (2, -1))


def large_input(bench: Bench) -> None:
    """Fit and map far more samples than one matrix could hold."""
    count, side = (10_000, 200) if bench.quick else (100_000, 1000)
    (error, covered), seconds, peak = _alone(_map_large, count, side)
    header = ["samples", "cells", "CPU seconds", "GiB", "RMSE (noise 0.1)", "in 95% interval (%)"]
    bench.table(header, [(count, side * side, seconds, peak, error, covered)])
    bench.target("memory for the large map (GiB)", peak, at_most=2)


def _map_large(count: int, side: int) -> tuple[float, float]:
    points, values, _, cells = _survey(count, side)
    prediction, truth = map_points(points, values).predict(cells), _field(cells)
    low, high = prediction.interval(0.95)
    covered = 100 * np.mean((low <= truth) & (truth <= high))
    return float(np.sqrt(np.mean((prediction.mean - truth) ** 2))), float(covered)


def _field(points: Floats) -> Floats:
    """Thirty waves, from 60 m to 2 km long."""
    random = np.random.default_rng(1)
    waves = random.normal(size=(30, 2)) * np.geomspace(0.003, 0.07, 30)[:, None]
    return sum(np.cos(points @ wave + 7 * index) for index, wave in enumerate(waves)) / 4


def _survey(count: int, side: int) -> tuple[Floats, Floats, Floats, Floats]:
    random = np.random.default_rng(0)
    points, axis = random.uniform(0, 1000, (count, 2)), np.linspace(0, 1000, side)
    values = _field(points) + random.normal(0, _NOISE**0.5, count)
    return points, values, axis, np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


def _alone(work: Callable[..., Any], *arguments: int) -> tuple[Any, float, float]:
    """The result of `work` in a new process, its CPU seconds, and that process's peak in GiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, work, *arguments).result()


def _measured(work: Callable[..., Any], *arguments: int) -> tuple[Any, float, float]:
    started = time.process_time()
    result = work(*arguments)
    seconds = time.process_time() - started
    # getrusage would count the parent's peak too.
    kibibytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return result, seconds, int(kibibytes) / 2**20
