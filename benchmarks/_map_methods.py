"""Have `_map_worker.py` make maps: ours, a rival's, or those of the first release."""

from __future__ import annotations

import importlib.util
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.common import Unavailable
from fieldsampling_ros.arrays import Floats

#: The commit of the first release.
RELEASE = "7d367ee"
_ONE_THREAD = {"TF_NUM_INTRAOP_THREADS": "1", "TF_NUM_INTEROP_THREADS": "1"}
_PACKAGES = {"scikit_learn": ("sklearn", "scikit-learn"), "pykrige": ("pykrige", "pykrige")}


class Task(NamedTuple):
    """Readings, and the places to predict. `truth` is of the first of those."""

    points: Floats
    values: Floats
    asked: Floats
    truth: Floats


class Outcome(NamedTuple):
    rmse: float
    #: The share of the truth within the 95% interval.
    covered: float
    seconds: float = 0.0
    gib: float = 0.0

    @classmethod
    def of(cls, truth: Floats, mean: Floats, low: Floats, high: Floats, *cost: float) -> Outcome:
        mean, low, high = (each[: len(truth)] for each in (mean, low, high))
        covered = np.mean((low <= truth) & (truth <= high))
        return cls(float(np.sqrt(np.mean((mean - truth) ** 2))), float(covered), *map(float, cost))


def attempt(method: str, tasks: Sequence[Task]) -> list[Outcome]:
    """Do `tasks` in one new process. `method` is one of the worker's, or "release".

    Raises:
        Unavailable: The method is not on this machine.
    """
    python, environment = sys.executable, os.environ | _ONE_THREAD
    if method in _PACKAGES and not importlib.util.find_spec(_PACKAGES[method][0]):
        raise Unavailable(f"a rival is missing: pip install {_PACKAGES[method][1]}")
    if method == "sgptools":
        python, environment["PYTHONPATH"] = os.environ.get("SGPTOOLS_PYTHON", ""), ""
        if not Path(python).is_file():
            raise Unavailable(
                "SGP-Tools is missing: set SGPTOOLS_PYTHON as docs/benchmarks.md says"
            )
    with TemporaryDirectory() as folder:
        if method == "release":
            _unpack_release(folder)
            method, environment["PYTHONPATH"] = "fieldsampling", folder
        for number, task in enumerate(tasks):
            np.savez(f"{folder}/task_{number}", **task._asdict())
        command = [python, str(Path(__file__).with_name("_map_worker.py")), method, folder]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{method} failed:\n{done.stderr[-2000:]}")
        answers = (np.load(f"{folder}/answer_{number}.npz") for number in range(len(tasks)))
        return [Outcome.of(t.truth, *a.values()) for t, a in zip(tasks, answers, strict=True)]


def _unpack_release(folder: str) -> None:
    command = ["git", "archive", RELEASE, "fieldsampling_ros"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        raise Unavailable(f"it needs a clone that has the commit {RELEASE}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
