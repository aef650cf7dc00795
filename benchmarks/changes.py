"""The change between two surveys of real bottoms, with 4 to 12 lanes each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks._changes import KINDS, LAYOUTS, Trial, trials
from benchmarks._real_data import Split
from benchmarks._textbook import OrdinaryKriging
from benchmarks.common import Bench
from fieldsampling_ros.answers.amounts import Amount
from fieldsampling_ros.answers.change import Change
from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.mapping import FieldMap

_CELLS, _PAIRS = 1500, 128
#: The textbook's dense matrices get so many readings, points of the shore, and cells.
_TEXTBOOK_READINGS, _TEXTBOOK_SHORE, _TEXTBOOK_CELLS = 300, 60, 600


class _Miss(NamedTuple):
    """An estimate's error, and that error over the interval's reach on the side of the truth."""

    error: float
    ratio: float

    @classmethod
    def of(cls, amount: Amount, truth: float) -> _Miss:
        error = amount.value - truth
        reach = amount.value - amount.low if error > 0 else amount.high - amount.value
        return cls(abs(error), abs(error) / reach)


class _Result(NamedTuple):
    trial: Trial
    ours: _Miss
    textbook: _Miss
    #: The share of the cells whose interval holds the truth.
    pointwise: float
    #: The misses of the volumes gained and lost, where there are any.
    parts: list[_Miss]
    significant: bool
    any_cell: bool
    offset: bool


def run(bench: Bench) -> None:
    results = list(_results(*(("design", 4) if bench.quick else ("held_out", 6))))
    changed = [each for each in results if each.trial.kind != "none"]
    unchanged = [each for each in results if each.trial.kind == "none"]
    groups = {
        **{name: [each for each in results if each.trial.layout == name] for name in LAYOUTS},
        **{name: [each for each in results if each.trial.kind == name] for name in KINDS},
        "with a shore": [each for each in results if each.trial.bottom.shore],
        "without": [each for each in results if not each.trial.bottom.shore],
        "all that changed": changed,
    }
    bench.note(
        "The width ratio is the 95th percentile of the error over the interval's half width: 1 is "
        "ideal, and 0.5 is twice too wide. Errors are medians, of the mean change. The textbook, "
        "in brackets, subtracts two maps by ordinary kriging, with independent errors."
    )
    header = ["Pairs", "Count", "Net change in its interval", "Width ratio", "Error (mm)"]
    bench.table(
        [*header, "Cells in their interval", "Significant", "Put down to an offset"],
        [_row(name, group) for name, group in groups.items()],
    )
    parts = [miss for each in changed for miss in each.parts]
    bench.note(f"Of {len(parts)} volumes gained or lost, {_held(parts):.0%} are in their interval.")
    ours = [each.ours for each in changed]
    most = None if bench.quick else 0.99  # Too few pairs cannot tell 99% from 100%.
    bench.target("net changes in their interval", _held(ours), at_least=0.88, at_most=most)
    bench.target("width ratio", _width_ratio(ours), at_least=0.5)
    for name, alarms in (
        ("net change", [each.significant for each in unchanged]),
        ("cell", [each.any_cell for each in unchanged]),
    ):
        bench.target(f"unchanged pairs with a significant {name}", np.mean(alarms), at_most=0.1)


def _results(split: Split, each: int) -> Iterator[_Result]:
    name = None
    for trial in trials(split, each):
        area, shore = trial.bottom.area, trial.bottom.shore
        if trial.name != name:
            name, old = trial.name, FieldMap(trial.old, area, shore=shore)
            cells = area.grid(_TEXTBOOK_CELLS)
            before = _textbook_means(trial, trial.old, cells, seed=0)
        draws = FieldMap(trial.new, area, shore=shore).since(old).draws(_CELLS, _PAIRS)
        change = Change(draws, "depth", 1, trial.old.points[:, XY], trial.new.points[:, XY])
        truth, (low, high) = trial.change(draws.raster.points), draws.prediction.interval()
        textbook = Amount.of(_textbook_means(trial, trial.new, cells, seed=1) - before)
        yield _Result(
            trial,
            _Miss.of(change.mean, truth.mean()),
            _Miss.of(textbook, trial.change(cells).mean()),
            float(np.mean((low <= truth) & (truth <= high))),
            [
                _Miss.of(amount, sign * draws.cell_area * truth[change.direction == sign].sum())
                for sign, amount in ((1, change.gained), (-1, change.lost))
                if sign in change.direction
            ],
            change.significant,
            bool(change.direction.any()),
            change.offset is not None,
        )


def _textbook_means(trial: Trial, log: Log, cells: Floats, seed: int) -> Floats:
    """Draws of the mean depth over `cells`. Any shore counts as readings of 0."""
    log = log.take(np.arange(0, len(log.values), len(log.values) // _TEXTBOOK_READINGS + 1))
    places, values = log.points[:, XY], log.values
    if shore := trial.bottom.shore:
        edge = shore.places(places)
        edge = edge[:: len(edge) // _TEXTBOOK_SHORE + 1]
        places, values = np.vstack([places, edge]), np.append(values, np.zeros(len(edge)))
    kriging = OrdinaryKriging(places, values, trial.bottom.area.extent)
    return kriging.draws(cells, 1000, np.random.default_rng(seed)).mean(axis=1)


def _row(name: str, group: Sequence[_Result]) -> list[object]:
    ours, textbook = [each.ours for each in group], [each.textbook for each in group]
    errors = [1000 * np.median([miss.error for miss in misses]) for misses in (ours, textbook)]
    shares = np.mean([(each.pointwise, each.significant, each.offset) for each in group], axis=0)
    return [
        name,
        len(group),
        f"{_held(ours):.0%} ({_held(textbook):.0%})",
        f"{_width_ratio(ours):.2f} ({_width_ratio(textbook):.2f})",
        "{:.1f} ({:.1f})".format(*errors),
        *(f"{share:.0%}" for share in shares),
    ]


def _held(misses: Sequence[_Miss]) -> float:
    return float(np.mean([miss.ratio <= 1 for miss in misses]))


def _width_ratio(misses: Sequence[_Miss]) -> float:
    return float(np.quantile([miss.ratio for miss in misses], 0.95))
