"""The markers that every strategy has. Each function draws one topic."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import shapely

from fieldsampling_ros.agents.mission import number_of, robot_name
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.results.recorder.live import LiveState
from fieldsampling_ros.results.recorder.states import FAILED, FINISHED
from fieldsampling_ros.results.sheet import GREY, WHITE, YELLOW, Sheet, robot_colour
from fieldsampling_ros.results.store.readings import Readings
from fieldsampling_ros.scenario import Scenario

Layer = Callable[[Sheet, Scenario, LiveState], None]

_MOST_READINGS = 2000
_CROSS = 1.6 * np.array([[[-1, -1], [1, 1]], [[-1, 1], [1, -1]]])
_DIAMOND = 1.2 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]])


def area(sheet: Sheet, scenario: Scenario, live: LiveState) -> None:
    """The boundary, the fusion nodes and their cells."""
    plan = scenario.plan
    if len(plan.nodes) > 1:
        rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(plan.cells.shapes)))
        sheet.lines("cells", map(shapely.get_coordinates, rings), GREY, width=0.15)
    sheet.lines("boundary", scenario.area.rings, WHITE, width=0.3)
    sheet.lines("nodes", plan.nodes[:, None] + sheet.unit * _DIAMOND, WHITE, width=0.4)
    for name, place in zip(plan.node_names, plan.nodes, strict=True):
        sheet.label("node names", place, name, GREY)


def samples(sheet: Sheet, scenario: Scenario, live: LiveState) -> None:
    """Where the robots have sampled and read under way, and their tracks from sample to sample."""
    readings = Readings.of(live.readings[:: 1 + len(live.readings) // _MOST_READINGS])
    for number in np.unique(readings.robots).tolist():
        sheet.dots("readings", readings.xy[readings.robots == number], robot_colour(number), 0.5)
    tracks = defaultdict(list)
    for sample in sorted(live.samples, key=lambda sample: sample.step):
        tracks[robot_name(sample.robot)].append((sample.x, sample.y))
    for name, track in tracks.items():
        sheet.lines("tracks", [track], robot_colour(number_of(name), opacity=0.7))
    for name, track in tracks.items():
        sheet.dots("samples", track, robot_colour(number_of(name)), size=0.8)


def robots(sheet: Sheet, scenario: Scenario, live: LiveState) -> None:
    """Each robot with its name, and a cross on any robot or node that is lost."""
    lost = _lost(live)
    for name, place in _places(scenario, live).items():
        if name in lost:
            sheet.lines("lost", place + sheet.unit * _CROSS, YELLOW, width=0.5)
            sheet.label("lost", place - (0, 6 * sheet.unit), "lost", YELLOW)
        if name in scenario.plan.robot_names:
            colour = GREY if name in lost else robot_colour(number_of(name))
            sheet.dots("robots", place, colour, size=2.2)
            sheet.label("robot names", place, name, colour)


def steps(sheet: Sheet, scenario: Scenario, live: LiveState) -> None:
    """Where each robot is going, and the region that its step was chosen from."""
    places, lost = _places(scenario, live), _lost(live)
    for name in scenario.plan.robot_names:
        status = live.statuses.get(name)
        if name not in lost and status is not None and len(status.goal):
            sheet.lines(
                "next steps",
                [[places[name], status.goal]],
                robot_colour(number_of(name)),
                width=0.4,
            )
            sheet.circle(
                "next steps", status.goal, sheet.unit, robot_colour(number_of(name)), width=0.3
            )
    for name, outline in _allowed_regions(scenario, live).items():
        if name not in lost:
            sheet.lines(
                "allowed regions",
                [[*outline, outline[0]]],
                robot_colour(number_of(name), 0.6),
                0.15,
            )


def radio(sheet: Sheet, scenario: Scenario, live: LiveState) -> None:
    """A line between each two agents of which one reports the other as its neighbour."""
    places, lost = _places(scenario, live), _lost(live)
    present = places.keys() - lost
    pairs = {
        tuple(sorted((name, other)))
        for name, status in live.statuses.items()
        for other in status.neighbours
        if {name, other} <= present
    }
    links = [[places[one], places[other]] for one, other in sorted(pairs)]
    sheet.lines("radio links", links, (*WHITE[:3], 0.3), width=0.12)


LAYERS: dict[str, Layer] = {draw.__name__: draw for draw in (area, samples, robots, steps, radio)}
"""By topic."""


def _places(scenario: Scenario, live: LiveState) -> dict[str, Floats]:
    """Where each robot last said that it was, and each node stands."""
    plan = scenario.plan
    places = dict(zip(plan.robot_names, plan.starts, strict=True))
    places |= {name: np.array(place) for name, place in live.positions.items()}
    places |= {name: said.position for name, said in live.statuses.items() if len(said.position)}
    places |= {name: said.pose[:2] for name, said in live.telemetry.items() if len(said.pose)}
    return places | dict(zip(plan.node_names, plan.nodes, strict=True))


def _lost(live: LiveState) -> set[str]:
    """The agents that have fallen silent or given up, or that the others go on without."""
    statuses = live.statuses.items()
    lost = live.silent | {name for name, said in statuses if said.state == FAILED}
    left_behind = {other for name, said in statuses if name not in lost for other in said.lost}
    return lost | (left_behind - {name for name, said in statuses if said.state == FINISHED})


def _allowed_regions(scenario: Scenario, live: LiveState) -> dict[str, Floats]:
    """Each robot's region (k, 2) among the others, where they all last sampled.

    Robots that go at their own pace have none, as they claim each leg instead.
    """
    if scenario.plan.self_paced:
        return {}
    places = np.array(list(live.positions.values()))
    return {
        name: scenario.workspace.allowed_region(place, places).outline()
        for name, place in zip(live.positions, places, strict=True)
    }
