"""The pictures of a run."""

from collections import defaultdict
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.formats import figures
from fieldsampling_ros.formats.figures import COLOURS, GREY, INK, draw_area, draw_shape, draw_values
from fieldsampling_ros.geometry.shapes import polygons_of
from fieldsampling_ros.mapping.report import draw_outliers
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.results.store.keep_outs import read_keep_outs

_TRAIL = 150  # Only this many steps of a long mission are drawn, to keep the tracks readable.
_LEGEND = 9
_DOTS = 5000
_KEEP_OUT_STYLES: dict[str, dict[str, Any]] = {
    "shoal": {"facecolor": "#f0dca8", "edgecolor": "#a67c1a"},
    "keep-out": {"facecolor": "#f6c9c4", "edgecolor": "#c4170c"},
    "lifted": {"fill": False, "edgecolor": "#c4170c", "linestyle": "--"},
}


def draw_keep_outs(axes: Axes, run: Run) -> None:
    """The shoals, the keep-outs, and those that were lifted."""
    shapes: dict[str, list[shapely.Polygon]] = defaultdict(list)
    for record in read_keep_outs(run.folder):
        label = record.kind.replace("_", "-") if record.lifted is None else "lifted"
        shapes[label] += polygons_of(record.shape)
    for label, style in _KEEP_OUT_STYLES.items():
        draw_shape(axes, shapely.union_all(shapes[label]), label, linewidth=0.7, **style)


def draw_tracks(axes: Axes, run: Run) -> None:
    """Each robot's track and its samples, the prior, keep-outs, nodes and flagged readings."""
    draw_keep_outs(axes, run)
    figures.draw_shore(axes, run.scenario.plan.shore)
    samples, nodes = run.all_samples, run.scenario.plan.nodes
    robots = np.unique(samples.robots).tolist()
    if (prior := run.scenario.plan.prior) is not None:
        positions = prior[0][:: len(prior[0]) // _DOTS + 1, XY]
        axes.plot(*positions.T, ".", color=GREY, markersize=2, label="prior")
    for robot in robots:
        sampled = samples.xy[samples.robots == robot][-_TRAIL:]
        colour = COLOURS[(robot - 1) % len(COLOURS)]
        label = f"robot {robot}" if len(robots) <= _LEGEND else None
        # Join the samples if the robot sent no track, or if only the last steps are shown.
        whole = robot in run.tracks and run.last_step <= _TRAIL
        track = run.tracks[robot][:, 1:] if whole else sampled
        axes.plot(*track.T, color=colour, linewidth=0.9, label=label)
        axes.plot(*sampled.T, ".", color=colour, markersize=4)
        axes.plot(*sampled[0], "o", color=colour, markerfacecolor="white", markersize=6)
    axes.plot([], [], "o", color=GREY, markerfacecolor="white", markersize=6, label="start")
    if len(nodes):
        axes.plot(*nodes.T, "^", color=INK, markeredgecolor="white", markersize=9, label="node")
    if run.flags.suspect.any():
        axes.plot(*samples.xy[run.flags.suspect].T, "x", color="red", label="flagged")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, frameon=False, handlelength=1)


def draw_history(axes: Axes, run: Run) -> None:
    """The map's expected error and its true error, against step."""
    steps = [score.step for score in run.history]
    if run.truth is not None:
        errors = np.array([score.rmse for score in run.history], dtype=float)
        axes.plot(steps, errors, "o-", color=COLOURS[0], markersize=4, label="against the truth")
    expected = [score.std for score in run.history]
    axes.plot(steps, expected, ".--", color=COLOURS[1], label="as the map expects")
    axes.grid(axis="y", color="#e2e7eb")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(fontsize=9, frameon=False)
    figures.style_axes(axes, "Error against step", "step", "root mean square")


def overview(run: Run) -> Figure:
    """``map.png``: mean, uncertainty, tracks and error against step."""
    area = run.area
    figure, (mean, std, tracks, history) = figures.panels(2, 2, figures.aspect_of(area))
    draw_values(mean, run.raster, run.prediction.mean, **_field_style(run))
    figures.grey_out(mean, run.raster, run.supported)
    draw_area(mean, area, f"Mean at step {run.last_step}")
    draw_outliers(mean, run.map.outliers)
    draw_values(std, run.raster, run.prediction.std, cmap="magma_r")
    read = run.map.samples.points[:, XY]
    size = 1.5 if len(read) < 500 else 0.6
    std.plot(*read[:: len(read) // _DOTS + 1].T, ".", color=INK, markersize=size)
    draw_area(std, area, "Uncertainty (standard deviation)")
    draw_tracks(tracks, run)
    draw_area(tracks, area, "Tracks" if run.last_step <= _TRAIL else f"Last {_TRAIL} steps")
    draw_history(history, run)
    return figure


def against_truth(run: Run, truth: Floats) -> Figure:
    """The simulated field beside the map's error."""
    figure, (field, difference) = figures.panels(1, 2, figures.aspect_of(run.area))
    draw_values(field, run.raster, truth, **_field_style(run))
    draw_area(field, run.area, "True field")
    error = run.prediction.mean - truth
    limit = float(np.abs(error).max()) or 1.0
    draw_values(difference, run.raster, error, cmap="RdBu_r", vmin=-limit, vmax=limit)
    draw_area(difference, run.area, "Mean minus truth")
    return figure


def _field_style(run: Run) -> dict[str, Any]:
    """One colour scale for the map and the truth."""
    shown = np.append(run.prediction.mean, () if run.true_values is None else run.true_values)
    return {"cmap": "viridis", "vmin": shown.min(), "vmax": shown.max()}
