"""The peaks that `source_seeking` was circling when the mission ended."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fieldsampling_ros.formats import figures
from fieldsampling_ros.formats.figures import COLOURS, GREY
from fieldsampling_ros.formats.page import Section
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.strategies.source_seeking.messages import Peak, distinct_peaks

_TEXT = (
    "The robots' own estimates of the places that they were circling at step {step}. "
    "Each \N{PLUS-MINUS SIGN} is one standard deviation, and each circle two. "
    "On the edge means that the best place in the area has a better one beyond it."
)


def section(run: Run) -> Section:
    rising = run.options.direction == "up"
    title = "Peaks" if rising else "Hollows"
    reports = [peak for _, peak in run.folder.gather_findings(Peak)]
    peaks = sorted(distinct_peaks(reports, run.last_step), key=lambda p: p.value, reverse=rising)
    if not peaks:
        text = "No robot had reached one when the mission ended. Give it more steps or longer ones."
        return Section(title, text, summary={"peaks": []})
    listed = [_listed(run, peak) for peak in peaks]
    header, table = zip(*(_row(n, entry) for n, entry in enumerate(listed, start=1)), strict=True)
    return Section(
        title,
        _TEXT.format(step=run.last_step),
        figures=[_figure(run, peaks, reports)],
        header=header[0],
        table=table,
        summary={"peaks": listed},
    )


def _listed(run: Run, peak: Peak) -> dict[str, Any]:
    keys = ("x", "y", "place_std", "value", "value_std", "on_edge", "robots")
    entry = {key: getattr(peak, key) for key in keys}
    if (frame := run.scenario.frame) is not None:
        entry["lat"], entry["lon"] = map(float, frame.to_degrees(np.array([peak.x, peak.y])))
    return entry


def _row(number: int, entry: dict[str, Any]) -> tuple[list[str], list[object]]:
    """The columns' names, and one peak's cells."""
    cells: dict[str, object] = {"": number}
    cells |= {f"{axis} (m)": _with_std(entry[axis], entry["place_std"]) for axis in "xy"}
    cells |= {key: f"{entry[key]:.6f}" for key in ("lat", "lon") if key in entry}
    cells["value"] = _with_std(entry["value"], entry["value_std"])
    cells |= {"robots": entry["robots"], "on the edge": "yes" if entry["on_edge"] else "no"}
    return list(cells), list(cells.values())


def _with_std(value: float, std: float) -> str:
    """`value` with as many decimals as give `std` two digits."""
    decimals = int(np.clip(1 - np.floor(np.log10(max(std, 1e-300))), 0, 20))
    return f"{value:.{decimals}f} \N{PLUS-MINUS SIGN} {std:.{decimals}f}"


def _figure(run: Run, peaks: list[Peak], reports: list[Peak]) -> Figure:
    figure, (places, values) = figures.panels(1, 2, figures.aspect_of(run.area))
    figures.draw_area(places, run.area, "At the end, and earlier in grey")
    places.plot([p.x for p in reports], [p.y for p in reports], ".", color=GREY, markersize=2)
    for number, peak in enumerate(peaks, start=1):
        centre = (peak.x, peak.y)
        places.add_patch(Circle(centre, 2 * peak.place_std, color=COLOURS[1], alpha=0.2, lw=0))
        places.plot(*centre, "+", color=COLOURS[1], markersize=10)
        places.annotate(str(number), centre, xytext=(6, 6), textcoords="offset points")
    figures.style_axes(values, "Value at each circled place", "step", "value")
    shown = {(p.step, p.value): p.value_std for p in reports}
    steps, heights = np.transpose(list(shown))
    values.errorbar(steps, heights, list(shown.values()), fmt=".", color=COLOURS[0], ecolor=GREY)
    return figure
