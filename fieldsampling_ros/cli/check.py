"""``fieldsampling check``: validate a scenario, and describe the mission that it defines."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

import yaml

from fieldsampling_ros.cli.common import add_overrides, add_scenario_argument, load
from fieldsampling_ros.cli.forecast import Forecast
from fieldsampling_ros.formats.model_keys import describe_kernels
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.sim.fields import Sensor


def add_arguments(parser: ArgumentParser) -> None:
    add_scenario_argument(parser)
    add_overrides(parser)
    parser.add_argument(
        "--full", action="store_true", help="print it as YAML, with every default filled in"
    )


def run(arguments: Namespace) -> None:
    scenario = load(arguments)
    lines = list(_describe(scenario))
    if arguments.full:
        print(yaml.safe_dump(scenario.to_dict(), sort_keys=False, default_flow_style=None), end="")
        return
    print(f"{arguments.scenario} is a valid scenario.")
    forecast = Forecast(scenario)
    lines += [*forecast.lines(), *(("warning", text) for text in forecast.warnings())]
    for label, text in lines:
        print(f"  {label:<9}{text}")


def _describe(scenario: Scenario) -> Iterator[tuple[str, str]]:
    area, plan, limits, model = scenario.area, scenario.plan, scenario.workspace, scenario.model
    west, south, east, north = area.bounds
    frame = scenario.frame
    where = f", origin at {frame.lat:.6f}, {frame.lon:.6f}" if frame else ""
    extent = f"{rounded(east - west, 4)} x {rounded(north - south, 4)} m"
    yield "area", f"{area.size:,.0f} m2 within {extent}{where}"
    if plan.shore is not None:
        yield "shore", str(plan.shore)
    pace = f"at most {limits.max_step:g} m a step at {plan.speed:.3g} m/s"
    yield "robots", f"{len(plan.starts)}, {pace}, at least {limits.separation:g} m apart"
    yield "nodes", str(len(plan.nodes) or "none needed")
    yield "radio", f"{plan.radio_range:g} m" if plan.radio_range < math.inf else "no limit"
    yield "strategy", scenario.strategy
    if plan.steps is None:
        yield "steps", "until stopped" if plan.until is None else "as many as needed"
    else:
        samples = plan.steps * len(plan.starts)
        each = f"one for every {rounded(area.size / samples, 4)} m2"
        yield "steps", f"{plan.steps}, which gives {samples:,} samples, {each}"
    if plan.sensing is not None:
        yield "sensing", f"a reading every {plan.sensing.every:g} m under way"
    if plan.prior is not None:
        yield "prior", f"{len(plan.prior[1]):,} readings"
    kernels = describe_kernels(model)
    yield "model", f"to be learnt, starting from {kernels}" if plan.learn else kernels
    if scenario.field is None:
        yield "field", "none, so it runs on hardware only (--sim none)"
    else:
        noise = Sensor(scenario).noise_std
        yield "field", f"{scenario.field.kind}, with a sensor noise of {noise:.3g}"
