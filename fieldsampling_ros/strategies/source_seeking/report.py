"""The peaks that `source_seeking` was circling at the end, or how well it searched in vain."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats import figures
from fieldsampling_ros.formats.figures import COLOURS, GREY
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.formats.page import Section
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.strategies.source_seeking.detection import Evidence
from fieldsampling_ros.strategies.source_seeking.messages import Peak, distinct_peaks

_TEXT = (
    "The robots' own estimates of the places that they were circling at step {step}. "
    "Each \N{PLUS-MINUS SIGN} is one standard deviation, and each circle two. "
    "On the edge means that the best place in the area has a better one beyond it."
)


def section(run: Run) -> Section:
    """The test for a source is made again here, on all the team's samples."""
    rising, mission = run.options.direction == "up", run.scenario.plan
    readings = np.column_stack([run.all_samples.robots, run.all_samples.xy, run.all_samples.values])
    evidence = Evidence(readings, run.area, run.options, mission.sensor_noise)
    reports = [peak for _, peak in run.folder.gather_findings(Peak)]
    peaks = [
        peak
        for peak in distinct_peaks(reports, run.last_step)
        if (evidence.uneven if peak.on_edge else evidence.source)
    ]
    peaks.sort(key=lambda peak: peak.value, reverse=rising)
    listed = [_listed(run, peak) for peak in peaks]
    rows = [_row(number, entry) for number, entry in enumerate(listed, start=1)]
    found = any(peak.is_inside(run.area) for peak in peaks)

    gaps = evidence.gaps(run.raster.points)
    search = {
        "searched": float(np.mean(gaps <= mission.workspace.max_step)),
        "largest_gap": float(gaps.max()),
    }
    summary = {"peaks": listed, "source_found": found, "search": search}
    texts = [_TEXT.format(step=run.last_step)] if peaks else []
    pictures = [_figure(run, peaks, reports)] if peaks else []
    extent = (
        f"{math.floor(100 * search['searched'])}% of the area is within a step "
        f"({mission.workspace.max_step:g} m) of a sample, and all of it within "
        f"{rounded(search['largest_gap'])} m. A source that shows above the noise over a smaller "
        "radius than that could have been missed."
    )
    if found:
        texts.append(f"The search for other sources ends once one is found. {extent}")
    else:
        jumps = "".join(
            f" The last reading of robot_{robot} jumped, too late to be taken again."
            for robot in sorted(evidence.unconfirmed)
        )
        summary["no_source"] = f"{_why_none(evidence, peaks)}{jumps} {extent}"
        texts.insert(0, str(summary["no_source"]))
        pictures.append(_search_figure(run, evidence, gaps))
    return Section(
        "Peaks" if rising else "Hollows",
        "\n\n".join(texts),
        figures=pictures,
        header=rows[0][0] if rows else (),
        table=[cells for _, cells in rows],
        warning=not found,
        summary=summary,
    )


def _why_none(evidence: Evidence, at_edge: list[Peak]) -> str:
    rise, high = ("rise", "highest") if evidence.sign > 0 else ("fall", "lowest")
    if at_edge:
        return (
            f"No source was found inside the area that robots can reach. The readings {rise} "
            f"to its edge near {_place(at_edge[0].x, at_edge[0].y)}, so one may be there or beyond."
        )
    if not evidence.uneven:
        return "No source was found: the readings show only a level background and noise."
    top = _place(*evidence.places[evidence.heights.argmax()])
    if not evidence.source:
        return (
            f"No source was found: the readings show only a slope, and are {high} at {top}. "
            "A source may lie beyond the area on that side."
        )
    return (
        f"No source was found yet, but the readings show signs of one, and are {high} at {top}. "
        "No robot had circled a peak when the mission ended: give it more steps or longer ones."
    )


def _place(x: float, y: float) -> str:
    return f"x = {x:.1f} m, y = {y:.1f} m"


def _search_figure(run: Run, evidence: Evidence, gaps: Floats) -> Figure:
    figure, (places, values) = figures.panels(1, 2, figures.aspect_of(run.area))
    figures.draw_values(places, run.raster, gaps, "m", cmap="Oranges", vmin=0)
    figures.draw_area(places, run.area, "Distance from the nearest sample")
    places.plot(*evidence.places.T, ".", color=figures.INK, markersize=2)
    figures.style_axes(values, "The readings", "step", "value")
    values.plot(run.all_samples.steps, run.all_samples.values, ".", color=COLOURS[0], markersize=3)
    return figure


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
