"""Notice readings from several depths or heights, which a flat map would mix."""

import shlex

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats, Ints
from fieldsampling_ros.formats.logs import columns
from fieldsampling_ros.formats.logs.numbers import read_unmapped
from fieldsampling_ros.formats.logs.table import Table

#: These may tell a probe's level, but also follow the ground or the weather.
_LEVELS = {"z", "alt", "altitude", "height", "pres", "press", "pressure", "dbar"}
_OF_THE_BOTTOM = {"bottom", "total", "seafloor", "seabed", "column", "bathymetry", "sounding"}


def on_profiles(table: Table, value: int, xy: Floats, kept: Bools) -> list[str]:
    """A sentence if the readings were made down casts or cores, or on dives or climbs."""
    kinds = [_kind(name) for name in table.names]
    if kinds[value] or table.is_range or columns.quantity(table.names[value]) == "elevation":
        return []
    candidates = [i for kind in ("depth", "level") for i, own in enumerate(kinds) if own == kind]
    for index in candidates[:8]:
        name = table.names[index]
        levels = read_unmapped(table, index)
        known = kept & (np.abs(levels) < 9_000)
        if known.sum() < kept.sum() / 2 or not np.ptp(levels := levels[known]):
            continue
        if kinds[index] == "depth" and _are_casts(xy[known], levels):
            found = f"readings at one place differ in {name!r}"
            share = 1 / 4
        elif _is_layer(table, name):
            return []
        elif _follow_dives(read_unmapped(table, value)[known], levels, name):
            found = f"the readings change with {name!r}, which goes up and down"
            share = 1 / 8
        else:
            continue
        low, high = levels.min(), levels.max()
        # The layer that is nearest to the surface or the ground.
        thickness = share * (high - low)
        sign, limit = ("<", low + thickness) if high > -low else (">", high - thickness)
        limit = round(limit, 1 - int(np.floor(np.log10(thickness))))
        return [
            f"{found}, from {low:g} to {high:g}. If that is the level of the probe, the map mixes "
            f"layers; --where {shlex.quote(f'{name}{sign}{limit:.12g}')} or the like picks a layer"
        ]
    return []


def _kind(name: str) -> str | None:
    if columns.quantity(name) == "depth":
        return "depth"
    return "level" if _LEVELS & set(columns.words(name)) and not columns.role(name) else None


def _are_casts(xy: Floats, depths: Floats) -> bool:
    places, which = np.unique(xy @ [1, 1j], return_inverse=True)
    return len(places) <= len(which) / 2 and _explained(depths, which) < 0.75


def _is_layer(table: Table, name: str) -> bool:
    """Whether the user's conditions on this column have already left out much of the table."""
    left_out = (rows for why, rows in table.skipped.items() if why.startswith(f"without {name} "))
    return sum(map(len, left_out)) > len(table.lines) / 4


def _follow_dives(values: Floats, levels: Floats, name: str) -> bool:
    """Whether `levels` go up and down along the track, and explain much of the `values`."""
    words, known = set(columns.words(name)), np.isfinite(values)
    low, high = np.quantile(levels, [0.02, 0.98])
    if known.sum() < 20 or high - low < 1 or words & _OF_THE_BOTTOM:
        return False
    bands = (12 * (levels - low) / (high - low)).clip(0, 11).astype(np.int64)
    # The number of passages between the top third and the bottom third.
    passages = int(np.diff(bands[(bands < 4) | (bands > 7)] > 7).sum())
    ranks = np.unique(values[known], return_inverse=True)[1].astype(float)
    share = _explained(ranks, bands[known]) - 12 / known.sum()  # Chance explains that much.
    if columns.quantity(name) == "depth":
        return passages >= 2 and share > 0.25
    return passages >= 4 and share > 0.5


def _explained(values: Floats, groups: Ints) -> float:
    """The share of the variance of `values` that lies between their `groups`."""
    means = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return float(np.var(means[groups]) / (np.var(values) or 1.0))
