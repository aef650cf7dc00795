"""Several strategies over the same seeds: a table and plots, with the spread between seeds."""

import csv
import io
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.figures import COLOURS, INK, panels, style_axes
from fieldsampling_ros.formats.files import write_atomically
from fieldsampling_ros.formats.page import Section, png, readable, render_page
from fieldsampling_ros.results.report.summary import FORMAT, to_json
from fieldsampling_ros.results.run import Score

#: The keys of a run's summary that are compared, and their names in the table.
MEASURES = {
    "rmse": "Error (RMSE)",
    "coverage_95": "95% coverage",
    "average_variance": "Average variance",
    "variance_removed": "Variance removed",
    "samples": "Samples",
    "travel": "Travel (m)",
    "min_separation": "Closest approach (m)",
    "rounds_per_step": "Rounds per step",
    "bytes_per_step": "Bytes per step",
    "planning_seconds_per_step": "Processor seconds per step",
}
_PLOTTED = ("rmse", "average_variance", "coverage_95", "travel")


@dataclass
class Comparison:
    """Runs of one scenario. For one seed, every strategy meets the same field and noise."""

    FILES = ("runs.csv", "summary.json", "compare.png", "report.html")

    name: str
    summaries: dict[str, list[Mapping[str, Any]]] = field(default_factory=dict)
    histories: dict[str, list[list[Score]]] = field(default_factory=dict)

    def add(self, summary: Mapping[str, Any], history: list[Score]) -> None:
        """Add one run."""
        self.summaries.setdefault(summary["strategy"], []).append(summary)
        self.histories.setdefault(summary["strategy"], []).append(history)

    @property
    def measures(self) -> list[str]:
        """The keys of `MEASURES` that these runs have."""
        return [key for key in MEASURES if all(len(self.values(s, key)) for s in self.summaries)]

    def values(self, strategy: str, measure: str) -> Floats:
        """The value of `measure` for each seed."""
        found = [summary.get(measure) for summary in self.summaries[strategy]]
        return np.array([value for value in found if value is not None], dtype=float)

    def statistics(self, strategy: str, measure: str) -> dict[str, float]:
        """Statistics over the seeds. With one seed the standard deviation is NaN."""
        values = self.values(strategy, measure)
        std = float(values.std(ddof=1)) if len(values) > 1 else math.nan
        return {"mean": values.mean(), "std": std, "min": values.min(), "max": values.max()}

    def table(self) -> list[list[str]]:
        """A header, and a row for each measure with each strategy's mean and deviation."""
        rows = [
            [MEASURES[key], *(_spread(self.statistics(name, key)) for name in self.summaries)]
            for key in self.measures
        ]
        return [["", *self.summaries], *rows]

    def write(self, out: Path) -> Path:
        """Write the `FILES`, and return the path of the page."""
        runs = [summary for summaries in self.summaries.values() for summary in summaries]
        text = io.StringIO()
        columns = ["strategy", "seed", *self.measures]
        writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(runs)
        write_atomically(out / "runs.csv", text.getvalue())

        seeds = sorted({summary["seed"] for summary in runs})
        strategies = {
            name: {key: self.statistics(name, key) for key in self.measures}
            for name in self.summaries
        }
        summary = {"format": FORMAT, "seeds": seeds, "strategies": strategies}
        write_atomically(out / "summary.json", to_json(summary))

        picture, (header, *rows) = png(self.figure()), self.table()
        write_atomically(out / "compare.png", picture)
        sections = [
            Section("Measures", _EXPLANATION, table=rows, header=header),
            Section(
                "Spread", "A dot is a seed, a bar their mean, and a band their range.", [picture]
            ),
        ]
        errors = [(f"Error of {name}", found["rmse"]["mean"]) for name, found in strategies.items()]
        subtitle = f"Strategies compared over seeds {seeds[0]} to {seeds[-1]}"
        write_atomically(out / "report.html", render_page(self.name, errors, sections, subtitle))
        return out / "report.html"

    def figure(self) -> Figure:
        """The error against step, and each seed's value of three measures."""
        figure, (curves, *strips) = panels(2, 2, 0.55)
        for colour, (name, histories) in zip(cycle(COLOURS), self.histories.items(), strict=False):
            steps = [score.step for score in histories[0]]
            errors = np.array([_errors_at(steps, history) for history in histories])
            curves.plot(steps, errors.mean(axis=0), ".-", color=colour, label=name)
            low, high = errors.min(axis=0), errors.max(axis=0)
            curves.fill_between(steps, low, high, color=colour, alpha=0.15, linewidth=0)
        curves.set_ylim(bottom=0)
        curves.xaxis.set_major_locator(MaxNLocator(integer=True))
        curves.legend(fontsize=9, frameon=False)
        style_axes(curves, "Error against step", "step", "root mean square")
        for axes, key in zip(strips, (k for k in _PLOTTED if k in self.measures), strict=False):
            self._draw_seeds(axes, key)
        return figure

    def _draw_seeds(self, axes: Axes, measure: str) -> None:
        for row, (colour, name) in enumerate(zip(cycle(COLOURS), self.summaries, strict=False)):
            values = self.values(name, measure)
            offsets = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
            axes.plot(values, row + offsets, "o", color=colour, alpha=0.7, markersize=5)
            axes.plot([values.mean()] * 2, [row - 0.3, row + 0.3], color=INK, linewidth=1.5)
        axes.set_yticks(range(len(self.summaries)), list(self.summaries))
        axes.set_ylim(len(self.summaries) - 0.4, -0.6)
        axes.grid(axis="x", color="#e2e7eb")
        style_axes(axes, MEASURES[measure])


_EXPLANATION = (
    "Mean \N{PLUS-MINUS SIGN} standard deviation over the seeds. For one seed, every strategy has "
    "the same field, noise, starts and limits. Errors are of the final map. Where the scenario "
    "gives a model, the average variance is over the area and the mission's time, given all "
    "samples, in units of the field's variance."
)


def _errors_at(steps: list[int], history: list[Score]) -> Floats:
    errors = np.array([score.rmse for score in history], dtype=float)
    return np.interp(steps, [score.step for score in history], errors)


def _spread(statistics: Mapping[str, float]) -> str:
    mean, std = readable(float(statistics["mean"])), statistics["std"]
    if not std > 1e-9 * abs(statistics["mean"]):
        return mean
    return f"{mean} \N{PLUS-MINUS SIGN} {readable(float(f'{std:.2g}'))}"
