"""A map's picture and page: the map itself, and the evidence on whether to trust it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fieldsampling_ros.answers.report.finding import Finding
from fieldsampling_ros.arrays import XY
from fieldsampling_ros.estimation.diagnostics.validation import Validation
from fieldsampling_ros.estimation.diagnostics.variogram import Variogram
from fieldsampling_ros.formats import figures
from fieldsampling_ros.formats.figures import COLOURS, GREY, INK
from fieldsampling_ros.formats.page import Card, Section, render_page
from fieldsampling_ros.mapping.crossing_report import crossing_section
from fieldsampling_ros.mapping.gridded import GriddedMap
from fieldsampling_ros.mapping.outliers import Outliers

_HOW_SURE = """\
A 95% interval should hold the truth in 19 surveys out of 20. It allows for the gaps between the \
readings and for their noise, but not for a sensor that reads wrong throughout."""

_FITTED = """\
Fitted to the samples by likelihood. The map scales its variance from place to place, to match the \
errors that it makes there."""

_CHECKS = """\
The variogram shows how much two readings differ at each distance. The model should follow the \
dots near the left, since the nearest samples decide a prediction.

Cross-validation withholds blocks of readings, makes the whole map again without them, and \
predicts them. The blocks are sized to put those readings as far from the rest as the map's cells \
are from all. Where samples are spread evenly even one alone is farther, so the map is somewhat \
better than this check."""


def overview(field: GriddedMap) -> Figure:
    """The mean beside the uncertainty, with the samples on it."""
    raster, grid = field.raster, field.grid
    west, east, south, north = raster.extent
    figure, (mean, std) = figures.panels(1, 2, (north - south) / (east - west))
    figures.draw_values(mean, raster, grid.mean, field.samples.label, cmap="viridis")
    figures.grey_out(mean, raster, field.supported | np.isnan(grid.mean))
    figures.draw_area(mean, field.area, "Mean")
    figures.draw_values(std, raster, grid.std, field.samples.label, cmap="magma_r", vmin=0)
    figures.draw_readings(std, field.samples.points)
    figures.draw_area(std, field.area, "Uncertainty (standard deviation)")
    figures.draw_shore(mean, field.shore)
    draw_outliers(mean, field.outliers)
    return figure


def draw_outliers(axes: Axes, outliers: Outliers) -> None:
    """Mark the readings that were left out and those in doubt, and put a legend under the map."""
    for rows, label, marker, colour in (
        (outliers.left_out, "left out", "x", "#c4170c"),
        (outliers.doubtful, "kept, but may be false", "o", INK),
    ):
        if len(rows):
            x, y = rows[:: len(rows) // figures.MOST_DOTS + 1, XY].T
            mark = partial(
                axes.plot, x, y, marker, fillstyle="none", markersize=7 if len(rows) < 20 else 4
            )
            # All the halos go first, or in a burst each would hide the mark before it.
            mark(color="white", markeredgewidth=2.4)
            mark(color=colour, label=f"{label} ({len(rows):,})")
    figures.legend_below(axes)


def render_report(
    field: GriddedMap, findings: Sequence[Finding], picture: bytes, model_file: str
) -> str:
    """The page. `picture` is `overview` as a PNG, and `model_file` any model.yaml's text."""
    check, unit = field.validation, f" ({field.samples.unit})" if field.samples.unit else ""
    headline: list[Card] = [
        ("Samples", f"{len(field.samples.values):,}"),
        (f"Expected error{unit}", field.expected_rmse),
        (f"Cross-validation RMSE{unit}", check.rmse if check else None),
        ("Within the 95% interval", f"{check.coverage():.1%}" if check else None),
        ("Cell (m)", field.raster.cell),
    ]
    notes = "\n\n".join(f"{note[0].upper()}{note[1:]}." for note in field.notes)
    figure, (left, right) = figures.panels(1, 2)
    _draw_variogram(left, field.variogram)
    _draw_validation(right, check)
    crossings = field.crossings
    origin = _FITTED if field.fitted else "As given."
    sections = [
        *(finding.section for finding in findings),
        *([Section("Notes", notes, warning=True)] if notes else []),
        Section("Map", _map_caption(field), [picture], table=headline if findings else ()),
        Section("Checks", _CHECKS, [figure]),
        *([crossing_section(crossings, field.area, field.samples.points)] if crossings else []),
        Section("Model", origin, table=_model_table(field), listing=model_file),
    ]
    cards = [card for finding in findings for card in finding.cards]
    return render_page(
        f"Map of {field.samples.label}",
        cards or headline,
        sections,
        _HOW_SURE if findings else "",
        field.sentences,
    )


def _map_caption(field: GriddedMap) -> str:
    text = "The uncertainty is that of the field itself, without what is known to be sensor noise."
    if not field.supported.all():
        share = 1 - field.supported.mean()
        text += f" No reading supports {share:.1%} of the area, where the mean is grey or blank."
    if field.frame is not None:
        text += f" x and y are metres east and north of {field.frame.lat}, {field.frame.lon}."
    if field.model.time is not None:
        text += f" The map is for {field.samples.moment(field.time)}."
    return text


def _model_table(field: GriddedMap) -> list[tuple[str, object]]:
    model, nugget = field.model, field.variance * field.model.noise
    rows: list[tuple[str, object]] = [
        ("Kernel", model.space.name),
        ("Distance at which correlation has faded (m)", model.space.correlation_range),
        ("Standard deviation of the field", field.variance**0.5),
        ("Standard deviation of the nugget (noise and fine detail)", nugget**0.5),
    ]
    if abs((stretch := model.anisotropy).ratio - 1) > 0.05:
        along = f"{stretch.ratio:.3g} times farther along {stretch.angle:.0f}° from x towards y"
        rows.append(("Anisotropy", along))
    if model.time is not None:
        rows.append(("Time after which correlation has faded (s)", model.time.correlation_range))
    return rows


def _draw_variogram(axes: Axes, variogram: Variogram) -> None:
    axes.plot(variogram.distance, variogram.semivariance, "o", color=COLOURS[0], label="samples")
    axes.plot(variogram.distance, variogram.expected, color=COLOURS[1], label="model")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(fontsize=9, frameon=False, loc="lower right")
    figures.style_axes(axes, "Variogram", "distance (m)", "half the mean squared difference")


def _draw_validation(axes: Axes, check: Validation | None) -> None:
    figures.style_axes(axes, "Cross-validation", "reading", "predicted without its block")
    if check is None:
        axes.text(0.5, 0.5, "not validated", ha="center", transform=axes.transAxes)
        return
    missed = ~check.covered()
    for chosen, colour, label in ((~missed, COLOURS[0], "within"), (missed, COLOURS[1], "outside")):
        dots = check.observed[chosen], check.predicted[chosen]
        axes.plot(*dots, ".", color=colour, markersize=4, label=f"{label} the 95% interval")
    ends = check.observed.min(), check.observed.max()
    axes.plot(ends, ends, color=GREY, linewidth=0.8)
    axes.legend(fontsize=9, frameon=False, loc="upper left")
