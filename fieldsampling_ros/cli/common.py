"""The flags, progress display and closing summary that the mission commands share."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fieldsampling_ros.errors import RunError
from fieldsampling_ros.planning.registry import strategy_names
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import Scenario, bundled_scenarios, load_scenario


def add_scenario_argument(parser: ArgumentParser) -> None:
    names = ", ".join(bundled_scenarios())
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a YAML file, or one of: {names}")


def add_overrides(parser: ArgumentParser, *keys: str) -> None:
    """Add the flags that override these scenario keys: by default, seed, steps and strategy."""
    parser.set_defaults(seed=None, steps=None, strategy=None)
    for key in keys or ("seed", "steps", "strategy"):
        if key == "strategy":
            parser.add_argument("--strategy", metavar="NAME", help=", ".join(strategy_names()))
        else:
            parser.add_argument(f"--{key}", type=int, metavar="N", help="overrides the scenario's")


def add_out(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="a new folder (default: runs/NAME-DATE-TIME)"
    )


def add_mission_arguments(parser: ArgumentParser) -> None:
    add_scenario_argument(parser)
    add_out(parser)
    add_overrides(parser)


def load(arguments: Namespace) -> Scenario:
    """The scenario that a command line names, with its overrides."""
    return load_scenario(
        arguments.scenario, seed=arguments.seed, steps=arguments.steps, strategy=arguments.strategy
    )


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[int, str], None]]:
    """Yield ``show(done, text)``, which draws a bar on a terminal, or about ten lines in a log."""
    if not sys.stderr.isatty():
        shown = 0

        def write(done: int, text: str) -> None:
            nonlocal shown
            if done > shown and (done == total or done >= shown + (total or 100) / 10):
                shown = done
                print(f"{label}: {text}", file=sys.stderr, flush=True)

        yield write
        return

    from rich import progress as bars
    from rich.console import Console

    columns = [
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[text]}", markup=False),
        bars.TimeElapsedColumn(),
    ]
    with bars.Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(label, total=total, text="starting")
        yield lambda done, text: bar.update(task, completed=done, text=text)


def progress_text(scenario: Scenario, step: int, samples: int) -> str:
    of = f" of {scenario.steps}" if scenario.steps else ""
    return f"step {step}{of}, {samples} {'sample' if samples == 1 else 'samples'}"


def write_results(folder: RunFolder, printed: set[str] | None = None) -> list[str]:
    """Write the map and the report, print the map's error and path, and return the failures.

    Lines already in `printed` are not printed again. New lines are added to it.
    """
    from fieldsampling_ros.results.report.finish import finish

    verdict, summary = finish(folder)
    readings = f" Readings under way: {summary['readings']}." if summary["readings"] else ""
    count = f"Samples: {summary['samples']}, up to step {summary['steps']}.{readings}"
    error = f"Expected map error (RMSE): {summary['expected_rmse']:.4g}."
    if "rmse" in summary:
        error = (
            f"Map error (RMSE): {summary['rmse']:.4g}. The truth is within the 95% interval over "
            f"{summary['coverage_95']:.1%} of the area."
        )
    if (unsupported := 1 - summary["supported"]) >= 0.005:
        error += f" No reading supports {unsupported:.0%} of the map."
    warnings, printed = verdict.warnings(), set() if printed is None else printed
    for line in [*warnings, count, error, f"Report: {folder.report_file.absolute()}"]:
        if line not in printed:
            printed.add(line)
            print(line, file=sys.stderr if line in warnings else sys.stdout, flush=True)
    return verdict.failures


def require_success(failures: Sequence[str]) -> None:
    """Raise `RunError`, listing the `failures`, if there are any."""
    if failures:
        raise RunError(f"the run did not do its job. {'; '.join(failures)}")
