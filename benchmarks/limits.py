"""The time and memory that it takes to refuse an oversized input, or to check a jagged outline.

Each command runs in a process of its own, and is compared with `check` on a square.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from benchmarks.common import Bench, command_cost

#: The time and the memory that a command may take, over those of the square.
_MOST_TIME, _MOST_MEMORY = 5.0, 4.5
#: With an emoji, each character of a decoded text takes four bytes.
_ROWS = "#\N{WATER WAVE}\r\nx,y,depth\n" + "1,2,3\n" * 300
#: The start of each oversized file, what is repeated after it, and how many times.
_OVERSIZED = {
    "90 million commas": ("log.csv", "", ",", 90_000_000),
    "the same in a later row": ("log.csv", _ROWS, ",", 90_000_000),
    "22 million quoted cells in a row": ("log.csv", _ROWS, '"1",', 22_000_000),
    "15 million rows": ("log.csv", _ROWS, "1,2,3\n", 15_000_000),
    "1.1 million NMEA sentences": ("log.nmea", "", "$SDDPT,12.3,0.5*62\n", 1_100_000),
    "22 million numbers in GeoJSON": ("log.geojson", '{"coordinates": [', "1.5,", 22_000_000),
    "a scenario of 2 million values": ("s.yaml", "area: [", "1,", 2_000_000),
}


def run(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            (name, *command_cost(words, code)) for name, words, code in _cases(Path(folder), bench)
        ]
    _, seconds, megabytes = rows[0]
    bench.table(
        ["input", "processor seconds", "MB", "time over the square's", "memory over the square's"],
        [
            (name, f"{s:.1f}", mb, f"{s / seconds:.1f}", f"{mb / megabytes:.1f}")
            for name, s, mb in rows
        ],
    )
    slowest, largest = max(row[1] for row in rows), max(row[2] for row in rows)
    bench.target("most time, over the square's", slowest / seconds, at_most=_MOST_TIME)
    bench.target("most memory, over the square's", largest / megabytes, at_most=_MOST_MEMORY)


def _cases(folder: Path, bench: Bench) -> Iterator[tuple[str, list[str], int]]:
    """Write each input in turn, and yield its name, the command and the exit code it must give."""
    outlines = {"a square": np.array([[0, 0], [1000, 0], [1000, 1000], [0, 1000]])}
    for corners in (20_000,) if bench.quick else (20_000, 50_000, 199_999):
        angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
        radii = 500 + np.random.default_rng(0).uniform(-1, 1, corners)
        outlines[f"a jittered circle of {corners:,} corners"] = radii[:, None] * np.column_stack(
            [np.cos(angles), np.sin(angles)]
        )
    outlines["a circle traced from cells of 0.1 m"] = _staircase(5000) / 10
    for name, ring in outlines.items():
        np.savetxt(folder / "area.csv", ring, "%.4f", ",", header="x,y", comments="")
        (folder / "s.yaml").write_text("area: area.csv\nrobots: {start: 2, margin: 10}\n")
        yield name, ["check", str(folder / "s.yaml")], 0
    (folder / "area.geojson").write_text(shapely.to_geojson(_archipelago()))
    (folder / "s.yaml").write_text("area: area.geojson\nrobots: {start: 2, margin: 5}\n")
    yield "a raster with 2,000 islands", ["check", str(folder / "s.yaml")], 0
    for name, (file, start, piece, count) in _OVERSIZED.items():
        with (folder / file).open("w", encoding="utf-8") as stream:
            # In parts: a child inherits our peak of memory.
            stream.writelines([start, *[piece * (count // 100)] * 100])
        command = ["check"] if file == "s.yaml" else ["map", "--out", str(folder / "out")]
        yield name, [*command, str(folder / file)], 2


def _staircase(radius: int) -> np.ndarray:
    """The outline of the unit cells in a circle."""
    rows = np.arange(-radius, radius)
    widths = np.ceil(np.sqrt(radius**2 - (rows + 0.5) ** 2))
    east = np.column_stack([widths.repeat(2), np.column_stack([rows, rows + 1]).ravel()])
    return np.vstack([east, -east])


def _archipelago() -> shapely.Geometry:
    """The wet cells, of about 3 m, in a rough raster of 500 x 500, in degrees."""
    heights = gaussian_filter(np.random.default_rng(0).normal(size=(500, 500)), 1.5)
    wet = np.pad(heights < np.quantile(heights, 0.8), ((0, 0), (1, 1)))
    rows, edges = np.nonzero(np.diff(wet))
    cells = shapely.union_all(shapely.box(edges[::2], rows[::2], edges[1::2], rows[::2] + 1))
    return shapely.transform(cells.simplify(0), lambda xy: xy * [3.8e-5, 2.7e-5] + [7, 45])
