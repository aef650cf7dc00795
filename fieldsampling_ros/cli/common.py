"""What the commands that fly a mission share: their flags, progress and closing summary."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldsampling_ros.errors import RunError
from fieldsampling_ros.planning.registry import strategy_names
from fieldsampling_ros.scenario import Scenario, bundled_scenarios, load_scenario

if TYPE_CHECKING:
    from fieldsampling_ros.results.store.folder import RunFolder


def add_scenario_argument(parser: ArgumentParser) -> None:
    names = ", ".join(bundled_scenarios())
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a YAML file, or one of: {names}")


def add_overrides(parser: ArgumentParser) -> None:
    """The flags that take the place of a scenario's keys."""
    parser.add_argument("--seed", type=int, metavar="N", help="in place of the scenario's")
    parser.add_argument("--steps", type=int, metavar="N", help="samples that each robot takes")
    parser.add_argument("--strategy", metavar="NAME", help=", ".join(strategy_names()))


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
    """Gives ``show(done, words)``: a bar on a terminal, and about ten plain lines in a log."""
    if not sys.stderr.isatty():
        shown = 0

        def write(done: int, words: str) -> None:
            nonlocal shown
            if done > shown and (done == total or done >= shown + (total or 100) / 10):
                shown = done
                print(f"{label}: {words}", file=sys.stderr, flush=True)

        yield write
        return

    from rich import progress as bars
    from rich.console import Console

    columns = [
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[words]}", markup=False),
        bars.TimeElapsedColumn(),
    ]
    with bars.Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(label, total=total, words="starting")
        yield lambda done, words: bar.update(task, completed=done, words=words)


@contextmanager
def mission_progress(scenario: Scenario) -> Iterator[Callable[[int, int], None]]:
    """Gives ``show(step, samples)``."""
    with progress(scenario.strategy, scenario.steps) as show:
        yield lambda step, samples: show(step, progress_words(scenario, step, samples))


def progress_words(scenario: Scenario, step: int, samples: int) -> str:
    of = f" of {scenario.steps}" if scenario.steps else ""
    return f"step {step}{of}, {samples} sample{'s' * (samples != 1)}"


def write_results(folder: RunFolder, told: set[str] | None = None) -> dict[str, Any]:
    """Write the map and the report, say how good the map is and where, and return the summary.

    Lines that are in `told` are not said again, and the others are added to it.
    """
    from fieldsampling_ros.results.report.finish import finish

    verdict, summary = finish(folder)
    told = set() if told is None else told
    for lines, file in ((verdict.warnings(), sys.stderr), (_results(folder, summary), sys.stdout)):
        for line in lines:
            if line not in told:
                told.add(line)
                print(line, file=file, flush=True)
    return summary


def _results(folder: RunFolder, summary: dict[str, Any]) -> list[str]:
    readings = f" Readings under way: {summary['readings']}." if summary["readings"] else ""
    error = f"Map error (RMSE), as the map itself expects: {summary['expected_rmse']:.4g}."
    if "rmse" in summary:
        error = (
            f"Map error (RMSE): {summary['rmse']:.4g}. The truth is within the 95% interval over "
            f"{summary['coverage_95']:.1%} of the area."
        )
    return [
        f"Samples: {summary['samples']}, up to step {summary['steps']}.{readings}",
        error,
        f"Report: {folder.report_file.absolute()}",
    ]


def require_success(failures: Sequence[str]) -> None:
    """Raise `RunError` if there is any reason to say that the run has not done its job."""
    if failures:
        raise RunError(f"the run did not do its job. {'; '.join(failures)}")
