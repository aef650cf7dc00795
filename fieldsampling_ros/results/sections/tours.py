"""Where a `horizon` mission found the field rough, and whether its robots kept their limits."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ...estimation.nonstationary import NonstationaryPosterior
from ...strategies.mission import robot_name
from ..page import Section
from ..plots import INK, aspect_of, draw_area, draw_values, panels
from ..summary import travel

if TYPE_CHECKING:
    from ..run import Run

_ROUGHNESS = (
    "Roughness is the height of the field's fine detail, in the readings' unit, as the final map "
    "has it. Samples, the dots, are worth the most where it is high."
)


def section(run: Run) -> Section | None:
    if run.scenario.strategy != "horizon":
        return None
    figures = [_figure(run, run.map)] if isinstance(run.map, NonstationaryPosterior) else []
    rows = _limits(run)
    if not (figures or rows):
        return None
    return Section(
        "The tours",
        _ROUGHNESS if figures else "",
        figures,
        table=[list(row.values()) for row in rows],
        header=list(rows[0]) if rows else (),
    )


def _limits(run: Run) -> list[dict[str, object]]:
    """For each robot, what it made of its travel budget and its way home, if it had either."""
    options, samples, rows = run.scenario.plan.options, run.all_samples, []
    if not (options.travel_budget or options.return_home):
        return []
    metres = travel(samples)
    for number, home in enumerate(run.scenario.starts, start=1):
        if number not in metres:
            continue
        row: dict[str, object] = {"Robot": robot_name(number)}
        if options.travel_budget:
            row["Budget used"] = f"{metres[number] / options.travel_budget:.0%}"
        if options.return_home:
            last = samples.xy[samples.robot == number][-1]
            row["Ended from home (m)"] = round(math.dist(last, home), 2)
        rows.append(row)
    return rows


def _figure(run: Run, posterior: NonstationaryPosterior) -> Figure:
    figure, (axes,) = panels(1, 1, aspect_of(run.scenario.area) / 2)
    draw_values(axes, run.raster, posterior.roughness(run.raster.points), cmap="YlOrBr", vmin=0)
    axes.plot(*run.samples.xy.T, ".", color=INK, markersize=4)
    draw_area(axes, run.scenario.area, "Roughness")
    return figure
