"""Set-up for `fieldsampling run` and the launch files: run folder, console and first messages."""

import fcntl
import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fieldsampling_ros.agents.mission import RECORDER
from fieldsampling_ros.console.access import TOKEN_VARIABLE, Address
from fieldsampling_ros.console.leaflet import leaflet_folder
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.files import writing
from fieldsampling_ros.formats.numerals import duration
from fieldsampling_ros.planning.travel import step_seconds
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.ros.launching.deployment import WORLD, Deployment
from fieldsampling_ros.ros.launching.process import Process
from fieldsampling_ros.scenario import Scenario, load_scenario

SHARED_RUN = "survey"
"""The default run name when several launchers have to agree on one."""
_SLOW_STEP_SECONDS = 20.0


def new_run(
    scenario: Scenario, deployment: Deployment, out: Path | None, run: str | None
) -> RunFolder:
    """Check the input, then return a run folder that this host's processes have not yet used."""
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


def resumed_run(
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
            f"{folder.path} was run with a different scenario from {source}: resume it with "
            f"{folder.scenario_file}, in which only the hardware keys may be changed"
        )
    return folder


def check_resumable(folder: RunFolder, deployment: Deployment) -> None:
    """Raise `InputError` if resuming would mix simulated and real samples, or cannot work."""
    if folder.simulated != (deployment.sim != "none"):
        kind = "a simulation" if folder.simulated else "a run on real robots"
        raise InputError(
            f"{folder.path} is {kind}, and cannot be resumed with sim {deployment.sim}"
        )
    _check(folder.scenario(), deployment)


def console_address(given: str | None, deployment: Deployment) -> Address | None:
    """Where the console is to listen, if one is asked for. Raises `InputError` if it cannot."""
    if given is None:
        return None
    if not deployment.starts(RECORDER):
        raise InputError("the console needs the recorder: start it on the recorder's host")
    leaflet_folder()
    return Address.parse(given, os.environ.get(TOKEN_VARIABLE, "")).tried()


def console_process(folder: RunFolder, address: Address) -> Process:
    """The console runs with --quiet to keep its token out of the logs. The launcher prints it."""
    arguments = str(folder.path.absolute()), "--port", str(address), "--quiet"
    return Process.subcommand("console", *arguments, **{TOKEN_VARIABLE: address.token})


def opening_messages(
    folder: RunFolder, deployment: Deployment, console: Address | None
) -> list[str]:
    """What the operator needs to know as the mission begins."""
    lines = [f"Console: {url}" for url in console.urls()] if console else []
    if deployment.sim == "gazebo" and deployment.real_time_factor == 1:
        mission = folder.scenario().plan
        if (seconds := step_seconds(mission, mission.workspace.longest_move)) > _SLOW_STEP_SECONDS:
            lines.append(
                f"In real time a step takes about {duration(seconds)}. To run Gazebo faster, give "
                "--real-time-factor, or real_time_factor:= to a launch file"
            )
    if deployment.paused and deployment.starts(RECORDER):
        lines.append(f"The team waits. To start it: {order_command('start', folder)}")
    elif deployment.paused:
        lines.append("Waiting for the order to start, which is given on the recorder's host")
    elif not deployment.starts(RECORDER):
        lines.append("The team's progress is shown on the recorder's host")
    return lines


def holding_message(folder: RunFolder) -> str:
    return (
        "The survey is over, and the robots hold station until they are released. "
        f"To release them: {order_command('release', folder)}"
    )


def order_command(order: str, folder: RunFolder) -> str:
    return f"fieldsampling order {order} {shlex.quote(str(folder.path))}"


def _check(scenario: Scenario, deployment: Deployment) -> None:
    deployment.check(scenario)
    if deployment.sim != "none" and deployment.starts(WORLD):
        from fieldsampling_ros.sim.fields import Sensor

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
