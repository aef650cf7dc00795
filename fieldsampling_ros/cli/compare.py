"""``fieldsampling compare``: strategies side by side, in lockstep, over the same seeds."""

import itertools
import sys
from argparse import ArgumentParser, Namespace

from fieldsampling_ros.cli.common import add_out, add_overrides, add_scenario_argument, progress
from fieldsampling_ros.cli.simulate import fly, sensor_for
from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.formats.files import all_or_nothing, new_folder
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import load_scenario

MAX_SEEDS = 1000


def add_arguments(parser: ArgumentParser) -> None:
    add_scenario_argument(parser)
    parser.add_argument("--strategies", required=True, metavar="A,B,C", help="names to compare")
    parser.add_argument("--seeds", type=int, default=5, metavar="N", help="runs each (default: 5)")
    add_overrides(parser, "seed", "steps")
    add_out(parser)


def run(arguments: Namespace) -> None:
    names = list(dict.fromkeys(arguments.strategies.replace(",", " ").split()))
    if not names:
        raise InputError("--strategies names none: list some, such as min_variance,lawnmower")
    if not 1 <= arguments.seeds <= MAX_SEEDS:
        raise InputError(f"--seeds must be from 1 to {MAX_SEEDS}, not {arguments.seeds}")
    source, steps = arguments.scenario, arguments.steps
    for name in names:  # Validate every strategy before the first run starts.
        scenario = load_scenario(source, seed=arguments.seed, steps=steps, strategy=name)
    sensor_for(scenario)

    from fieldsampling_ros.results.report.comparison import Comparison
    from fieldsampling_ros.results.report.summary import summarise
    from fieldsampling_ros.results.run import Run

    out = new_folder(arguments.out, f"{scenario.name}-compared")
    comparison, failures = Comparison(scenario.name), []
    trials = list(itertools.product(range(scenario.seed, scenario.seed + arguments.seeds), names))
    written = [*(f"{name}-{seed}" for seed, name in trials), *Comparison.FILES]
    with all_or_nothing(out, written), progress("compare", len(trials)) as show:
        for done, (seed, name) in enumerate(trials, start=1):
            scenario = load_scenario(source, seed=seed, steps=steps, strategy=name)
            folder = RunFolder.create(out / f"{name}-{seed}", scenario)
            failures += [f"{folder.path}: {text}" for text in fly(folder, sensor_for(scenario))]
            result = Run(folder)
            comparison.add(summarise(result), result.history)
            show(done, f"{done} of {len(trials)} runs")
        page = comparison.write(out)
    _print_table(comparison.table())
    print(f"Report: {page.absolute()}")
    if failures:
        raise RunError("; ".join(failures))


def _print_table(rows: list[list[str]]) -> None:
    if "utf" not in (sys.stdout.encoding or "utf-8").lower():
        rows = [[cell.replace("\N{PLUS-MINUS SIGN}", "+-") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("   ".join(map(str.ljust, row, widths)).rstrip())
