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
    #: Too many passes do so for it to be chance.
    firm: Bools
    #: Not all of those passes look like a typical fault.
    varied: Bools
    #: Another pass reads as much nearby, though it may get there by a slope.
    plausible: Bools
    #: Another pass went over the same place, and read the usual level.
    contradicted: Bools


def consult(found: Excursions, typical: Bools) -> Evidence:
    """Compare a few readings of each excursion with the nearest readings of other passes.

    `typical` (m,) marks those that look like a common fault of the sensor.
    """
    profile, count = found.profile, len(found)
    values = profile.values
    owner_of = np.full(len(values), -1)
    owner_of[found.rows[found.astray]] = found.owners[found.astray]
    offset_of = np.zeros(len(values))
    offset_of[found.rows] = found.offset
    astray = np.flatnonzero(found.astray)
    sizes = np.bincount(found.owners[astray], minlength=count)
    picks = (np.cumsum(sizes) - sizes)[:, None] + (sizes[:, None] - 1) * np.linspace(0, 1, _PROBES)
    probes = astray[np.unique(picks[sizes > 0].round().astype(int))]
    # How far a reading at a jump is above the one across it.
    jumps = profile.changes * profile.jumps
    at_jumps = np.where(profile.jumps, jumps, -np.roll(jumps, -1))
    passes = _Passes(profile, np.union1d(found.rows[probes], np.flatnonzero(at_jumps)))

    usual = passes.near(np.arange(0, len(values), len(values) // 200 + 1))[1].min(axis=1)
    spacing = np.quantile(usual[usual < np.inf], 0.75) if (usual < np.inf).any() else 0.0
    compared, edged, plausible, contradicted = np.zeros((4, count), dtype=bool)
    links = []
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
        alike = (share < 1.4) & (offset_of[near] / found.offset[batch, None] > 0.4)
        plausible[own[(agrees & ((other < 0) | (alike & ~typical[own, None]))).any(axis=1)]] = True
        steep = at_jumps[near] / found.offset[batch, None] > 0.4
        edged[own[(agrees & (other < 0) & steep).any(axis=1)]] = True
        overhead = (apart == nearest) & (apart <= 0.5 * profile.hop)
        contradicted[own[(overhead & (np.abs(share) < 0.3)).any(axis=1)]] = True

        i, j = np.nonzero(agrees & alike & (other >= 0))
        links.append(np.array([batch[i], other[i, j], apart[i, j] <= 1.1 * reach[i, 0]]))

    group, abreast = _groups(found, np.hstack(links), np.bincount(found.owners[probes]), typical)
    edged &= found.counts > 2  # Some jump is near to any spike in rough ground.
    peers = np.bincount(group)[group]
    varied = np.bincount(group, ~typical)[group] > 0
    firm = edged | (peers >= np.where(varied, 3, 4))
    confirmed = firm | abreast
    return Evidence(compared, confirmed, firm, varied | edged, plausible | confirmed, contradicted)


def _groups(found: Excursions, links: Ints, probes: Ints, typical: Bools) -> tuple[Ints, Bools]:
    """A label (m,) for the excursions that may be one feature, and whether each has one abreast.

    `links` (3, k) hold a probe's place in `found.rows`, an excursion that agrees with it, and
    whether that one is as near as any other pass. Each excursion has so many `probes`.
    """
    count, pairs = len(found), np.array([found.owners[links[0]], links[1]])
    short, long = np.sort(found.length[pairs], axis=0) + found.profile.hop
    # Two bursts of false readings may be close by chance, so they must be more alike.
    chance = typical[pairs].all(axis=0)
    usable = ~chance | (found.counts[pairs].min(axis=0) > 2)
    close = usable & (long <= np.where(chance, 1.8, 4) * short) & (links[2] > 0)
    touching = np.bincount(found.owners[np.unique(links[0, close])], minlength=len(probes))
    abreast = np.zeros(count, dtype=bool)
    abreast[pairs[:, close & (touching >= 0.7 * probes)[pairs[0]]]] = True
    first, second = pairs[:, usable & (long <= np.where(chance, 1.4, 4) * short)]
    graph = coo_matrix((np.ones(len(first)), (first, second)), (count, count))
    group = csgraph.connected_components(graph, directed=False)[1]
    # The edge of the area may cut the last crossing of a channel short.
    for own, other in 2 * (pairs, pairs[::-1]):
        peers = np.bincount(group)[group]
        joins = (peers[own] == 1) & (peers[other] >= 4)
        group[own[joins]] = group[other[joins]]
    return group, abreast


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
