"""What the columns of a log are usually called."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from fieldsampling_ros.formats.logs.units import metres_in, split_unit, standard_unit


def _by_alias(table: dict[str, str]) -> dict[str, str]:
    return {alias: meaning for meaning, aliases in table.items() for alias in aliases.split()}


_ROLES = _by_alias(
    {
        "lat": "lat latitude lattitude lt breite breitengrad latitud latitudine широта 纬度 緯度",
        "lon": "lon long lng longitude longtitude lange langengrad laenge longitud longitudine"
        " долгота 经度 経度",
        "x": "x e easting east rechtswert utme",
        "y": "y n northing north hochwert utmn",
        "time": "time timestamp datetime stamp t utc epoch seconds secs elapsed zeit uhrzeit heure"
        " firstseen",
        "date": "date day datum fecha",
        "value": "value val reading measurement resultmeasurevalue",
        "source": "robot robotid boat boatid vehicle vehicleid vessel",
        "parameter": "parameter param parametername variable variablename analyte determinand"
        " characteristic characteristicname quantity",
        "unit": "unit units uom",
        "housekeeping": "index idx no nr row fid objectid step station sample mote year month hour"
        " minute second unnamed line point record ping sequence site name"
        " description comment notes symbol",
    }
)
#: A name with one of these words is that of a measured quantity.
_QUANTITIES = _by_alias(
    {
        "depth": "depth depths dpth sounding soundings bathymetry watercolumn waterdepth tiefe"
        " wassertiefe profondeur profundidad profundidade profondita diepte djup dybde"
        " глубина 水深",
        "elevation": "elevation elev",
        "temperature": "temperature temp wtemp atemp watertemp temperatur temperatura sst",
        "humidity": "humidity rh",
        "pressure": "pressure press baro",
        "conductivity": "conductivity cond spcond conductance ec eca",
        "salinity": "salinity sal",
        "pH": "ph",
        "oxygen": "oxygen do odo",
        "turbidity": "turbidity turb",
        "chlorophyll": "chlorophyll chl chla",
        "moisture": "moisture vwc",
        "signal": "rssi rsrp",
        "radiation": "dose doserate cpm cps",
        "flow": "windspeed flowspeed currentspeed waterspeed soundspeed soundvelocity",
        "concentration": "concentration conc methane nitrate zinc lead copper cadmium arsenic",
    }
)
_CONCENTRATIONS = ("ppm", "ppb", "mg/kg", "mg/L", "µg/L")
#: A name with one of these words is about the vehicle or the record, unless it names a quantity.
_HOUSEKEEPING = (
    "id seq counter number num speed sog cog spd course heading hdg bearing direction yaw pitch"
    " roll heave sat sats satellites satelites nsat nsats numsats hdop vdop pdop dop fix mode inst"
    " instance frequency freq channel gain track dmg odometer throttle accel gyro zone epsg version"
    " time date timestamp lat latitude lon lng longitude easting northing nanosec nsecs"
)
#: A name with one of these words is about a reading or the instrument, whatever else it says.
_QUALIFIERS = (
    "error err accuracy precision confidence quality qc qa status flag valid validity code std sd"
    " stdev sigma uncertainty offset limit battery batt cpu internal target setpoint conf qual"
    " certainty"
)
_INITIALS = ("t", "e", "n")  # They can stand for much else, so any other name comes first.
_ENDINGS = ("lat", "latitude", "lon", "lng", "longitude", "timestamp")
_ELSEWHERE = {"home", "target", "goal", "waypoint", "wp", "origin", "base", "dest", "destination"}
_ELSEWHERE |= {"ref", "reference", "sp", "setpoint", "desired", "cmd", "next", "gcs", "takeoff"}
#: The words for an axis within a longer name. Such a name counts only beside its twin.
_AXES = _by_alias(
    {
        "lat": "lat latitude",
        "lon": "lon long lng longitude",
        "x": "x east easting",
        "y": "y north northing",
    }
)
#: Sensors have axes too, so an x and a y need one of these words to be a position.
_LOCATED = (
    "robot boat vehicle vessel ship rover drone uav ugv usv asv auv rov pose pos position location"
    " loc coord odom map world local utm enu ned gps gnss rtk ekf slam amcl translation easting"
    " northing"
)
#: With one of these words, a pair of axes is a vector or an error.
_NOT_LOCATED = (
    "vel velocity speed spd rate acc accel acceleration linear angular twist orientation rotation"
    " quat mag gyro force cov covariance var variance rms res residual innov delta diff dev"
)
_METRES = {"m", "metres", "meters", "utm", "easting", "northing", "east", "north", "local"}
_DEGREES = {"deg", "degree", "degrees", "dd", "wgs84"}
_FILLERS = (
    "gps gnss pos pose position coord coordinate point decimal field header of "
    "n e s w sec ms us ns d h min hours minutes days utc gmt unix iso ft feet km cm mm usft "
    "e7 e6 rad radians ddmm dddmm nmea semicircles hhmmss"
)
_DECORATIONS = _METRES | _DEGREES | set(_FILLERS.split())
_NOT_A_PLACE = re.compile(r"[mµu]?g|gauss|[mµun]?t|m?v|.*/s.*|counts?|lsb", re.IGNORECASE)


def words(name: str) -> list[str]:
    """Split a name such as "GPSLatitude (°N)" into plain lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    letters = unicodedata.normalize("NFKD", spaced.replace("°", " deg ")).casefold()
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


@lru_cache(maxsize=4096)
def role(name: str) -> str | None:
    """Return what a column holds, by its name: a key of the table of roles, or None."""
    unit = split_unit(name)[1]
    if unit in _CONCENTRATIONS:
        return None  # "NO (ppb)" is no row number, and "N (mg/L)" no northing.
    found = _named_role(name)
    if found in ("x", "y") and unit and not metres_in(unit):
        # "X (nT)" is a component of a field.
        return None if standard_unit(unit) or _NOT_A_PLACE.fullmatch(unit) else found
    if found is None:
        parts = {part.rstrip("0123456789") for part in words(split_unit(name)[0])}
        about_the_vehicle = parts & set(_HOUSEKEEPING.split()) and not quantity(name)
        if about_the_vehicle or parts & set(_QUALIFIERS.split()):
            return "housekeeping"
    return found


def _named_role(name: str) -> str | None:
    parts = words(name)
    if name.rstrip().endswith("#") and not quantity(name):
        return "housekeeping"  # "Reading #"
    if parts[:1] == ["t"] and not set(parts[1:]) <= set(_FILLERS.split()):
        return None  # "T (°C)" is no time.
    bare = words(re.sub(r"[(\[].*", "", name))
    for candidate in (parts, bare, [part for part in bare if part not in _DECORATIONS]):
        if "".join(candidate) in _ROLES:
            return _ROLES["".join(candidate)]
    # "boat_latitude" is a latitude, but "latitude_error" is not and "wind_east" is no position.
    informative = [part for part in bare if part not in _DECORATIONS] or bare
    if informative and informative[-1] in _ENDINGS:
        return _ROLES[informative[-1]]
    if len(informative) == len(bare) > 1 and set(bare) <= _DECORATIONS:  # "easting_m", "utm_north"
        return next((_ROLES[p] for p in bare if _ROLES.get(p) in ("x", "y", "time")), None)
    return None if parts else "housekeeping"


def quantity(name: str) -> str | None:
    """Return the well-known quantity that a name stands for, such as "depth", or else None."""
    bare, unit = split_unit(name)
    parts = [part.rstrip("0123456789") for part in words(bare)]
    phrases = [*parts, *map("".join, pairwise(parts))]
    by_unit = "concentration" if unit in _CONCENTRATIONS else None
    return next((_QUANTITIES[phrase] for phrase in phrases if phrase in _QUANTITIES), by_unit)


def is_navigation(name: str) -> bool:
    """Tell whether a name is that of a place, a time, a row, or the state of a vehicle."""
    measurable = {"direction", "gain", "number", "num", "frequency", "freq"}
    informative = set(f"{_HOUSEKEEPING} accuracy battery status flag".split()) - measurable
    return _named_role(name) not in (None, "parameter") or bool(informative & set(words(name)))


def matching(names: Sequence[str], wanted: str) -> list[int]:
    """Return the columns that a user may mean by `wanted`: those that match it most closely."""
    key = words(wanted)
    for matches in (
        lambda name: name == wanted,
        lambda name: key and words(name) == key,
        lambda name: key and words(split_unit(name)[0]) == key,
        lambda name: key and words(name)[: len(key)] == key,
    ):
        if found := [index for index, name in enumerate(names) if matches(name)]:
            return found
    return []


def find_all(names: Sequence[str], wanted: str) -> list[int]:
    """Return the indices of the columns with this role, the most plainly named first."""

    def oddness(index: int) -> tuple[bool, int, bool]:
        name = names[index]
        return is_elsewhere(name), len(words(name)), name.lower() in _INITIALS

    return sorted((index for index, name in enumerate(names) if role(name) == wanted), key=oddness)


def find(names: Sequence[str], wanted: str) -> int | None:
    """Return the index of the column with this role; of several, the most plainly named."""
    return next(iter(find_all(names, wanted)), None)


def is_elsewhere(name: str) -> bool:
    """Tell whether a name is that of a home, a target or the like, and not of the vehicle."""
    return not _ELSEWHERE.isdisjoint(words(name))


def is_component(name: str) -> bool:
    """Tell whether an axis is likely one of a vector, such as the wind, or a part of an angle."""
    likely = f"{_NOT_LOCATED} wind ws drift flow min max minutes sec seconds".split()
    return not set(words(split_unit(name)[0])).isdisjoint(likely)


class Axes(NamedTuple):
    """Two columns that may hold a position."""

    east: int
    north: int
    angles: bool
    """Whether they are a longitude and a latitude, and not x and y."""


def position_axes(names: Sequence[str]) -> list[Axes]:
    """Return each pair of columns whose names suit a position, the most plainly named first.

    Names that differ only in the axis go together, such as GPS_ABS_LAT and GPS_ABS_LONG.
    """
    names = [name if len(name) < 100 else "" for name in names]
    by_stem: dict[tuple[str, ...], dict[str, int]] = {}
    for index, name in enumerate(names):
        if found := _axis_and_stem(name):
            by_stem.setdefault(found[1], {}).setdefault(found[0], index)
    pairs = []
    for east, north in (("lon", "lat"), ("x", "y")):
        twins = [(at[east], at[north]) for at in by_stem.values() if east in at and north in at]
        paired = {index for twin in twins for index in twin}
        singles = ([i for i in find_all(names, axis) if i not in paired] for axis in (east, north))
        pairs += [Axes(i, j, east == "lon") for i, j in (*twins, *zip(*singles, strict=False))]

    def oddness(axes: Axes) -> tuple[bool, int, bool, int]:
        name = names[axes.east]
        return role(name) not in _AXES, len(words(name)), name.lower() in _INITIALS, axes.east

    return sorted(pairs, key=oddness)


@lru_cache(maxsize=4096)
def _axis_and_stem(name: str) -> tuple[str, tuple[str, ...]] | None:
    """The axis that a name gives, and the rest of the name."""
    bare, unit = split_unit(name)
    parts = [piece for part in words(bare) for piece in re.findall(r"\d+|\D+", part)]
    axes = [part for part in parts if part in _AXES]
    if not axes:
        return None
    word = next((part for part in axes if _AXES[part] in ("lat", "lon")), axes[-1])
    axis, stem = _AXES[word], tuple(p for p in parts if p not in (*axes, "n", "s", "e", "w"))
    if role(name) == axis:
        return axis, stem
    if quantity(name) or not set(parts).isdisjoint(f"{_NOT_LOCATED} {_QUALIFIERS}".split()):
        return None
    is_length = unit is None or metres_in(unit)
    is_place = axis in ("lat", "lon") or (is_length and set(parts) & set(_LOCATED.split()))
    return (axis, stem) if is_place else None


def names_a_position(names: Sequence[str]) -> bool:
    """Tell whether these are the names of a table with both coordinates."""
    return bool(position_axes(names))


def px4_fields(names: Sequence[str]) -> dict[str, int]:
    """Return the column of each field, if these are a PX4 topic's as ulog2csv writes them."""
    fields = {"_".join(words(name)): index for index, name in enumerate(names)}
    marks = {"timestamp_sample", "time_utc_usec", "xy_valid", "dist_bottom", "eph"}
    is_px4 = marks & fields.keys() or {"ref_lat", "vx"} <= fields.keys()
    return fields if is_px4 and "timestamp" in fields else {}


def stated_units(name: str) -> str | None:
    """Return "metres" or "degrees" if the name of an x or y column says which."""
    parts = set(words(name))
    return "degrees" if parts & _DEGREES else "metres" if parts & _METRES else None
