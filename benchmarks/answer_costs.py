"""The time and memory of each answer at 300,000 readings, over those of the map alone

Each command runs in a process of its own, from reading the log to writing the report.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from benchmarks._fields import SIDE, RasterField
from benchmarks._real_data import rasters
from benchmarks.common import Bench, command_cost
from fieldsampling_ros.arrays import Floats

#: A dense survey makes the largest kriging system. Along few lanes most readings are pooled, so
#: the map is quick and an answer adds the most to it.
LANES = {"300 lanes": 300, "12 lanes": 12}


def run(bench: Bench) -> None:
    field, count = RasterField(rasters("design")["zion"]), 12_000 if bench.quick else 300_000
    limit, rows = f"{np.quantile(field.grid, 0.2):.0f}", []
    for design, lanes in LANES.items():
        with tempfile.TemporaryDirectory() as temporary:
            new, old = (Path(temporary, name) for name in ("new.csv", "old.csv"))
            for seed, path in enumerate((new, old)):
                _write(path, field, _places(lanes, count)[:, :: (-1) ** seed], seed)
            questions = [[], ["--volume"], ["--below", limit], ["--peaks"], ["--since", str(old)]]
            costs = [
                command_cost(["map", str(new), "--out", f"{temporary}/{number}", *flags])
                for number, flags in enumerate(questions)
            ]
        for flags, (seconds, megabytes) in zip(questions, costs, strict=True):
            rows.append((design, [*flags, "none"][0], seconds, seconds / costs[0][0], megabytes))
    bench.table(["Survey", "Question", "Processor seconds", "Over the map's", "MB"], rows)
    if not bench.quick:
        bench.target("most time, over the map's", max(row[3] for row in rows), at_most=3)
        bench.target("most memory (MB)", max(row[4] for row in rows), at_most=1000)


def _places(lanes: int, count: int) -> Floats:
    lane, along = np.divmod(np.arange(count) * lanes / count, 1)
    return SIDE * np.column_stack([np.where(lane % 2, 1 - along, along), (lane + 0.5) / lanes])


def _write(path: Path, field: RasterField, places: Floats, seed: int) -> None:
    depths = field.survey(places, np.random.default_rng(seed)).values
    table = np.column_stack([np.arange(len(places)) / 10, places, depths])
    np.savetxt(path, table, "%.3f", ",", header="time,x,y,depth (m)", comments="")
