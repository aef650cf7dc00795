"""What the neighbouring and crossing tracks read beside an excursion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import Bools, Floats, Ints
from fieldsampling_ros.estimation.diagnostics.excursions import Excursions, Profile, untied

_NEAREST, _PROBES, _BATCH = 24, 5, 4000
#: Witnesses lie within this many spacings of the tracks: on the next track, but not on the second.
_RADIUS = 1.9


@dataclass(frozen=True)
class Evidence:
    """Masks (m,) over the excursions."""

    #: There is another pass to compare with.
    compared: Bools
    #: Another pass jumps to the same level nearby, as at a cliff, a channel or a wreck.
    confirmed: Bools
    #: Another pass reads as much nearby, though it may get there by a slope.
    plausible: Bools
    #: Another pass went over the same place, and read the usual level.
    contradicted: Bools


def consult(found: Excursions) -> Evidence:
    """Compare a few readings of each excursion with the nearest readings of other passes."""
    profile, count = found.profile, len(found)
    values = profile.values
    owner_of = np.full(len(values), -1)
    owner_of[found.rows[found.astray]] = found.owners[found.astray]
    astray = np.flatnonzero(found.astray)
    sizes = np.bincount(found.owners[astray], minlength=count)
    picks = (np.cumsum(sizes) - sizes)[:, None] + (sizes[:, None] - 1) * np.linspace(0, 1, _PROBES)
    probes = astray[np.unique(picks[sizes > 0].round().astype(int))]
    at_jumps = profile.jumps | np.roll(profile.jumps, -1)
    passes = _Passes(profile, np.union1d(found.rows[probes], np.flatnonzero(at_jumps)))

    usual = passes.near(np.arange(0, len(values), len(values) // 200 + 1))[1].min(axis=1)
    spacing = np.quantile(usual[usual < np.inf], 0.75) if (usual < np.inf).any() else 0.0
    compared, confirmed, plausible, contradicted = np.zeros((4, count), dtype=bool)
    links = [np.zeros((2, 0), dtype=int)]
    for batch in np.split(probes, range(_BATCH, len(probes), _BATCH)):
        own = found.owners[batch]
        near, apart = passes.near(found.rows[batch])
        other = owner_of[near]
        apart[other == own[:, None]] = np.inf
        nearest = apart.min(axis=1, keepdims=True)
        reach = np.where(nearest < np.inf, np.maximum(nearest, max(spacing, profile.hop)), 0.0)
        # A witness reads 0 at the usual level, and 1 at that of the excursion.
        share = (values[near] - found.level[batch, None]) / found.offset[batch, None]
        agrees = (share > 0.7) & (apart <= _RADIUS * reach)
        compared[own[nearest[:, 0] < np.inf]] = True
        plausible[own[(agrees & (other < 0)).any(axis=1)]] = True
        confirmed[own[(agrees & (other < 0) & at_jumps[near]).any(axis=1)]] = True
        overhead = (apart == nearest) & (apart <= 0.5 * profile.hop)
        contradicted[own[(overhead & (np.abs(share) < 0.3)).any(axis=1)]] = True

        # Two bursts may be close by chance. They must be alike, and abreast or one of three.
        i, j = np.nonzero(agrees & (other >= 0) & (share < 1.4))
        pairs = np.array([own[i], other[i, j]])
        short, long = np.sort(found.length[pairs], axis=0)
        alike = long <= 2.5 * short + profile.hop
        confirmed[pairs[:, alike & (apart[i, j] <= 1.1 * reach[i, 0])]] = True
        links.append(pairs[:, alike])
    first, second = np.hstack(links)
    graph = coo_matrix((np.ones(len(first)), (first, second)), (count, count))
    group = csgraph.connected_components(graph, directed=False)[1]
    confirmed |= np.bincount(group)[group] >= 3
    return Evidence(compared, confirmed, plausible | confirmed, contradicted)


class _Passes:
    """Finds the readings of other passes. The farther off, the fewer of them are looked at."""

    def __init__(self, profile: Profile, marked: Ints) -> None:
        self._profile, self._places = profile, untied(profile.places)
        rows = np.arange(len(profile.values))
        thinned = [rows[:: 4**k] for k in range(7) if len(rows) > 8 * 4**k]
        self._trees = [
            (each, cKDTree(self._places[each], balanced_tree=False)) for each in (marked, *thinned)
        ]

    def near(self, rows: Ints) -> tuple[Ints, Floats]:
        """Rows (k, j) near each of `rows`, and their distances: infinite on the same pass."""
        here, profile = self._places[rows], self._profile
        found = [
            each[tree.query(here, list(range(1, min(_NEAREST, len(each)) + 1)))[1]]
            for each, tree in self._trees
        ]
        near = np.hstack(found)
        x, y = self._places.T

        def distance(to: Ints) -> Floats:
            return np.asarray(np.hypot(x[to] - here[:, :1], y[to] - here[:, 1:]))

        # It is another pass if the sensor was much farther away in between.
        apart, own = distance(near), rows[:, None]
        away = np.maximum(*(distance(own + (near - own) * k // 5) for k in (2, 3)))
        left = away > 1.3 * apart + max(profile.hop, profile.extent / 100)
        return near, np.where(left | (profile.sensors[near] != profile.sensors[own]), apart, np.inf)
