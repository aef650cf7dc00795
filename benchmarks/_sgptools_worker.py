"""Plan with SGP-Tools as its quick start and benchmark do. Runs in SGP-Tools' own environment.

Usage: python _sgptools_worker.py. Each line of input is a JSON request, and is answered by a line
that starts with "ANSWER ". A request names its method; the other keys are the arguments.
"""

import json
import sys
import time
from importlib.metadata import version

import numpy as np
import tensorflow as tf
from sgptools.core.transformations import IPPTransform
from sgptools.methods import get_method
from sgptools.utils.gpflow import get_model_params
from sgptools.utils.metrics import get_reconstruction
from sgptools.utils.misc import get_inducing_pts
from sgptools.utils.tsp import run_tsp

#: Routing takes longer than the optimiser, and fields with the same area can share it.
_FIRST_PATHS = {}


class Planner:
    """Holds one field's kernel. Places and values are scaled as SGP-Tools' ``Dataset`` does."""

    def learn(self, pilot: list, values: list, places: list) -> str:
        """Fit the kernel to a `pilot` survey, (n, 2) or with time (n, 3), of the true field."""
        pilot, values = np.array(pilot), np.array(values)
        self.centre, self.unit = pilot.mean(axis=0), pilot.std(axis=0) / 10
        self.unit[:2] = self.unit[:2].max()
        self.mean, self.std = values.mean(), values.std()
        self.places = self._scaled(places)
        timed = pilot.shape[1] == 3
        _, self.noise, self.kernel = get_model_params(
            self._scaled(pilot),
            (values[:, None] - self.mean) / self.std,
            lengthscales=[1.0] * 3 if timed else 1.0,
            verbose=False,
        )
        self.in_space = self.kernel
        if timed:
            self.in_space = type(self.kernel)(self.kernel.variance, self.kernel.lengthscales[:2])
        return version("sgptools")

    def plan(self, starts: list, steps: int, travel: float, seed: int) -> dict:
        """Paths (robots, steps, 2) from the `starts`, and the seconds that the optimiser took."""
        np.random.seed(seed)  # SGP-Tools draws from the global generator.
        tf.random.set_seed(seed)
        starts, budget = self._scaled(starts), travel / self.unit[0]
        robots = len(starts)
        key = starts.tobytes(), self.places.tobytes(), seed
        if key not in _FIRST_PATHS:
            # With no time limit the routing ends at its local optimum, however busy the machine is.
            _FIRST_PATHS[key], _ = run_tsp(
                get_inducing_pts(self.places, robots * (steps - 1), seed=seed),
                num_vehicles=robots,
                max_dist=2 * budget,
                resample=steps,
                start_nodes=starts,
            )
        transform = IPPTransform(
            num_robots=robots,
            distance_budget=budget,
            constraint_weight=250.0,
            Xu_fixed=starts[:, None],
        )
        method = get_method("ContinuousSGP")(
            steps,
            self.places,
            self.in_space,
            self.noise,
            transform,
            num_robots=robots,
            X_init=_FIRST_PATHS[key].reshape(-1, 2),
        )
        started = time.process_time()
        paths = method.optimize()
        seconds = time.process_time() - started
        return {"paths": (paths * self.unit[:2] + self.centre[:2]).tolist(), "seconds": seconds}

    def predict(self, points: list, values: list, targets: list) -> list:
        """Its own map at `targets`."""
        readings = (np.array(values)[:, None] - self.mean) / self.std
        mean, _ = get_reconstruction(
            (self._scaled(points), readings), self._scaled(targets), self.noise, self.kernel
        )
        return (self.mean + self.std * mean.ravel()).tolist()

    def _scaled(self, points: list) -> np.ndarray:
        points = np.array(points)[:, : len(self.unit)]
        return (points - self.centre[: points.shape[1]]) / self.unit[: points.shape[1]]


if __name__ == "__main__":
    planner = Planner()
    for line in sys.stdin:
        request = json.loads(line)
        answer = getattr(planner, request.pop("method"))(**request)
        print("\nANSWER", json.dumps(answer), flush=True)
