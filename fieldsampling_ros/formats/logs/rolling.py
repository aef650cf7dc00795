"""Notice readings that are a rolling sum or mean, which smears a peak along the track."""

import shlex

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.logs import columns
from fieldsampling_ros.formats.logs.numbers import read_unmapped
from fieldsampling_ros.formats.logs.table import Table

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_WINDOW = 3000, 30, 120


def on_rolling(table: Table, value: int, values: Floats) -> list[str]:
    """A sentence if `values`, the column `value`, are summed or averaged over several rows."""
    name, first = table.names[value], int(np.isfinite(values).argmax())
    head = table.rows(slice(first, first + _MOST_ROWS))
    values = values[first : first + _MOST_ROWS]
    windows = range(2, min(_LONGEST_WINDOW, len(values) // 4) + 1)
    if len(values) < 40 or np.count_nonzero(_steps(values)) < 10:
        return []
    others = [i for i, n in enumerate(table.names) if i != value and not columns.is_navigation(n)]
    for index in others[:_MOST_COLUMNS]:
        if found := _window_over(values, read_unmapped(head, index), windows):
            kind, window, delay = found
            late = f" and moves them about {delay:g} rows along the track" if delay else ""
            return [
                f"{name!r} is a rolling {kind} of {table.names[index]!r} over {window} rows, which "
                f"flattens peaks{late}; --value {shlex.quote(table.names[index])} maps each "
                "reading where it was taken"
            ]
    is_count = not np.any((values < 0) | (np.nan_to_num(values, posinf=0, neginf=0) % 1 != 0))
    is_count |= columns.quantity(name) == "radiation"
    if is_count and (span := _own_window(values, windows)):
        return [
            f"{name!r} behaves like a rolling count over {span} rows, which flattens peaks and "
            f"moves them about {(span - 1) / 2:g} rows along the track. If the instrument also "
            "logs the count of each interval, map that"
        ]
    return []


def _steps(series: Floats, span: int = 1) -> Floats:
    """The change over `span` rows, up to each row from the `span`th; 0 where it is unknown."""
    series = np.where(np.abs(series) < 1e30, series, np.nan)
    return np.nan_to_num(series[span:] - series[:-span])


def _window_over(values: Floats, raw: Floats, windows: range) -> tuple[str, int, float] | None:
    """The kind ("sum" or "mean"), window and delay in rows, if `values` roll over `raw`.

    A sum over w rows changes by raw[i] - raw[i - w] at row i, or w / 2 rows sooner if centred.
    """
    both = (np.abs(values) < 1e30) & (np.abs(raw) < 1e30)
    if both.mean() < 0.5 or not _steps(raw).any():
        return None
    steps = _steps(values)

    def paired(window: int, ahead: int) -> tuple[Floats, Floats]:
        return steps[window - 1 - ahead : len(steps) - ahead], _steps(raw, window)

    def agreement(window: int, ahead: int) -> float:
        own, other = map(np.sign, paired(window, ahead))
        return float(own @ other / np.sqrt((own @ own) * (other @ other) + 1))

    def fit(window: int, ahead: int) -> tuple[float, float]:
        """The factor, and the share of the steps that it leaves. Gaps spoil up to a tenth."""
        own, other = paired(window, ahead)
        moved = (own != 0) | (other != 0)
        own, other = own[moved], other[moved]
        factor = float(own @ np.sign(other) / max(np.abs(other).sum(), 1e-30))
        left, whole = (
            np.sort(np.abs(x))[: len(x) * 9 // 10].sum() for x in (own - factor * other, own)
        )
        return factor, float(left / whole) if whole > 1e-30 else 1.0

    tried = [(w, ahead) for w in windows for ahead in {0, (w - 1) // 2, w // 2}]
    window, ahead = max(tried, key=lambda pair: agreement(*pair))
    factor, left = fit(window, ahead)
    # Two smooth columns, or two that measure the same thing, agree as well with no window.
    if factor <= 0 or left > 0.4 * min(fit(1, 0)[1], 1.0):
        return None
    level, raw_level = np.abs(values[both]).mean(), np.abs(raw[both]).mean()
    is_mean = abs(factor * window - 1) < 0.25
    if not (is_mean or abs(factor * window * raw_level - level) < 0.25 * level):
        return None
    return "mean" if is_mean else "sum", window, max((window - 1) / 2 - ahead, 0.0)


def _own_window(values: Floats, windows: range) -> int | None:
    """The window of a rolling count, if `values` are one.

    Each count enters the sum once and leaves it a window later. So the steps of the sum have a
    correlation of -1/2 at that lag, and none at any other.
    """
    signs = np.sign(_steps(values))
    lags = range(1, windows.stop + 1)
    correlation = np.array([signs[lag:] @ signs[:-lag] for lag in lags]) / (signs @ signs)
    best = int(correlation.argmin())
    strength, others = -correlation[best], np.abs(np.delete(correlation, best))
    plain = strength > max(0.2, 4.5 / np.sqrt(len(signs)), 1.5 * others.max())
    return lags[best] if plain and lags[best] > 2 else None
