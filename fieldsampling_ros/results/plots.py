"""The pictures of a run. They use no global state of Matplotlib, and need no display."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..arrays import Floats
from ..geometry.area import Area
from .export import Raster

if TYPE_CHECKING:
    from .run import Run

INK, GREY = "#1d2730", "#8795a1"
#: Okabe and Ito's colours, which the colour-blind can tell apart, and three more.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6b4c9a", "#8c564b", "#7f8f1c"),
)
_TRAIL = 150  # The newest steps of a long mission are drawn, or the tracks would be one blot.
_LEGEND = 9


def panels(rows: int, columns: int, aspect: float = 0.7) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page, whose panels are about ``aspect`` times as high as wide."""
    height = float(np.clip(aspect, 0.4, 1.2)) * 8.2 / columns + 0.85
    figure = Figure(figsize=(11, rows * height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def dress(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    """Give a chart its labels and the page's quiet style."""
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK)
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)
    axes.tick_params(labelsize=8, color=GREY)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)


def draw_area(axes: Axes, area: Area, title: str) -> None:
    """The outline of ``area``, to scale."""
    for ring in area.rings:
        axes.plot(*ring.T, color=INK, linewidth=0.7)
    west, south, east, north = area.bounds
    room = area.extent / 60
    axes.set(xlim=(west - room, east + room), ylim=(south - room, north + room), aspect="equal")
    axes.locator_params(nbins=6)
    axes.ticklabel_format(style="plain", useOffset=False)
    dress(axes, title, "x (m)", "y (m)")


def draw_values(axes: Axes, raster: Raster, values: Floats, **style: Any) -> None:
    """``values`` at the raster's points, with a colour bar beside them."""
    image = axes.imshow(raster.image(values), extent=raster.extent, **style)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0.0, 0.035, 1.0)))
    bar.ax.tick_params(labelsize=8, color=GREY)
    bar.ax.spines[:].set_visible(False)


def draw_tracks(axes: Axes, run: Run) -> None:
    """Each robot's samples in order, the fusion nodes, and the readings that were flagged."""
    samples, nodes = run.all_samples, run.scenario.nodes
    robots = np.unique(samples.robot).tolist()
    for robot in robots:
        track = samples.xy[samples.robot == robot][-_TRAIL:]
        colour = COLOURS[(robot - 1) % len(COLOURS)]
        label = f"robot {robot}" if len(robots) <= _LEGEND else None
        axes.plot(*track.T, ".-", color=colour, linewidth=0.9, markersize=4, label=label)
        axes.plot(*track[0], "o", color=colour, markerfacecolor="white", markersize=6)
    axes.plot([], [], "o", color=GREY, markerfacecolor="white", markersize=6, label="start")
    if len(nodes):
        axes.plot(*nodes.T, "^", color=INK, markeredgecolor="white", markersize=9, label="node")
    if run.flags.suspect.any():
        axes.plot(*samples.xy[run.flags.suspect].T, "x", color="red", label="flagged")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, frameon=False, handlelength=1)


def draw_history(axes: Axes, run: Run) -> None:
    """The error that the map expects, and that which it has, against step."""
    steps = [score.step for score in run.history]
    if run.truth is not None:
        errors = np.array([score.rmse for score in run.history], dtype=float)
        axes.plot(steps, errors, "o-", color=COLOURS[0], markersize=4, label="against the truth")
    expected = [score.std for score in run.history]
    axes.plot(steps, expected, ".--", color=COLOURS[1], label="as the map expects")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="y", color="#e2e7eb")
    axes.legend(fontsize=9, frameon=False)
    dress(axes, "Error against step", "step", "root mean square")


def overview(run: Run) -> Figure:
    """``map.png``: mean, uncertainty, tracks and error against step."""
    area = run.scenario.area
    figure, (mean, std, tracks, history) = panels(2, 2, aspect_of(area))
    draw_values(mean, run.raster, run.prediction.mean, **_field_style(run))
    draw_area(mean, area, f"Mean at step {run.last_step}")
    draw_values(std, run.raster, run.prediction.std, cmap="magma_r")
    std.plot(*run.samples.xy[-2000:].T, ".", color=INK, markersize=1.5)
    draw_area(std, area, "Uncertainty (standard deviation)")
    draw_tracks(tracks, run)
    draw_area(tracks, area, "Tracks" if run.last_step <= _TRAIL else f"Last {_TRAIL} steps")
    draw_history(history, run)
    return figure


def against_truth(run: Run, truth: Floats) -> Figure:
    """The simulated field beside the map's error."""
    figure, (field, miss) = panels(1, 2, aspect_of(run.scenario.area))
    draw_values(field, run.raster, truth, **_field_style(run))
    draw_area(field, run.scenario.area, "True field")
    error = run.prediction.mean - truth
    limit = float(np.abs(error).max()) or 1.0
    draw_values(miss, run.raster, error, cmap="RdBu_r", vmin=-limit, vmax=limit)
    draw_area(miss, run.scenario.area, "Mean minus truth")
    return figure


def _field_style(run: Run) -> dict[str, Any]:
    """One colour scale for the map and the truth."""
    shown = np.append(run.prediction.mean, () if run.true_values is None else run.true_values)
    return {"cmap": "viridis", "vmin": shown.min(), "vmax": shown.max()}


def aspect_of(area: Area) -> float:
    """Its height over its width, for `panels`."""
    west, south, east, north = area.bounds
    return (north - south) / (east - west)
