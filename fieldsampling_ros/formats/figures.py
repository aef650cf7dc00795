"""Shared plotting helpers. They use none of Matplotlib's global state, and need no display."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from shapely.geometry.base import BaseGeometry

from fieldsampling_ros.arrays import XY, Bools, Floats
from fieldsampling_ros.formats.export import Raster
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore

MOST_DOTS = 5000
INK, GREY = "#1d2730", "#8795a1"
#: Okabe and Ito's colours, which the colour-blind can tell apart, and three more.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6b4c9a", "#8c564b", "#7f8f1c"),
)


def panels(rows: int, columns: int, aspect: float = 0.7) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page, whose panels are about ``aspect`` times as high as wide."""
    height = float(np.clip(aspect, 0.4, 1.2)) * 8.2 / columns + 0.85
    figure = Figure(figsize=(11, rows * height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def style_axes(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    """Give a chart its labels and the page's quiet style."""
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK, parse_math=False)
    axes.set_xlabel(x, fontsize=9, parse_math=False)
    axes.set_ylabel(y, fontsize=9, parse_math=False)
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
    style_axes(axes, title, "x (m)", "y (m)")


def draw_shore(axes: Axes, shore: Shore | None) -> None:
    """Which part of the edge is shore and which is open, if some of it is open."""
    if shore is None or shore.open_edge is None:
        return
    for line, label, style in (
        (shore.line, f"shore, at {shore.value:g}", {"color": INK, "linewidth": 1.8}),
        (shore.open_edge, "open edge", {"color": COLOURS[1], "linewidth": 2.5, "linestyle": ":"}),
    ):
        parts = [shapely.get_coordinates(part) for part in shapely.get_parts(line)]
        axes.add_collection(LineCollection(parts, label=label, zorder=3, **style))


def draw_shape(axes: Axes, shape: BaseGeometry, label: str, **style: Any) -> None:
    """The polygons of ``shape``, with their holes, as one entry of the legend."""
    if not shape.is_empty:
        rings = [Path(ring, closed=True) for ring in Area(shape).rings]
        axes.add_patch(PathPatch(Path.make_compound_path(*rings), label=label, **style))


def draw_values(axes: Axes, raster: Raster, values: Floats, label: str = "", **style: Any) -> None:
    """``values`` at the raster's points, with a colour bar beside them that says ``label``."""
    image = axes.imshow(raster.image(values), extent=raster.extent, **style)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0.0, 0.035, 1.0)))
    bar.set_label(label[:60], fontsize=9, parse_math=False)
    bar.ax.tick_params(labelsize=8, color=GREY)
    bar.ax.spines[:].set_visible(False)


def draw_readings(axes: Axes, points: Floats) -> None:
    """A dot at each of ``points`` (n, 2+), unless they are so many that they would hide the map."""
    places = np.unique(points[:, XY], axis=0)
    if len(places) <= MOST_DOTS:
        axes.plot(*places.T, ".", color=INK, markersize=3 if len(places) < 300 else 0.7)


def legend_below(axes: Axes, order: Sequence[str] = ()) -> None:
    """A legend under a map, if anything on it has a label. ``order`` sorts and picks the labels."""
    handles, labels = axes.get_legend_handles_labels()
    drawn = dict(zip(labels, handles, strict=True))
    if shown := [label for label in order or drawn if label in drawn]:
        axes.legend(
            [drawn[label] for label in shown],
            shown,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=3.5,
            ncol=2,
            fontsize=8,
            frameon=False,
        )


def grey_out(axes: Axes, raster: Raster, supported: Bools) -> None:
    """Grey out the raster's points that are not ``supported``."""
    if not supported.all():
        veil = np.full((*raster.inside.shape, 4), 0.8)
        veil[..., 3] *= raster.image(supported.astype(float)) == 0
        axes.imshow(veil, extent=raster.extent)


def aspect_of(area: Area) -> float:
    """The area's height divided by its width, for `panels`."""
    west, south, east, north = area.bounds
    return (north - south) / (east - west)
