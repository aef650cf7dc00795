"""``report.html``: a run on one page."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import yaml

from ..scenario.model_keys import model_to_keys
from ..strategies.mission import robot_name
from .page import Section, readable, render_page
from .plots import against_truth
from .run import Run
from .summary import accounts, travel


def render_report(
    run: Run, summary: Mapping[str, Any], overview: bytes, sections: Sequence[Section]
) -> str:
    """The page, from the run's ``summary``, its ``map.png`` and its strategy's ``sections``."""
    scenario, folder = run.scenario, run.folder
    headline: list[tuple[str, object]] = [("Samples", f"{summary['samples']:,}")]
    if "rmse" in summary:
        headline.append(("Error (RMSE)", summary["rmse"]))
        headline.append(("95% coverage", f"{summary['coverage_95']:.1%}"))
    headline.append(("Expected error", summary["expected_rmse"]))
    if summary["min_separation"] is not None:
        headline.append(("Closest approach", f"{readable(summary['min_separation'])} m"))
    headline.append(("Travel", f"{summary['travel']:,.0f} m"))
    facts = [
        scenario.strategy,
        _count(len(scenario.starts), "robot"),
        *([_count(len(scenario.nodes), "fusion node")] if len(scenario.nodes) else []),
        _count(run.last_step, "step"),
        f"simulated, seed {scenario.seed}" if folder.simulated else "measured",
        folder.started.replace("T", " ").replace("+00:00", " UTC"),
    ]
    parts = [
        *_warnings(run),
        Section(
            "The map",
            "The uncertainty is the field's own, without sensor noise. Each point of the curve is "
            "the map that the samples up to that step would have given.",
            [overview],
        ),
        *_truth(run),
        *sections,
        _team(run, summary),
        _model(run),
        Section(
            "Scenario",
            "With every default filled in. It is scenario.yaml in this folder, and runs again as "
            "it is.",
            listing=folder.scenario_file.read_text(encoding="utf-8", errors="replace"),
        ),
    ]
    return render_page(folder.name, headline, parts, " \N{MIDDLE DOT} ".join(facts))


def troubles(run: Run) -> list[str]:
    """What the operator should know before trusting the map, a sentence each."""
    scenario, samples, found = run.scenario, run.all_samples, []
    if scenario.steps is not None and run.last_step < scenario.steps:
        found.append(f"The mission stopped after step {run.last_step} of {scenario.steps}.")
    for number in range(1, len(scenario.starts) + 1):
        steps = samples.step[samples.robot == number]
        if not len(steps):
            found.append(f"Robot {number} delivered no sample.")
        elif steps.max() < run.last_step - (scenario.steps != run.last_step):
            found.append(f"Robot {number} delivered nothing after step {steps.max()}.")
    kinds = {"not a number": run.flags.invalid, "spike": run.flags.spike, "stuck": run.flags.stuck}
    if counts := [f"{mask.sum()} {kind}" for kind, mask in kinds.items() if mask.any()]:
        found.append(f"Readings left out of the map: {', '.join(counts)}. See flags.csv.")
    return found


def _warnings(run: Run) -> Iterator[Section]:
    problems = [
        (name, step, problem)
        for name, account in accounts(run).items()
        for problem, step in account.problems.items()
    ]
    text = "\n\n".join(troubles(run))
    if text or problems:
        header = ("Agent", "From step", "Reported")
        yield Section("Warnings", text, table=problems[:50], header=header, warning=True)


def _truth(run: Run) -> Iterator[Section]:
    if run.true_values is not None:
        yield Section(
            "Against the truth",
            "The simulated field at the last step, in the colours of the mean. The robots knew "
            "only what they sampled of it. Coverage is the share of the area where it lies within "
            "the map's 95% interval.",
            [against_truth(run, run.true_values)],
        )


def _team(run: Run, summary: Mapping[str, Any]) -> Section:
    books, metres = accounts(run), travel(run.all_samples)
    numbers, counts = np.unique(run.all_samples.robot, return_counts=True)
    work = {
        robot_name(number): (int(count), metres[number])
        for number, count in zip(numbers.tolist(), counts, strict=True)
    }
    rows = []
    for name in run.scenario.plan.agent_names:
        said: tuple[object, ...] = (None, None, None, "never heard")
        if agent := books.get(name):
            ended = agent.state in ("finished", "failed")
            fate = agent.state if ended else f"last heard at step {agent.step}"
            fate += f", {_count(agent.restarts, 'restart')}" if agent.restarts else ""
            said = agent.bytes / 1000, round(agent.seconds, 2), agent.dropped.total(), fate
        rows.append((name, *work.get(name, (None, None)), *said))
    text = (
        f"A step took {summary['rounds_per_step']:.1f} rounds of messages, "
        f"{readable(summary['bytes_per_step'] / 1000)} kB and "
        f"{summary['planning_seconds_per_step']:.2g} s of processor time, over the whole team."
    )
    if dropped := summary["dropped_messages"]:
        reasons = "; ".join(f"{count} {reason}" for reason, count in dropped.items())
        text += f" Messages dropped: {reasons}."
    header = (
        "Agent",
        "Samples",
        "Travel (m)",
        "Sent (kB)",
        "Processor (s)",
        "Dropped",
        "At the end",
    )
    return Section("The team", text, table=rows, header=header)


def _model(run: Run) -> Section:
    if run.scenario.plan.strategy.estimator is not None:
        return Section("Model", f"The map is the {run.scenario.strategy} strategy's own estimate.")
    model = run.model
    rows = [
        ("Correlation in space", f"{model.space.name}, fading out by {model.space.reach:.4g} m"),
        (
            "Correlation in time",
            f"{model.time.name}, fading out by {model.time.reach:.4g} s"
            if model.time
            else "the field does not change",
        ),
        ("Sensor noise", f"{model.noise:.2g} of the field's variance"),
    ]
    if (stretch := model.anisotropy).ratio != 1:
        along = f"{stretch.angle:.0f}\N{DEGREE SIGN} from x"
        rows.append(("Anisotropy", f"{stretch.ratio:.2g} times farther along {along} than across"))
    if run.scenario.model_given:
        return Section("Model", "As the scenario gives it.", table=rows)
    return Section(
        "Model",
        "Learnt from the samples. To use it in the next mission, put these keys in its scenario.",
        table=rows,
        listing=yaml.safe_dump({"model": model_to_keys(model)}, default_flow_style=None),
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
