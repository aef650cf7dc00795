"""Checks of the Python API's arguments. Each raises `InputError`, naming the argument."""

import math
from types import UnionType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError


def check_type(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    """Refuse a `value` that is not of type `kind`. `wanted` describes a valid one in words."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {wanted}, not {value!r:.60}")


def check_number(
    name: str, value: Any, wanted: str, low: float = -math.inf, high: float = math.inf
) -> None:
    """Refuse all but a real number with `low` < `value` < `high`."""
    try:
        valid = not isinstance(value, bool) and math.isfinite(value) and low < value < high
    except (TypeError, OverflowError):
        valid = False
    if not valid:
        shown = repr(value) if isinstance(value, str) else str(value)
        raise InputError(f"{name} must be {wanted}, not {shown:.60}")


def check_positive(name: str, value: object) -> None:
    check_number(name, value, "positive", low=0.0)


def check_non_negative(name: str, value: object) -> None:
    check_number(name, value, "zero or positive", low=math.nextafter(0.0, -1.0))


def as_floats(name: str, given: ArrayLike) -> Floats:
    """`given` as an array of floats, in which masked entries are NaN."""
    try:
        if isinstance(given, np.ma.MaskedArray):
            given = np.ma.filled(given.astype(float), np.nan)
        array = np.asarray(given)
        if array.dtype.kind != "c":
            return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be real numbers, in rows of one length")
