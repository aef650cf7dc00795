"""Where a `horizon` mission found the field rough, and whether its robots kept their limits."""

import math

from matplotlib.figure import Figure

from fieldsampling_ros.agents.mission import robot_name
from fieldsampling_ros.estimation.fitting.learnt_field import Estimate
from fieldsampling_ros.formats.figures import INK, aspect_of, draw_area, draw_values, panels
from fieldsampling_ros.formats.page import Section
from fieldsampling_ros.results.report.summary import travel
from fieldsampling_ros.results.run import Run

_ROUGHNESS = (
    "Roughness is the local amplitude of the field's fine detail in the final map, relative to its "
    "mean over the area. The dots are samples, which are most valuable where roughness is high."
)


def section(run: Run) -> Section | None:
    figures = [_figure(run, run.map.estimate)] if run.map.estimate else []
    rows = _limits(run)
    if not (figures or rows):
        return None
    table, header = [list(row.values()) for row in rows], list(rows[0]) if rows else ()
    return Section("The tours", _ROUGHNESS if figures else "", figures, table=table, header=header)


def _limits(run: Run) -> list[dict[str, object]]:
    """Each robot's use of its travel budget and its final distance from home, where they apply."""
    options, samples, rows = run.options, run.all_samples, []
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
            last = samples.xy[samples.robots == number][-1]
            row["Ended from home (m)"] = round(math.dist(last, home), 2)
        rows.append(row)
    return rows


def _figure(run: Run, estimate: Estimate) -> Figure:
    figure, (axes,) = panels(1, 1, aspect_of(run.area) / 2)
    draw_values(axes, run.raster, estimate.roughness(run.raster.points), cmap="YlOrBr", vmin=0)
    axes.plot(*run.samples.xy.T, ".", color=INK, markersize=4)
    draw_area(axes, run.area, "Roughness")
    return figure
