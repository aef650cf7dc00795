"""Writing a run's results from its logs. This can be repeated at any time."""

from dataclasses import replace
from typing import Any

import numpy as np

from fieldsampling_ros.errors import RunError
from fieldsampling_ros.formats.export import write_geotiff, write_map_csv
from fieldsampling_ros.formats.files import write_atomically
from fieldsampling_ros.formats.page import Section, png, render_page
from fieldsampling_ros.planning.strategy import Hook, resolve
from fieldsampling_ros.results.report.page import render_report
from fieldsampling_ros.results.report.plots import overview
from fieldsampling_ros.results.report.summary import summarise, to_json
from fieldsampling_ros.results.report.verdict import Verdict
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.views import RunView


def finish(folder: RunFolder) -> tuple[Verdict, dict[str, Any]]:
    """Gather the journals' samples, then write the map, the summary and the report.

    Returns the verdict and the summary. Raises ``RunError`` if there is no sample, or no room on
    disk, or, once all else is written, if the strategy's section of the report has failed.
    """
    run, path = Run(folder), folder.path
    write_atomically(path / "flags.csv", _flags_csv(run))
    write_map_csv(path / "map.csv", run.raster.points, run.prediction, folder.frame)
    write_geotiff(path / "map.tif", run.raster, run.prediction, folder.frame)
    failure = None
    try:
        sections = _strategy_sections(run.scenario.plan.strategy.section, run)
    except Exception as error:  # A plugin's code may raise anything. Write the report anyway.
        failure = error
        problem = f"{type(error).__name__}: {error}"
        sections = [Section("The strategy's section failed", problem, warning=True)]
    warned = [] if failure else [each.text for each in sections if each.warning and each.text]
    verdict = Verdict(run, [text.partition("\n\n")[0] for text in warned])
    summary = summarise(run, sections, verdict)
    write_atomically(path / "summary.json", to_json(summary))
    picture = png(overview(run))
    write_atomically(path / "map.png", picture)
    write_atomically(folder.report_file, render_report(run, verdict, summary, picture, sections))
    if failure is not None:
        raise RunError(
            f"the report section of the strategy {run.scenario.strategy!r} failed ({problem}). "
            f"The rest is in {folder.report_file}"
        ) from failure
    return verdict, summary


def _strategy_sections(hook: Hook | None, run: RunView) -> list[Section]:
    """The strategy's section, if any. It is rendered once, so that its faults are raised here."""
    section = None if hook is None else resolve(hook)(run)
    if section is None:
        return []
    if not isinstance(section, Section):
        raise TypeError(f"it must return a Section or None, not {section!r:.60}")
    pictures = [each if isinstance(each, bytes) else png(each) for each in section.figures]
    section = replace(section, figures=pictures, table=[list(row) for row in section.table])
    render_page("", [], [section])
    to_json(dict(section.summary))
    return [section]


def _flags_csv(run: Run) -> str:
    samples, flags = run.all_samples, run.flags
    kinds = np.select([flags.invalid, flags.spike], ["invalid", "spike"], "stuck")
    rows = [
        f"{samples.steps[i]},{samples.robots[i]},{kinds[i]}" for i in np.flatnonzero(flags.suspect)
    ]
    return "\n".join(["step,robot,flag", *rows, ""])
