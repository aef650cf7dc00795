"""Write all that follows from a run's samples. It can be done again at any time."""

from __future__ import annotations

from typing import Any

import numpy as np

from .export import write_geotiff, write_map_csv
from .files import write_atomically
from .folder import RunFolder
from .page import png
from .plots import overview
from .report import render_report
from .run import Run
from .sections import strategy_sections
from .summary import summarise, to_json


def finish(folder: RunFolder) -> tuple[Run, dict[str, Any]]:
    """Gather the journals' samples, then write the map, the summary and the report.

    Returns the run and its summary. Raises ``RunError`` if there is no sample, or no room on disk.
    """
    run, path = Run(folder), folder.path
    write_atomically(path / "flags.csv", _flags_csv(run))
    write_map_csv(path / "map.csv", run.raster.points, run.prediction, folder.frame)
    write_geotiff(path / "map.tif", run.raster, run.prediction, folder.frame)
    sections = strategy_sections(run)
    summary = summarise(run, sections)
    write_atomically(path / "summary.json", to_json(summary))
    picture = png(overview(run))
    write_atomically(path / "map.png", picture)
    write_atomically(folder.report_file, render_report(run, summary, picture, sections))
    return run, summary


def _flags_csv(run: Run) -> str:
    samples, flags = run.all_samples, run.flags
    kinds = np.select([flags.invalid, flags.spike], ["invalid", "spike"], "stuck")
    rows = [
        f"{samples.step[i]},{samples.robot[i]},{kinds[i]}" for i in np.flatnonzero(flags.suspect)
    ]
    return "\n".join(["step,robot,flag", *rows, ""])
