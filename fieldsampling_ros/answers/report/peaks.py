"""Hot spots as a table, a picture and a part of the report."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke

from fieldsampling_ros.answers.peaks import Peak, Peaks, percent, to_within
from fieldsampling_ros.answers.report.finding import Finding
from fieldsampling_ros.arrays import XY
from fieldsampling_ros.formats import figures
from fieldsampling_ros.formats.crs import ProjectedFrame
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.formats.page import Card, Section, png

#: The report shows so many. peaks.csv and summary.json hold all.
_MOST_SHOWN = 20
_COLUMNS = (
    *("rank", "x", "y", "radius_m", "height", "low", "high", "rise", "probability"),
    *("at_edge", "one_reading"),
)
_DEGREES = "lat", "lon"
_MEANING = (
    "A hot spot is a place where the values rise above their surroundings by more than noise "
    "explains. It counts as real if the true field has a top there that rises at least half as "
    "far as stated. The top of a plain slope is not listed. Where a hot spot reaches the edge of "
    "the map, its true top may lie outside. Where one reading alone shows it, go back and check. "
    "No reading supports what is grey."
)


def present(peaks: Peaks, frame: Frame | None) -> Finding:
    """The cards, the section `peaks`, peaks.csv and peaks.png."""
    rows = [_row(rank, peak, frame) for rank, peak in enumerate(peaks, 1)]
    columns = (*_COLUMNS, *(_DEGREES if frame else ()))
    lines = [columns, *([repr(row[name]) for name in columns] for row in rows)]
    picture = png(_figure(peaks))
    cards: list[Card] = [
        (f"{peaks.name.capitalize()}s", len(peaks), "that stand out from the background")
    ]
    paragraphs = [_MEANING.replace("hot spot", peaks.name)]
    if peaks:
        first = peaks[0]
        top = peaks.in_units(first.height.value, first)
        cards.append(
            (f"{peaks.name.capitalize()} 1", top, f"95% interval: {peaks.interval(first)}")
        )
        paragraphs.append(f"There may be others. {peaks.blind_spots}")
    else:
        paragraphs.append(str(peaks))
    if len(peaks) > _MOST_SHOWN:
        paragraphs.append(f"These are the first {_MOST_SHOWN}. peaks.csv has all {len(peaks):,}.")
    place = "Latitude, longitude" if frame else "x, y (m)"
    section = Section(
        f"{peaks.name.capitalize()}s",
        "\n\n".join(paragraphs),
        [picture],
        [_in_words(peaks, peak, row) for peak, row in zip(peaks[:_MOST_SHOWN], rows, strict=False)],
        ("Rank", place, "Within (95%)", "Top", "95% interval", "Rise", "Probability", "Remarks"),
        summary={"peaks": rows},
    )
    table = "".join(",".join(line) + "\n" for line in lines)
    return Finding(cards, section, {"peaks.csv": table, "peaks.png": picture})


def _row(rank: int, peak: Peak, frame: Frame | None) -> dict[str, float]:
    """A row of peaks.csv. In a projected system, x and y are in its own unit, as in map.csv."""
    unit = frame.unit if isinstance(frame, ProjectedFrame) else 1.0
    place = peak.x / unit, peak.y / unit, peak.radius
    heights = *peak.height.summary().values(), peak.rise
    numbers = rank, *place, *heights, round(peak.probability, 3), int(peak.at_edge), int(peak.lone)
    row = dict(zip(_COLUMNS, numbers, strict=True))
    if frame is not None:
        degrees = np.ravel(frame.to_degrees(np.array([[peak.x, peak.y]]))).round(9)
        row |= zip(_DEGREES, degrees.tolist(), strict=True)
    return row


def _in_words(peaks: Peaks, peak: Peak, row: dict[str, float]) -> list[object]:
    place = f"{to_within(peak.x, peak.radius)}, {to_within(peak.y, peak.radius)}"
    remarks = {"at the edge": peak.at_edge, "one reading only": peak.lone}
    return [
        row["rank"],
        f"{row['lat']:.6f}, {row['lon']:.6f}" if "lat" in row else place,
        f"{rounded(peak.radius, 2)} m",
        peaks.in_units(peak.height.value, peak),
        peaks.interval(peak),
        peaks.in_units(peak.rise, peak),
        percent(peak.probability),
        ", ".join(remark for remark, holds in remarks.items() if holds),
    ]


def _figure(peaks: Peaks) -> Figure:
    draws = peaks.draws
    figure, (axes,) = figures.panels(1, 1, min(figures.aspect_of(draws.area), 0.7))
    figures.draw_values(axes, draws.raster, draws.prediction.mean, draws.samples.label)
    figures.grey_out(axes, draws.raster, draws.supported)
    places = draws.samples.points[:: len(draws.samples.values) // figures.MOST_DOTS + 1, XY]
    axes.scatter(
        places[:, 0],
        places[:, 1],
        s=4 if len(places) < 500 else 1,
        color="white",
        alpha=0.6,
        linewidths=0,
    )
    colour, halo = figures.COLOURS[1], [withStroke(linewidth=3, foreground="white")]
    for rank, peak in enumerate(peaks[:_MOST_SHOWN], 1):
        place = peak.x, peak.y
        axes.add_patch(Circle(place, peak.radius, fill=False, color=colour, linewidth=1.5))
        axes.plot(*place, "+", color=colour)
        axes.annotate(
            str(rank), place, (6, 6), textcoords="offset points", weight="bold", path_effects=halo
        )
    title = (
        f"{peaks.name}s, each 95% sure to be in its circle" if peaks else f"no {peaks.name} found"
    )
    figures.draw_area(axes, draws.area, title.capitalize())
    return figure
