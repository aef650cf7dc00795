"""Whether readings show a source, or only a background and noise.

The test is a Bayes factor, here called the odds. It compares "background + one Gaussian bump +
noise" with "background + noise", averaged over the bump's place, width and height, so it pays for
every place that it tries. The background's coefficients and the noise's scale have their invariant
priors. That makes the odds a test martingale: in independent normal noise, the chance that they
ever reach k is at most 1 / k, however often robots look and wherever they choose to go (Ville's
inequality).
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely
from scipy.linalg import orth
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.strategies.source_seeking.heard import screen
from fieldsampling_ros.strategies.source_seeking.model import side_of
from fieldsampling_ros.strategies.source_seeking.options import Bump, SeekingOptions

#: The odds at which a source counts as found, and those that are worth a closer look.
_FOUND, _HINT = 100.0, 3.0
#: The widths of the bumps, as shares of the area's side. Their centres are a width apart.
_WIDTHS = 2.0 ** -np.arange(1, 7)
#: A width is not tried if the area's bounding box needs more centres than this.
_MOST_CENTRES = 20_000
#: The prior variances of a bump's height, as multiples of the noise's.
_HEIGHT_VARIANCES = np.array([4.0, 1e2, 1e4])[:, None, None]
#: Which of the widths a smooth random field is made of, and the most bumps that it has.
_RELIEF_GRID, _MOST_BUMPS = 2, 300
#: A place is judged by the latest readings round it: at least and at most this many.
_FEWEST_NEAR, _MOST_NEAR = 3, 60


@dataclass(frozen=True)
class BumpFit:
    """The odds of a bump over one kind of background, and the most probable bump."""

    log_odds: float
    place: Floats
    width: float


class Evidence:
    """What `rows` of robot, x, y, value, in order of step, say about sources in `area`.

    `stated_noise` is a standard deviation, and the noise is taken to be at least that.
    """

    def __init__(
        self, rows: Floats, area: Area, options: SeekingOptions, stated_noise: float | None = None
    ) -> None:
        self._area, self._least_noise = area, stated_noise or 0.0
        self.sign = 1.0 if options.direction == "up" else -1.0
        self._given = () if isinstance(options.basis.bumps, int) else options.basis.bumps
        #: A basis of given bumps alone says where sources can be, and that the rest is level.
        self._bumps_given = bool(self._given) and not options.basis.monomials
        rows = rows[np.abs(rows[:, 3]) < 1e100] * [1, 1, 1, self.sign]
        screening = screen(rows, self._least_noise)
        #: Where the sound readings were taken, (n, 2), and their values times `sign`.
        self.places: Floats = rows[screening.sound, 1:3]
        self.heights = rows[screening.sound, 3]
        self.noise, self.unconfirmed = screening.noise, screening.unconfirmed

    @cached_property
    def over_level(self) -> BumpFit:
        """A bump on a level background. A slope gives high odds too."""
        return self._fit(np.ones((len(self.places), 1)))

    @cached_property
    def over_slope(self) -> BumpFit:
        """A bump on a background that may be any plane, unless the basis rules that out."""
        if self._bumps_given:
            return self.over_level
        return self._fit(self._plane)

    @property
    def hint(self) -> bool:
        """Whether the field seems not to be level."""
        return self.over_level.log_odds >= math.log(_HINT)

    @property
    def uneven(self) -> bool:
        """Whether it is clearly not level."""
        return self.over_level.log_odds >= math.log(_FOUND)

    @property
    def one_bump(self) -> bool:
        """Whether one bump alone shows that it is clearly neither level nor a mere slope."""
        return self.uneven and self.over_slope.log_odds >= math.log(_FOUND)

    @cached_property
    def source(self) -> bool:
        """Whether one bump shows that, or else many together, as on a ridge."""
        return self.one_bump or (self.uneven and self._log_odds_of_relief() >= math.log(_FOUND))

    @cached_property
    def background(self) -> float:
        """The median over the area of the nearest reading. It needs at least one reading."""
        nearest = self._tree.query(_even_points(self._area))[1]
        return self.sign * float(np.median(self.heights[nearest]))

    def gaps(self, points: Floats) -> Floats:
        """The distance from each of `points` (n, 2) to the nearest reading."""
        return np.minimum(self._tree.query(points)[0], 2 * self._area.extent)

    def stands_out(self, place: Floats, radius: float) -> bool | None:
        """Whether readings within `radius` of `place` are above the background; None if too few.

        Their median must be above it by three standard errors. One will do with a basis of given
        bumps, which has no ripples to mistake for peaks.
        """
        heights = self.heights[self.near(place, radius)]
        if len(heights) < _FEWEST_NEAR:
            return None
        excess = np.median(heights) - self.sign * self.background
        standard_error = self.noise * math.sqrt(math.pi / 2 / len(heights))
        return bool(excess > (1 if self._bumps_given else 3) * standard_error)

    def surrounds(self, place: Floats, radius: float) -> bool:
        """Whether there are readings within `radius` on all sides of `place`."""
        hull = shapely.multipoints(self.places[self.near(place, radius)]).convex_hull
        return bool(shapely.contains_xy(hull, *place))

    def near(self, place: Floats, radius: float) -> list[int]:
        """The indices of the latest readings within `radius` of `place`, in order."""
        return sorted(self._tree.query_ball_point(place, radius))[-_MOST_NEAR:]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.places)

    @cached_property
    def _plane(self) -> Floats:
        across = (self.places - self.places[:1]) / self._area.extent
        return np.column_stack([np.ones(len(across)), across])

    def _without(self, background: Floats) -> tuple[Floats, Floats, int, float] | None:
        """The readings less their fit to `background`, or None if nothing is left of them.

        Gives its orthonormal basis, the residuals, their degrees of freedom, and the least sum of
        squares that noise leaves.
        """
        heights = self.heights
        if len(heights) <= background.shape[1] + 1 or not (span := float(np.ptp(heights))):
            return None
        basis, centred = orth(background), (heights - heights.mean()) / span
        residuals, dof = centred - basis @ (basis.T @ centred), len(heights) - basis.shape[1]
        rounding = 1e-6 + 1e-15 * np.abs(heights).max() / span
        least_noise = min(max(self._least_noise / span, rounding), 1e100)
        return basis, residuals, dof, dof * least_noise**2

    def _log_odds_of_relief(self) -> float:
        """The odds of a smooth random field over a plane: a bump of any height at every centre."""
        grids = _bump_grids(self._area, self._given)
        if (null := self._without(self._plane)) is None:
            return 0.0
        basis, residuals, dof, least_misfit = null
        width, xs, ys, inside = grids[min(_RELIEF_GRID, len(grids) - 1)]
        i, j = np.nonzero(inside)
        centres = np.column_stack([xs[i], ys[j]])[:: math.ceil(len(i) / _MOST_BUMPS)]
        bumps = np.exp(-np.minimum(cdist(self.places, centres, "sqeuclidean") / width**2, 200) / 2)
        bumps -= basis @ (basis.T @ bumps)
        directions, lengths, _ = np.linalg.svd(bumps, full_matrices=False)
        cross, squares = lengths * (residuals @ directions), lengths**2
        misfit = float(residuals @ residuals)
        return float(_log_odds(cross[None], squares[None], misfit, dof, least_misfit)[0])

    def _fit(self, background: Floats) -> BumpFit:
        """The odds over a background that is any sum of the columns of `background` (n, k).

        A bump is a function of x times one of y, so all of one width take a few matrix products.
        One that points the wrong way gets no odds.
        """
        if (null := self._without(background)) is None:
            return BumpFit(0.0, _even_points(self._area)[0], 0.0)
        basis, residuals, dof, least_misfit = null
        misfit = float(residuals @ residuals)
        grids, totals, best = _bump_grids(self._area, self._given), [], []
        for width, xs, ys, inside in grids:
            along_x = np.exp(-0.5 * np.minimum(((self.places[:, :1] - xs) / width) ** 2, 200)).T
            along_y = np.exp(-0.5 * np.minimum(((self.places[:, 1:] - ys) / width) ** 2, 200))
            cross, *fitted = ((along_x * by @ along_y)[inside] for by in (residuals, *basis.T))
            squares = np.maximum((along_x**2 @ along_y**2)[inside] - np.square(fitted).sum(0), 0)
            scores = _log_odds(cross[:, None], squares[:, None], misfit, dof, least_misfit)
            scores = np.where(cross > 0, scores, -np.inf) - math.log(len(scores) * len(grids))
            totals.append(np.logaddexp.reduce(scores))
            i, j = np.argwhere(inside)[scores.argmax()]
            best.append((np.array([xs[i], ys[j]]), width))
        return BumpFit(float(np.logaddexp.reduce(totals)), *best[int(np.argmax(totals))])


def _log_odds(
    cross: Floats, squares: Floats, misfit: float, dof: int, least_misfit: float
) -> Floats:
    """The log Bayes factors of n models, each a sum of k orthogonal functions f, for readings y.

    Both are less their fitted background. `cross` (n, k) is f'y, `squares` (n, k) is f'f and
    `misfit` is y'y. With heights of prior variance g, a factor is the product of (1 + g f'f)^(-1/2)
    times (1 - e / y'y)^(-dof / 2), where e is the sum of (f'y)^2 / (f'f + 1 / g).
    """
    explained = (cross**2 / (squares + 1 / _HEIGHT_VARIANCES)).sum(axis=-1)
    gain = np.log1p(explained / np.maximum(misfit - explained, least_misfit))
    scores = (dof * gain - np.log1p(_HEIGHT_VARIANCES * squares).sum(axis=-1)) / 2
    return np.asarray(np.logaddexp.reduce(scores) - math.log(len(scores)))


@lru_cache(maxsize=2)
def _even_points(area: Area) -> Floats:
    return area.grid(200)


@lru_cache(maxsize=2)
def _bump_grids(area: Area, given: tuple[Bump, ...]) -> list[tuple[float, Floats, Floats, Bools]]:
    """For each width: the x and the y of a grid of centres, and which are in or by the area.

    Each of the bumps that are `given` is a grid of its own, if they are few.
    """
    low, high = np.reshape(area.bounds, (2, 2))
    grids: list[tuple[float, Floats, Floats, Bools]] = []
    for width in (side_of(area) * _WIDTHS).tolist():
        counts = np.ceil((high - low) / width).astype(int) + 1
        if grids and counts.prod() > _MOST_CENTRES:
            break
        xs, ys = map(np.linspace, low, high, np.minimum(counts, 1000))
        inside = shapely.contains_xy(area.shape.buffer(width), xs[:, None], ys)
        grids.append((width, xs, ys, inside))
    for bump in given if len(given) <= len(_WIDTHS) else ():
        grids.append((bump.width, np.array(bump.at[:1]), np.array(bump.at[1:]), np.array([[True]])))
    return grids
