"""Set-up for `fieldsampling run` and the launch files: run folder, console and first messages."""

import fcntl
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path

from fieldsampling_ros.agents.mission import RECORDER
from fieldsampling_ros.cli.common import load
from fieldsampling_ros.console.access import TOKEN_VARIABLE, Address
from fieldsampling_ros.console.leaflet import leaflet_folder
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.files import writing
from fieldsampling_ros.formats.numerals import duration
from fieldsampling_ros.planning.travel import step_seconds
from fieldsampling_ros.results.store.folder import RunFolder, resume_advice
from fieldsampling_ros.ros.launching.deployment import WORLD, Deployment, mission_processes
from fieldsampling_ros.ros.launching.process import Process
from fieldsampling_ros.scenario import Scenario, load_scenario

SHARED_RUN = "survey"
"""The default run name when several launchers have to agree on one."""
_SLOW_STEP_SECONDS = 20.0


@dataclass(frozen=True)
class PreparedRun:
    """A run whose input has been checked, and whose folder is ready for this host's processes."""

    folder: RunFolder
    deployment: Deployment
    console: Address | None = None

    def processes(self) -> list[Process]:
        """This host's processes. The console is first, since its address is about to be opened."""
        processes = mission_processes(self.folder, self.deployment)
        if console := self.console:  # --quiet keeps its token out of the logs.
            words = str(self.folder.path.absolute()), "--port", str(console), "--quiet"
            token = {TOKEN_VARIABLE: console.token}
            processes.insert(0, Process.subcommand("console", *words, **token))
        return processes

    def opening_messages(self) -> list[str]:
        """What the operator needs to know as the mission begins."""
        folder, deployment, console = self.folder, self.deployment, self.console
        lines = [f"Console: {url}" for url in console.urls()] if console else []
        if deployment.sim == "gazebo" and deployment.real_time_factor == 1:
            mission = folder.scenario().plan
            seconds = step_seconds(mission, mission.workspace.longest_move)
            if seconds > _SLOW_STEP_SECONDS:
                lines.append(
                    f"In real time a step takes about {duration(seconds)}. To run Gazebo faster, "
                    "give --real-time-factor, or real_time_factor:= to a launch file"
                )
        if deployment.paused and deployment.starts(RECORDER):
            lines.append(f"The team waits. To start it: {folder.command('order start')}")
        elif deployment.paused:
            lines.append("Waiting for the order to start, which is given on the recorder's host")
        elif not deployment.starts(RECORDER):
            lines.append("The team's progress is shown on the recorder's host")
        return lines

    def holding_message(self) -> str:
        return (
            "The survey is over, and the robots hold station until they are released. "
            f"To release them: {self.folder.command('order release')}"
        )


def prepare(given: Namespace) -> PreparedRun:
    """From the flags of `fieldsampling run`. Bad input raises `InputError` and makes no folder."""
    folder = _resumed_run(given) if given.resume else None
    scenario = folder.scenario() if folder else load(given)
    simulated = folder.simulated if folder else given.only is None
    options = {key.name: getattr(given, key.name) for key in fields(Deployment)}
    options["sim"] = sim = given.sim or ("builtin" if simulated else "none")
    deployment, console = Deployment(**options), None
    if folder and folder.simulated != (sim != "none"):
        kind = "a simulation" if folder.simulated else "a run on real robots"
        raise InputError(f"{folder.path} is {kind}, and cannot be resumed with sim {sim}")
    if given.console is not None:
        if not deployment.starts(RECORDER):
            raise InputError("the console needs the recorder: start it on the recorder's host")
        leaflet_folder()
        server, console = Address.parse(given.console, os.environ.get(TOKEN_VARIABLE, "")).listen()
        server.close()  # The port is free. The console's own process will listen on it.
    deployment.check(scenario)
    if sim != "none" and deployment.starts(WORLD):
        from fieldsampling_ros.sim.fields import Sensor

        Sensor(scenario)  # Reads the field's file, which may be missing or wrong.
    folder = folder or _new_run(scenario, deployment, given.out, given.run)
    return PreparedRun(folder, deployment, console)


def _new_run(
    scenario: Scenario, deployment: Deployment, out: Path | None, run: str | None
) -> RunFolder:
    """A run folder that this host's processes have not yet used."""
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
                    f"{claim.stem} has already run in {out}, and results are never overwritten. "
                    f"{resume_advice(out)}. For a new run, give another folder"
                )
        with writing(out):
            for claim in claims:
                claim.parent.mkdir(exist_ok=True)
                claim.touch()
    return folder


def _resumed_run(given: Namespace) -> RunFolder:
    """The folder to resume. Its scenario must be the given one; overrides need not be repeated."""
    source = given.scenario
    if given.out is None and Path(source).name != "scenario.yaml":
        raise InputError("to resume, give the run's folder with --out")
    folder = RunFolder.open(given.out or Path(source).parent)
    kept = folder.scenario()
    asked = load_scenario(
        source,
        seed=kept.seed if given.seed is None else given.seed,
        steps=kept.steps if given.steps is None else given.steps,
        strategy=given.strategy or kept.strategy,
    )
    if asked.digest != kept.digest or asked.hardware != kept.hardware:
        raise InputError(
            f"{folder.path} was run with a different scenario from {source}: resume it with "
            f"{folder.scenario_file}, in which only the hardware keys may be changed"
        )
    return folder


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
