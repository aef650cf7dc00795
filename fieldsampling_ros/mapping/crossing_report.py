"""The report's section on how well crossing tracks agree."""

import numpy as np
from matplotlib.figure import Figure

from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.formats import figures
from fieldsampling_ros.formats.figures import COLOURS, GREY, INK
from fieldsampling_ros.formats.page import Section
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.mapping.crossings import FEWEST_FOR_S44, Agreement, Crossings, written

_MOST_DOTS, _MOST_PAIRS = 20_000, 10
_BEFORE, _AFTER = "Before the map's corrections", "After them"

_METHOD = """\
Where two passes go over one place they should read the same. Each difference is the later pass \
minus the earlier, after false readings are left out and depths are reduced to any datum. It comes \
from the sensor, from errors of position on a slope, or from a change in between."""

_CORRECTIONS = """\
The map's corrections are the time lag and the offsets that its notes name. They were fitted where \
the tracks cross, so the figures after them are a little hopeful."""

_NO_CERTIFICATE = """\
This does not give the survey an order. Crossings cannot show an error that both passes share, \
such as a wrong datum, draught or speed of sound, and S-44 also sets limits on position, coverage \
and the detection of features."""


def crossing_section(crossings: Crossings, area: Area, points: Floats) -> Section:
    """The section for a map of `area`, whose readings were taken at `points` (n, 2+)."""
    x, y = crossings.worst_place
    paragraphs = [f"{crossings} The largest difference is at x = {x:.0f}, y = {y:.0f}.", _METHOD]
    rows = {"All": crossings.logged}
    if crossings.corrected:
        paragraphs.append(_CORRECTIONS)
        rows["All, after the map's corrections"] = crossings.corrected
    if len(np.unique(crossings.sources)) > 1:
        paragraphs.append(
            "Files are numbered from 0 in the order given. Robots keep their numbers."
        )
        commonest = sorted(crossings.by_pair.items(), key=lambda pair: -pair[1].count)
        for (a, b), agreement in sorted(commonest[:_MOST_PAIRS]):
            rows[f"File or robot {b} {'with itself' if a == b else f'minus {a}'}"] = agreement
    if crossings.depths is not None:
        paragraphs.append(_on_s44(crossings))
    unit = f" ({crossings.unit})" if crossings.unit else ""
    statistics = ("Mean", "Standard deviation", "RMS", "95% within", "Largest")
    return Section(
        "Crossings",
        "\n\n".join(paragraphs),
        [_picture(crossings, area, points, f"later minus earlier{unit}")],
        table=[(name, *_cells(agreement)) for name, agreement in rows.items()],
        header=("Passes", "Crossings", *(f"{name}{unit}" for name in statistics)),
    )


def _cells(of: Agreement) -> list[str | None]:
    numbers = of.mean, of.std, of.rms, of.p95, of.largest
    return [f"{of.count:,}", *(None if number is None else written(number) for number in numbers)]


def _on_s44(crossings: Crossings) -> str:
    if len(crossings.differences) < FEWEST_FOR_S44:
        return f"It takes {FEWEST_FOR_S44} crossings to compare them with the limits of IHO S-44."

    def shares(differences: Floats) -> str:
        # Rounded down, so that 94.9% does not pass for 95%.
        within = crossings.within_s44(differences).items()
        return ", ".join(f"{order} {int(100 * share + 1e-9)}%" for order, share in within)

    after = ""
    if crossings.residuals is not None:
        after = f" After the map's corrections: {shares(crossings.residuals)}."
    return (
        "For comparison, the IHO's standard S-44 limits a sounding's vertical uncertainty, and "
        "95% of differences should be within √2 times that limit. The shares within it are: "
        f"{shares(crossings.differences)}.{after} {_NO_CERTIFICATE}"
    )


def _picture(crossings: Crossings, area: Area, points: Floats, label: str) -> Figure:
    figure, (where, spread) = figures.panels(1, 2, figures.aspect_of(area))
    differences = crossings.differences
    limit = float(np.quantile(np.abs(differences), 0.98, method="higher")) or 1.0
    track = points[:: len(points) // _MOST_DOTS + 1, XY]
    where.plot(*track.T, ".", color=GREY, markersize=0.7, zorder=1)
    shown = np.argsort(np.abs(differences))[:: -(len(differences) // _MOST_DOTS + 1)][::-1]
    x, y = crossings.places[shown].T
    size = 36 if len(shown) < 200 else 14
    dots = where.scatter(x, y, size, differences[shown], cmap="RdBu_r", edgecolors=INK, lw=0.3)
    dots.set_clim(-limit, limit)
    bar = figure.colorbar(dots, cax=where.inset_axes((1.02, 0.0, 0.035, 1.0)), extend="both")
    bar.set_label(label[:60], fontsize=9, parse_math=False)
    bar.ax.tick_params(labelsize=8, color=GREY)
    figures.draw_area(where, area, "Where the tracks cross")

    bins = np.linspace(-limit, limit, 26).tolist()
    spread.hist(differences.clip(-limit, limit), bins, color=COLOURS[0], label=_BEFORE)
    if crossings.residuals is not None:
        residuals = crossings.residuals.clip(-limit, limit)
        spread.hist(residuals, bins, histtype="step", color=COLOURS[1], lw=1.6, label=_AFTER)
        spread.margins(y=0.25)
        spread.legend(fontsize=9, frameon=False, loc="upper left")
    spread.locator_params(axis="y", integer=True)
    figures.style_axes(spread, "Differences", y="crossings (the end bars hold any beyond them)")
    spread.set_xlabel(label[:60], fontsize=9, parse_math=False)
    return figure
