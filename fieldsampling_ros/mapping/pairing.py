"""Two maps of one place, brought into one frame and one unit, so that they can be compared."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from fieldsampling_ros.arrays import XY, Floats, Singles, with_time
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.change.difference import Difference
from fieldsampling_ros.estimation.diagnostics.bursts import Kind
from fieldsampling_ros.estimation.fitting.extrapolation import Extrapolation
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import Log, columns
from fieldsampling_ros.formats.logs.units import metres_in
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.mapping.outline import spread_sites
from fieldsampling_ros.mapping.quantities import kind_of

#: A note says so if the change covers less than this share of the new map's area or the old one's.
_NEARLY_ALL = 0.9
#: The name of values that were given none.
_UNNAMED = "value"
#: The sensor's noise is read off the map at about so many places.
_NOISE_PLACES = 20


@dataclass(frozen=True, eq=False)
class MappedSurvey:
    """What a comparison needs of a `FieldMap`. It is a `Survey` in `frame`, in another unit.

    `samples`, `area` and the functions stay in the map's own frame and unit.
    """

    samples: Log
    area: Area
    model: Model
    notes: tuple[str, ...]
    depth_sign: int
    own_prediction: Callable[[Floats], Prediction]
    own_reading: Callable[[Floats], Prediction]
    own_error_scores: Callable[[Floats, int, np.random.Generator], Singles]
    frame: Frame | None
    #: From the map's own unit into that of the comparison.
    factor: float = 1.0

    @cached_property
    def places(self) -> Floats:
        return _moved(self.samples.points[:, XY], self.samples.frame, self.frame)

    @property
    def shape(self) -> shapely.Geometry:
        """The area, in `frame`."""
        own = self.samples.frame
        return shapely.transform(self.area.shape, lambda xy: _moved(xy, own, self.frame))

    @property
    def noise(self) -> float:
        few = self.samples.points[:: len(self.places) // _NOISE_PLACES + 1, XY]
        extra = self.own_reading(few).std ** 2 - self.own_prediction(few).std ** 2
        return self.factor**2 * max(float(np.median(extra)), 0.0)

    def predict(self, places: Floats) -> Prediction:
        own = self.own_prediction(self._own(places))
        return Prediction(self.factor * own.mean, self.factor * own.std)

    def remoteness(self, places: Floats) -> Floats:
        return self._extrapolation.doubt(with_time(self._own(places), 0.0))

    def error_scores(self, places: Floats, count: int, random: np.random.Generator) -> Singles:
        return self.own_error_scores(self._own(places), count, random)

    @cached_property
    def _extrapolation(self) -> Extrapolation:
        return Extrapolation(self.model, self.samples.points)

    def _own(self, places: Floats) -> Floats:
        return _moved(places, self.frame, self.samples.frame)


class Pair:
    """The change from `old` to `new`, in the frame and the unit of `new`.

    Raises `InputError` unless they are of the same quantity, and their areas overlap.

    Attributes:
        area: What the two areas share.
        on_area: A note, if that leaves much out.
        samples: The change at the places where the maps were compared, with both maps' notes.
    """

    def __init__(self, old: MappedSurvey, new: MappedSurvey) -> None:
        _check_quantities(old, new)
        #: As in `Draws`, for the surveys themselves.
        self.depth_sign = new.depth_sign or old.depth_sign
        unit, factor, on_unit = _common_unit(old.samples, new.samples, bool(self.depth_sign))
        if (old.frame is None) != (new.frame is None):
            plain, placed = ("old", "new") if old.frame is None else ("new", "old")
            raise InputError(
                f"the {plain} survey has plain x and y, but the {placed} one has places on Earth; "
                "name the system of x and y with --epsg, or give both the same --area"
            )
        self.old, self.new = replace(old, frame=new.frame, factor=factor), new
        self.area, self.on_area = _shared_area(self.old, self.new)
        self.difference = Difference(self.old, self.new, spread_sites(self.area))
        notes = [f"old survey: {note}" for note in old.notes]
        notes += [f"new survey: {note}" for note in new.notes]
        seen, named = self.difference.seen, old if new.samples.quantity == _UNNAMED else new
        self.quantity = named.samples.quantity
        self.samples = Log(
            with_time(seen.places, 0.0),
            seen.change,
            f"change in {'bottom height' if self.depth_sign < 0 else self.quantity}"
            + (f" ({unit})" if unit else ""),
            new.frame,
            notes=(*notes, *on_unit, *self.on_area),
            projected=new.samples.projected,
            unit=unit,
            rescaled=new.samples.rescaled,
        )


def _moved(places: Floats, own: Frame | None, frame: Frame | None) -> Floats:
    if own is None or frame is None or own == frame:
        return places
    return frame.to_metres(*own.to_degrees(places))


def _check_quantities(old: MappedSurvey, new: MappedSurvey) -> None:
    before, after = old.samples, new.samples
    known = {columns.quantity(log.name) for log in (before, after)}
    if not (
        columns.words(before.quantity) == columns.words(after.quantity)
        or _UNNAMED in (before.quantity, after.quantity)
        or all(kind_of(log.name, log.unit) is Kind.DEPTH for log in (before, after))
        # These names each stand for several quantities, such as zinc and lead.
        or (len(known) == 1 and not known & {None, "concentration", "flow"})
    ):
        raise InputError(
            f"the old survey is of {before.quantity!r:.60} and the new one of "
            f"{after.quantity!r:.60}; choose the same quantity with --value, or give the columns "
            "the same name"
        )
    if old.depth_sign * new.depth_sign < 0:
        negative, positive = ("old", "new") if old.depth_sign < 0 else ("new", "old")
        raise InputError(
            f"the {negative} survey logs depths as negative, and the {positive} one as positive; "
            "change the sign of one"
        )


def _common_unit(old: Log, new: Log, is_depth: bool) -> tuple[str | None, float, list[str]]:
    """The change's unit, the factor from the old values into it, and any notes."""
    assumed = "m" if is_depth else new.unit or old.unit
    before, after = old.unit or assumed, new.unit or assumed
    notes = []
    if bool(old.unit) != bool(new.unit):
        notes.append(
            f"the {'new' if old.unit else 'old'} survey has no unit, so took it as {assumed}"
        )
    if before == after:
        return after, 1.0, notes
    if not ((own := metres_in(before)) and (wanted := metres_in(after))):
        raise InputError(
            f"the old survey is in {before:.60} and the new one in {after:.60}; convert one of them"
        )
    return after, own / wanted, [*notes, f"converted the old survey from {before} to {after}"]


def _shared_area(old: MappedSurvey, new: MappedSurvey) -> tuple[Area, list[str]]:
    """What the areas share, and a note if that leaves much out."""
    before, after = shapely.make_valid(old.shape), new.shape
    parts = shapely.get_parts(shapely.get_parts(before.intersection(after)))
    shared = shapely.union_all([part for part in parts if part.area])
    if shared.area <= 1e-6 * min(before.area, after.area):
        raise InputError(
            f"the two surveys do not overlap: their areas are {before.distance(after):,.0f} m "
            "apart. Check that they are of the same place, in the same coordinates"
        )
    of_old, of_new = shared.area / before.area, shared.area / after.area
    note = (
        f"the change is mapped only where both surveys are: {of_old:.0%} of the old one's area, "
        f"and {of_new:.0%} of the new one's"
    )
    area = new.area if of_new > 1 - 1e-6 else Area(shared)
    return area, [note] if min(of_old, of_new) < _NEARLY_ALL else []
