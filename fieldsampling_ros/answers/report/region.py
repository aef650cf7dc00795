"""A region's picture, its polygons and its part of the report."""

from matplotlib.figure import Figure

from fieldsampling_ros.answers.amounts import AREA, VOLUME
from fieldsampling_ros.answers.region import Region
from fieldsampling_ros.answers.report.finding import Finding, amount_card
from fieldsampling_ros.formats import figures
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.geojson import feature_collection, polygon_feature
from fieldsampling_ros.formats.page import Section, png

_CAPTION = """\
A place is surely in or out if the map is at least 97.5% sure of its side of the limit. Between \
the two, more readings would help most. The area counts each place by its probability, so small \
patches that the tracks may have missed count too. region.geojson has the polygons. No reading \
supports what is grey on the right."""

_SURELY_IN, _LIKELY_IN, _LIKELY_OUT, _SURELY_OUT = "#a63603", "#fd8d3c", "#fee6ce", "#e3edf3"


def present(region: Region, frame: Frame | None) -> Finding:
    area, dredge, picture = region.area, region.dredge, png(_picture(region))
    shapes = {
        "likely": region.shape,
        "surely_in": region.surely_in,
        "surely_out": region.surely_out,
    }
    about = {region.side: region.limit, "unit": region.draws.samples.unit}
    scale = region.draws.ground_scale
    features = [
        polygon_feature(shape, frame, {"part": name, "area": round(scale * shape.area, 3), **about})
        for name, shape in shapes.items()
        if not shape.is_empty
    ]
    summary = {
        "area": area.value,
        "low": area.low,
        "high": area.high,
        region.side: region.limit,
        "surely_in": scale * region.surely_in.area,
        "surely_out": scale * region.surely_out.area,
    }
    cards = [amount_card(f"Area {region.condition}", area, AREA)]
    if dredge is not None:
        cards.append(amount_card("To dredge", dredge, VOLUME))
    keys = {"region": summary} | ({"dredge": dredge.summary()} if dredge else {})
    return Finding(
        cards,
        Section(f"The area {region.condition}", _CAPTION, [picture], summary=keys),
        {"region.png": picture, "region.geojson": feature_collection(features, frame)},
    )


def _picture(region: Region) -> Figure:
    draws = region.draws
    figure, (parts, chance) = figures.panels(1, 2, figures.aspect_of(draws.area))
    for shape, label, colour in (
        (draws.area.shape, "likely out", _LIKELY_OUT),
        (region.surely_out, "surely out", _SURELY_OUT),
        (region.shape, "likely in", _LIKELY_IN),
        (region.surely_in, "surely in", _SURELY_IN),
    ):
        figures.draw_shape(parts, shape, label, facecolor=colour, linewidth=0)
    figures.draw_area(parts, draws.area, f"The area {region.condition}"[:60])
    figures.legend_below(parts, ["surely in", "likely in", "likely out", "surely out"])
    figures.draw_values(
        chance, draws.raster, region.cell_probability, "probability", cmap="Oranges", vmin=0, vmax=1
    )
    figures.grey_out(chance, draws.raster, draws.supported)
    figures.draw_readings(chance, draws.samples.points)
    figures.draw_area(chance, draws.area, "Probability")
    return figure
