"""Table I of Garg and Ayanian, with map error and interval coverage beside the KL divergence."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from benchmarks.common import Bench, shared_data
from fieldsampling_ros.agents.mission import SERVER
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.model import Model, as_points
from fieldsampling_ros.estimation.gp.posterior import Posterior
from fieldsampling_ros.results.run import Score
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Crash, Faults
from fieldsampling_ros.sim.fields import build_field
from fieldsampling_ros.sim.lockstep import Lockstep
from fieldsampling_ros.strategies.persistent.divergence import TrueDistribution
from testbed.fitting import fit_model

SQUARE = [[0, 0], [1000, 0], [1000, 1000], [0, 1000]]
STEPS = 100
SCORED_STEPS = range(25, STEPS + 1, 5)
MAPPED_STEPS = 50
"""A map is made from the samples of this many steps before it."""


@dataclass(frozen=True, eq=False)
class Method:
    """The strategy's options and its conditions. Lengths are shares of the area's extent."""

    options: dict[str, Any] = field(default_factory=dict)
    robots: int = 4
    radio_range: float | None = None
    faults: Faults | None = None
    position_error: float = 0.0


TEAMS = {n: Method({"exchange": "observations"}, n, radio_range=0.3) for n in (2, 4, 8, 12)}
PROPOSED, RANDOM = Method(), Method({"planner": "random"})
METHODS = {
    "Default": PROPOSED,
    "As printed": Method({"criterion": "entropy", "memory": 0, "regions": 10}),
    "SDE": Method({"exchange": "beliefs"}, radio_range=0.3),
    "ODE": TEAMS[4],
    "SA-S": Method({"planner": "sequential", "exchange": "synchronised"}),
    "SA-GMTA": Method({"planner": "sequential_many", "exchange": "synchronised"}),
    "RIG": Method({"planner": "rig"}),
    "MCES": Method({"planner": "min_conditional_entropy"}),
    "Random places": RANDOM,
    "30% of messages lost": Method(faults=Faults(loss=0.3)),
    "Server dead": Method(faults=Faults(crashes=(Crash(SERVER, at=0.0),))),
    "Position error": Method(position_error=10**0.5 / 1000),
}


def fields() -> dict[str, tuple[dict[str, Any], float]]:
    """Each field's scenario, and the seconds by which each further seed starts later in it."""
    corners = [(51.8, -10.25), (51.8, -6.25), (55.4, -6.25), (55.4, -10.25)]
    wind = {
        "area": [{"lat": lat, "lon": lon} for lat, lon in corners],
        "field": {"file": str(shared_data("spacetime/irish_wind.csv"))},
        "step_period": 86_400 / 20,
    }
    lab = {
        "area": [[0, 0], [41, 0], [41, 32], [0, 32]],
        "field": {"file": str(shared_data("spacetime/intel_lab_temperature.csv"))},
        "step_period": 120,
    }
    return {
        "Synthetic": ({"area": SQUARE, "field": "moving_parts"}, 10_000.0),
        "Wind": (wind, 100 * 86_400.0),
        "Temperature": (lab, 12_000.0),
    }


class Trial:
    """One stretch of one field, on which every method flies once."""

    def __init__(self, keys: dict[str, Any], whole: Any, start: float, seed: int) -> None:
        self._keys = keys | {"steps": STEPS, "seed": seed}
        self._field = lambda points: whole(points + np.array([0, 0, start]))
        self._scenario = load_scenario(self._keys | {"robots": 1}, strategy="persistent")
        self._flown: dict[Method, Floats] = {}

    def samples(self, method: Method) -> Floats:
        """Rows of x, y, time, value and robot."""
        if method not in self._flown:
            self._flown[method] = self._fly(method)
        return self._flown[method]

    def divergence(self, method: Method, robot: int | None = None) -> float:
        rows = self.samples(method)
        return self._truth.divergence_of((rows[rows[:, 4] == robot] if robot else rows)[:, :4])

    def map_score(self, method: Method) -> tuple[float, float]:
        """The root mean square error and the 95% interval's coverage, over the scored steps."""
        rows, period, scores = self.samples(method), self._scenario.step_period, []
        sites = self._scenario.area.grid(300)
        for step in SCORED_STEPS:
            ages = step - np.round(rows[:, 2] / period)
            known = rows[(ages >= 0) & (ages < MAPPED_STEPS)]
            points = as_points(sites, step * period)
            prediction = Posterior(self._model, known[:, :3], known[:, 3]).predict(points)
            score = Score.of(step, prediction, self._field(points))
            scores.append((score.rmse, score.coverage_95))
        errors, coverages = np.array(scores).T
        return float(np.sqrt(np.mean(errors**2))), float(coverages.mean())

    @cached_property
    def _model(self) -> Model:
        """One model maps the samples of all methods. It is learnt from those of random places."""
        rows = self.samples(RANDOM)
        return fit_model(
            rows[:, :3], rows[:, 3], kernels=["matern32"], nested=False, anisotropy=False
        )

    @cached_property
    def _truth(self) -> TrueDistribution:
        period = self._scenario.step_period
        return TrueDistribution(self._field, self._scenario.area, period, STEPS * period)

    def _fly(self, method: Method) -> Floats:
        extent = self._scenario.area.extent
        scenario = load_scenario(
            self._keys
            | {
                "robots": {"start": method.robots, "separation": extent / 50},
                "network": {"radio_range": method.radio_range and method.radio_range * extent},
                "strategy": {"name": "persistent", **method.options},
            }
        )
        rng = np.random.default_rng(scenario.seed)

        def read(robot: int, step: int, place: Floats, time: float) -> float:
            really = place + method.position_error * extent * rng.standard_normal(2)
            return float(self._field(np.append(really, time)[None])[0])

        driver = Lockstep(scenario.mission(), read, faults=method.faults)
        driver.run()
        return np.array([(s.x, s.y, s.time, s.value, s.robot) for s in driver.samples])


def table_one(bench: Bench) -> None:
    seeds, duel_seeds = (1, 2) if bench.quick else (3, 12)
    trials = {}
    for name, (keys, shift) in fields().items():
        whole = build_field(load_scenario(keys | {"robots": 1}, strategy="persistent"))
        trials[name] = [Trial(keys, whole, seed * shift, seed) for seed in range(duel_seeds)]
    _against_random(bench, trials)
    few = [each[:seeds] for each in trials.values()]

    def divergences(method: Method, robot: int | None = None) -> list[str]:
        return [f"{np.mean([t.divergence(method, robot) for t in each]):.3f}" for each in few]

    def row(method: Method) -> list[str]:
        scores = [np.mean([trial.map_score(method) for trial in each], axis=0) for each in few]
        return [*divergences(method), *(f"{error:.3f} ({cover:.0%})" for error, cover in scores)]

    bench.note(f"Means over {seeds} seeds of {STEPS} steps. (a) KL divergence by robot:")
    by_robot = [(robot or "all", *divergences(PROPOSED, robot)) for robot in (None, 1, 2, 3, 4)]
    bench.table(["Robot", *trials], by_robot)
    columns = [*(f"KL, {name}" for name in trials), *(f"RMSE, {name}" for name in trials)]
    bench.note("(b) The size of the team, with ODE. In brackets, the 95% interval's coverage:")
    bench.table(["Robots", *columns], [(size, *row(method)) for size, method in TEAMS.items()])
    bench.note("(c) Methods and conditions, with four robots:")
    bench.table(["Method", *columns], [(name, *row(method)) for name, method in METHODS.items()])


def _against_random(bench: Bench, trials: dict[str, list[Trial]]) -> None:
    for name, each in trials.items():
        assert all(len(trial.samples(PROPOSED)) == len(trial.samples(RANDOM)) for trial in each)
        ratios = np.array([t.map_score(PROPOSED)[0] / t.map_score(RANDOM)[0] for t in each])
        spread = ratios.std(ddof=1) / np.sqrt(len(each))
        bench.target(
            f"{name}: map error over that of random places "
            f"(lower in {(ratios < 1).sum()} of {len(each)} seeds, standard error {spread:.3f})",
            ratios.mean(),
            at_most=1,
        )
