"""The units that column names state."""

import re

FOOT = 0.3048
_SPELLINGS = {
    "m": "m metre metres meter meters",
    "km": "km kilometres kilometers",
    "dm": "dm",
    "cm": "cm centimetres centimeters",
    "mm": "mm millimetres millimeters",
    "ft": "ft feet foot ift",
    "US ft": "usft ftus usfeet ussurveyfoot ussurveyfeet sft",
    "in": "inch inches",
    "yd": "yd yards",
    "fathoms": "fathom fathoms",
    "°C": "c °c degc degreec degreesc celsius",
    "°F": "f °f degf degreef degreesf fahrenheit",
    "mg/kg": "mgkg",
    "mg/L": "mgl",
    "µg/L": "ugl µgl",
    "µS/cm": "uscm µscm",
    "mS/cm": "mscm",
    "mS/m": "msm",
    "m/s": "mps",
    "%": "% pct percent",
    "dBm": "dbm",
    "nT": "nt",
    "µT": "ut µt",
    "hPa": "hpa",
    "NTU": "ntu",
    "PSU": "psu",
    "ppm": "ppm",
    "ppb": "ppb",
}
_UNITS = {spelling: unit for unit, text in _SPELLINGS.items() for spelling in text.split()}
_METRES = {"m": 1.0, "km": 1000.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": FOOT}
_METRES |= {"US ft": 1200 / 3937, "in": FOOT / 12, "yd": 3 * FOOT, "fathoms": 6 * FOOT}
_BRACKETS = re.compile(r"(?<=\S)\s{0,9}[(\[]([^)\]]*)")
_FULL_WIDTH = {ord(mark) + 0xFEE0: mark for mark in "()[]"}
_BREAK = re.compile(r"[\s_./-]+|(?<=[a-z]{3})(?=[A-Z])")


def standard_unit(text: str) -> str | None:
    """Return the usual symbol for a unit that is known here, such as "m" for "Meters"."""
    key = re.sub(r"[\s_/.-]", "", text).lower()
    return "in" if text == "in" else _UNITS.get(key)


def split_unit(name: str) -> tuple[str, str | None]:
    """Return the quantity and the unit in "Depth (m)", "lead_mg_kg" or "depthMeters"."""
    name = name.translate(_FULL_WIDTH)
    brackets = [match for match in _BRACKETS.finditer(name) if not match[1].strip().isdigit()]
    if brackets:  # "Yield (dry) (t/ha)" and "Depth (m) (corrected)"
        match = next((match for match in brackets if standard_unit(match[1])), brackets[-1])
        return name[: match.start()], standard_unit(match[1]) or match[1].strip() or None
    for gap in _BREAK.finditer(name[:100]):
        quantity, rest = name[: gap.start()], name[gap.end() :]
        if quantity and rest != "in" and (unit := standard_unit(rest)):
            return re.sub(r"[\s_]in$", "", quantity), unit
    return name, None


def metres_in(unit: str | None) -> float | None:
    """Return the metres in a unit of length, and None for anything else."""
    return _METRES.get(unit or "")


def depth_metres(unit: str | None) -> float | None:
    """As `metres_in`, for a depth. No unit is metres, and a datum may follow, as in "m LAT"."""
    return (metres_in(unit) or metres_in(standard_unit(unit.split()[0]))) if unit else 1.0
