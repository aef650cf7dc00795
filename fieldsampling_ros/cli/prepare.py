"""What `fieldsampling run` and the launch files do first: find or make this host's run folder."""

from __future__ import annotations

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from ..results.files import writing
from ..results.folder import RunFolder
from ..ros.processes import WORLD, Deployment
from ..scenario import Scenario, load_scenario

SHARED_RUN = "survey"
"""The run's name where several launchers have to agree on one, and none is given."""


def new_run(
    scenario: Scenario, deployment: Deployment, out: Path | None, run: str | None
) -> RunFolder:
    """A folder in which none of this host's processes has run. Nothing is made for bad input."""
    _check(scenario, deployment)
    simulated = deployment.sim != "none"
    if deployment.only is None:
        return RunFolder.create(out, scenario, run, simulated)
    if out is None or out.is_file():
        return RunFolder.create(out, scenario, run or SHARED_RUN, simulated)
    # Several launchers on one host may share a folder, and may start at the same moment.
    with _alone_in(out):
        folder = RunFolder.for_recorder(out, scenario, run or SHARED_RUN, simulated)
        claims = [out / "logs" / f"{name}.log" for name in deployment.only]
        for claim in claims:
            if claim.exists():
                raise InputError(
                    f"{claim.stem} has already run in {out}, and results are never overwritten: "
                    "resume that run, or give another folder"
                )
        with writing(out):
            for claim in claims:
                claim.parent.mkdir(exist_ok=True)
                claim.touch()
    return folder


def old_run(
    source: str, out: Path | None, seed: int | None, steps: int | None, strategy: str | None
) -> RunFolder:
    """The folder to resume. Its scenario must be `source`; overrides need not be repeated."""
    if out is None and Path(source).name != "scenario.yaml":
        raise InputError("to resume, give the run's folder with --out")
    folder = RunFolder.open(out or Path(source).parent)
    kept = folder.scenario()
    given = load_scenario(
        source,
        seed=kept.seed if seed is None else seed,
        steps=kept.steps if steps is None else steps,
        strategy=strategy or kept.strategy,
    )
    if given.digest != kept.digest or given.hardware != kept.hardware:
        raise InputError(
            f"{folder.path} is a run of another scenario than {source}: resume it with "
            f"{folder.scenario_file}, in which only the hardware keys may be changed"
        )
    return folder


def check_resumable(folder: RunFolder, deployment: Deployment) -> None:
    """Simulated and real samples must never meet in one folder."""
    if folder.simulated != (deployment.sim != "none"):
        kind = "a simulation" if folder.simulated else "a run on real robots"
        raise InputError(f"{folder.path} is {kind}, and cannot go on with sim {deployment.sim}")
    _check(folder.scenario(), deployment)


def _check(scenario: Scenario, deployment: Deployment) -> None:
    deployment.check(scenario)
    if deployment.sim != "none" and deployment.starts(WORLD):
        from ..sim.fields import Sensor

        Sensor(scenario)  # Reads the field's file, which may be missing or wrong.


@contextmanager
def _alone_in(path: Path) -> Iterator[None]:
    try:
        path.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot make {path}: {error.strerror}. Give another folder") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
