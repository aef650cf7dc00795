"""A change's picture, its polygons and its part of the report."""

import numpy as np
from matplotlib.figure import Figure

from fieldsampling_ros.answers.amounts import Unit, area_in_words
from fieldsampling_ros.answers.change import FALSE_DISCOVERY_RATE, Change
from fieldsampling_ros.answers.report.finding import Finding, amount_card
from fieldsampling_ros.formats import figures
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.geojson import feature_collection, polygon_feature
from fieldsampling_ros.formats.page import Card, Section, png

_CAPTION = f"""\
The change is the new survey less the old one. It is surest where their tracks meet. Of the area \
that is marked as significant, at most {FALSE_DISCOVERY_RATE:.0%} is expected to be there by \
chance. The net change also counts the rest, where a change may be too small to place. The \
intervals assume that both surveys measure from the same zero. change.geojson has the polygons."""

_GAIN, _LOSS = "#2166ac", "#b2182b"


def present(change: Change, frame: Frame | None) -> Finding:
    own, unit, picture = change.draws.samples.unit, change.unit, png(_picture(change))
    of = "storage" if change.depth_sign else change.quantity
    cards: list[Card] = [
        amount_card(f"Net change in {of}", change.net, unit),
        amount_card(
            f"Mean change in {'water depth' if change.depth_sign else of}",
            change.mean,
            Unit(own or ""),
        ),
    ]
    summary = change.net.summary() | {
        "unit": unit.name,
        "significant": change.significant,
        "mean": change.mean.summary(),
        "offset": change.offset,
    }
    features = []
    for part, word, amount, area, shape in (
        ("lost", change.words[1], change.lost, change.lost_area, change.lost_shape),
        ("gained", change.words[0], change.gained, change.gained_area, change.gained_shape),
    ):
        summary[part] = about = amount.summary() | {"area": area}
        if area:
            label = f"{part.capitalize()} where {word} ({area_in_words(area)})"
            cards.append(amount_card(label, amount, unit))
            features.append(polygon_feature(shape, frame, {"part": part, **about}))
    return Finding(
        cards,
        Section("What has changed", _CAPTION, [picture], summary={"change": summary}),
        {"change.png": picture, "change.geojson": feature_collection(features, frame)},
    )


def _picture(change: Change) -> Figure:
    draws, (gain, loss) = change.draws, change.words
    mean = draws.prediction.mean
    # The scale takes in the usual error, so that noise looks pale.
    limit = max(np.abs(mean).max(), 2 * np.median(draws.prediction.std))
    figure, (amounts, parts) = figures.panels(1, 2, figures.aspect_of(draws.area))
    # Water that is lost is red, and so is any other quantity that has risen.
    colours = (_GAIN, _LOSS) if change.depth_sign else (_LOSS, _GAIN)
    style = {"cmap": "RdBu" if change.depth_sign > 0 else "RdBu_r", "vmin": -limit, "vmax": limit}
    figures.draw_values(amounts, draws.raster, mean, draws.samples.label, **style)
    figures.grey_out(amounts, draws.raster, draws.supported)
    for shape, word, colour in zip(
        (change.gained_shape, change.lost_shape), (gain, loss), colours, strict=True
    ):
        figures.draw_shape(amounts, shape, "significant", fill=False, color=figures.INK, lw=0.8)
        figures.draw_shape(parts, shape, f"significantly {word}", color=colour, alpha=0.45, lw=0)
    for places, label, colour in (
        (change.old_places, "old survey", figures.COLOURS[4]),
        (change.new_places, "new survey", figures.INK),
    ):
        x, y = places[np.random.default_rng(0).permutation(len(places))[: figures.MOST_DOTS]].T
        size = (3 if len(x) < 300 else 1) * (1.8 if places is change.old_places else 1)
        parts.plot(x, y, ".", color=colour, markersize=size, markeredgewidth=0.3)
        parts.plot([], [], ".", color=colour, label=label)
    figures.draw_area(amounts, draws.area, "Change since the old survey")
    figures.draw_area(parts, draws.area, "Where it is significant, and the tracks")
    figures.legend_below(amounts)
    figures.legend_below(parts)
    return figure
