"""What the columns of a log are usually called."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

_ALIASES = {
    "lat": "lat latitude lt breite breitengrad latitud latitudine широта 纬度 緯度",
    "lon": "lon long lng longitude lange langengrad laenge longitud longitudine долгота 经度 経度",
    "x": "x e easting east rechtswert utme",
    "y": "y n northing north hochwert utmn",
    "time": "time timestamp datetime stamp t utc epoch seconds secs elapsed zeit uhrzeit heure",
    "date": "date day datum fecha",
    "value": "value val reading measurement",
    "housekeeping": (
        "id index idx no row seq fid objectid step robot station sample mote speed sog cog course"
        " heading yaw pitch roll sats sat satellites nsat hdop vdop pdop fix quality accuracy"
        " battery status flag year month hour minute second unnamed"
    ),
}
_ROLES = {alias: role for role, aliases in _ALIASES.items() for alias in aliases.split()}
_INITIALS = ("t", "e", "n")  # They can stand for much else, so any other name comes first.
_METRES = {"m", "metres", "meters", "utm", "easting", "northing", "east", "north", "local"}
_DEGREES = {"deg", "degree", "degrees", "dd", "wgs84"}
_FILLERS = (
    "gps gnss pos pose position coord coordinate point decimal field header of "
    "n e s sec ms us ns d h min hours minutes days utc gmt unix iso ft feet km"
)
_DECORATIONS = _METRES | _DEGREES | set(_FILLERS.split())


def words(name: str) -> list[str]:
    """Split a name such as "GPSLatitude (°N)" into plain lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    letters = unicodedata.normalize("NFKD", spaced.replace("°", " deg ")).casefold()
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def role(name: str) -> str | None:
    """Return lat, lon, x, y, time, date, value or housekeeping, or None for any other name."""
    parts = words(name)
    if parts[:1] == ["t"] and not set(parts[1:]) <= set(_FILLERS.split()):
        return None  # "T (°C)" is no time.
    bare = words(re.sub(r"[(\[].*", "", name))
    for candidate in (parts, bare, [part for part in bare if part not in _DECORATIONS]):
        if "".join(candidate) in _ROLES:
            return _ROLES["".join(candidate)]
    # "boat_latitude" is a latitude, but "latitude_error" is not and "wind_east" is no position.
    telling = [part for part in bare if part not in _DECORATIONS] or bare
    if telling and telling[-1] in ("lat", "latitude", "lon", "lng", "longitude", "timestamp"):
        return _ROLES[telling[-1]]
    if len(telling) == len(bare) > 1 and set(bare) <= _DECORATIONS:  # "easting_m", "utm_north"
        return next((_ROLES[p] for p in bare if _ROLES.get(p) in ("x", "y", "time")), None)
    return None if parts else "housekeeping"


def find(names: Sequence[str], wanted: str) -> int | None:
    """Return the index of the column with this role; of several, the most plainly named."""
    matches = [index for index, name in enumerate(names) if role(name) == wanted]
    return min(
        matches, key=lambda i: (len(words(names[i])), names[i].lower() in _INITIALS), default=None
    )


def names_a_position(names: Sequence[str]) -> bool:
    """Tell whether these are the names of a table with both coordinates."""
    roles = {role(name) for name in names if len(name) < 100}
    return {"x", "y"} <= roles or {"lat", "lon"} <= roles


def stated_units(name: str) -> str | None:
    """Return "metres" or "degrees" if the name of an x or y column says which."""
    parts = set(words(name))
    return "degrees" if parts & _DEGREES else "metres" if parts & _METRES else None
