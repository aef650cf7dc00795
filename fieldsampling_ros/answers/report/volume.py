"""The storage table and its curves."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fieldsampling_ros.answers.amounts import AREA, Amount, Unit
from fieldsampling_ros.answers.report.finding import Finding, amount_card
from fieldsampling_ros.answers.volume import Volume
from fieldsampling_ros.formats import figures
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.page import Section, png

_OF_WATER = """\
The water that is left, and the area that it covers, as its level falls. The \
bands are 95% intervals. storage.csv has the table."""
_OF_OTHERS = """\
The area where the map is above each level, and the integral of what is above that level. The \
bands are 95% intervals. storage.csv has the table."""
_MOST_ROWS = 12


def present(volume: Volume, frame: Frame | None) -> Finding:
    is_water, samples, stages = bool(volume.draws.depth_sign), volume.draws.samples, volume.storage
    name = "Volume" if is_water else "Integral"
    level = "water level (m)" if is_water else samples.label[:60]
    picture = png(_picture(volume, name, level))
    section = Section(
        "Storage by level" if is_water else "Area and integral by level",
        _OF_WATER if is_water else _OF_OTHERS,
        [picture],
        header=[level, "area", "95% interval", name.lower(), "95% interval"],
        table=[
            [stage.level, *stage.area.written(AREA), *stage.volume.written(volume.unit)]
            for stage in stages[:: len(stages) // _MOST_ROWS + 1]
        ],
        summary={
            "volume": {**volume.summary(), "unit": volume.unit.name},
            **({"water": volume.water.summary()} if volume.water else {}),
        },
    )
    rows = [
        [stage.level, *stage.area.summary().values(), *stage.volume.summary().values()]
        for stage in stages
    ]
    lines = ["level,area,area_low,area_high,volume,volume_low,volume_high"]
    lines += [",".join(f"{number:.12g}" for number in row) for row in rows]
    files: dict[str, str | bytes] = {"storage.csv": "\n".join(lines) + "\n", "storage.png": picture}
    cards = [
        amount_card(name, volume.water or volume, volume.unit),
        amount_card(
            f"Mean {samples.quantity}",
            volume.mean.scaled(volume.draws.depth_sign or 1),
            Unit(samples.unit or ""),
        ),
    ]
    return Finding(cards, section, files)


def _picture(volume: Volume, name: str, level: str) -> Figure:
    figure, (left, right) = figures.panels(1, 2)
    levels, areas, volumes = map(list, zip(*volume.storage, strict=True))
    _draw_curve(left, name, level, levels, volumes, volume.unit)
    _draw_curve(right, "Area", level, levels, areas, AREA)
    return figure


def _draw_curve(
    axes: Axes, title: str, level: str, levels: list[float], amounts: list[Amount], unit: Unit
) -> None:
    size, name = unit.for_size(amounts[0].high)
    value, low, high = zip(
        *((a.value / size, a.low / size, a.high / size) for a in amounts), strict=True
    )
    axes.fill_betweenx(levels, low, high, color=figures.COLOURS[0], alpha=0.25, linewidth=0)
    axes.plot(value, levels, color=figures.COLOURS[0])
    axes.set_xlim(left=0)
    axes.grid(color="#e2e7eb")
    figures.style_axes(axes, title, name[:60], level)
