"""Which column, and which of its rows, hold the quantity to map."""

from itertools import pairwise

import numpy as np

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.advice import quoted
from fieldsampling_ros.formats.logs import columns
from fieldsampling_ros.formats.logs.filters import Condition
from fieldsampling_ros.formats.logs.numbers import is_number, read_numbers
from fieldsampling_ros.formats.logs.table import Table
from fieldsampling_ros.formats.logs.units import split_unit

#: Instruments of all kinds report these beside what they are there to measure.
_AMBIENT = ("temperature", "humidity", "pressure")
_ALTITUDES = ("alt", "altitude")
#: These may be the measurement, but not beside a quantity such as a depth or a salinity.
_INCIDENTAL = {"z", "ele", "elev", "elevation", "dist", "distance", "duration", "millis"}
_INCIDENTAL |= {"voltage", "volts", "hr", "cad"}
#: Beside a name with one of these words, a plain "Depth" may be that of the probe.
_OF_THE_WATER = {"water", "bottom", "total", "seafloor", "seabed"}
#: A column with one of these names marks the export of an echo sounder, among whose many
#: settings only the depth of the water is a measurement.
_OF_A_SOUNDER = {"minrange", "maxrange", "keeldepth", "bottomindex", "packetsize", "framesize"}
_OF_THE_BOAT = {"keel", "transducer", "draft", "draught", "min", "max"}
_MOST_PARAMETERS = 200


class UnclearValueError(InputError):
    """Several columns could be the one to map. `first` is the first of them."""

    def __init__(self, message: str, first: str = "") -> None:
        super().__init__(message)
        self.first = first


def choose_value(table: Table, wanted: str | None, notes: list[str]) -> tuple[Table, int]:
    """Return the rows of one quantity, and its column. Raises InputError if it is ambiguous.

    `wanted` names a column or, in a long table, one of its parameters.
    """
    if table.value is not None:
        index = table.value
    elif wanted is None:
        index = _plain_choice(table, notes)
    elif columns.matching(table.names, wanted):
        index = table.index(wanted)
    elif long := _with_parameter(table, wanted):
        table, index = long, _plain_choice(long, notes)
    else:
        index = _with_words(table, wanted, notes)
    _refuse_mixtures(table, index)
    return table, index


def sole_entry(table: Table, role: str) -> str | None:
    """Return what the column with this role says, if it says the same in every row."""
    index = columns.find(table.names, role)
    entries = [] if index is None else _entries(table, index)
    return entries[0] if len(entries) == 1 and not is_number(entries[0]) else None


def _with_words(table: Table, wanted: str, notes: list[str]) -> int:
    """The one measurement with `wanted` in its name, as "depth" is in "water_depth"."""
    key, names = set(columns.words(wanted)), table.names
    found = [i for i, name in enumerate(names) if key and key <= set(columns.words(name))]
    found = [i for i in found if not columns.role(names[i]) and _holds_numbers(table, i)]
    if len(found := _soundings(names, found) or found) != 1:
        return table.index(wanted)  # It lists the columns.
    notes.append(f"took the column {names[found[0]]!r} for {wanted!r}")
    return found[0]


def _soundings(names: list[str], candidates: list[int]) -> list[int]:
    """Of the candidates in an echo sounder's export, the depths of the water; or else none."""
    known = {columns.quantity(names[index]) for index in candidates}
    is_sounder = any("".join(columns.words(split_unit(n)[0])) in _OF_A_SOUNDER for n in names)
    if not is_sounder or known - {None, "depth", "elevation", "flow", *_AMBIENT}:
        return []
    depths = [index for index in candidates if columns.quantity(names[index]) == "depth"]
    depths = [index for index in depths if _OF_THE_BOAT.isdisjoint(columns.words(names[index]))]
    # sllib writes water_depth, which is in feet, beside water_depth_m.
    return [index for index in depths if split_unit(names[index])[1]] or depths


def _plain_choice(table: Table, notes: list[str]) -> int:
    names = table.names
    for index in columns.find_all(names, "value"):
        is_counter = names[index].lower() != "value" and _counts_rows(table, index)
        if _holds_numbers(table, index) and not is_counter:
            return index
    first = 2 if table.position else 0
    axes = {index for pair in columns.position_axes(names) for index in pair[:2]}
    free = [index for index in range(first, len(names)) if index not in axes]
    unknown = [index for index in free if not columns.role(names[index])]
    numeric = [index for index in unknown if _holds_numbers(table, index)]
    if not numeric:  # With nothing else to map, a quality or a direction is what was measured.
        rest = [i for i in free if not columns.is_navigation(names[i])]
        rest = [index for index in rest if _holds_numbers(table, index)]
        numeric = rest if len(rest) == 1 and not unknown else []
    # And T is a temperature.
    numeric = numeric or [index for index, name in enumerate(names) if name.lower() == "t"]
    if not numeric:
        texts = ", ".join(repr(names[index]) for index in unknown)
        cause = f"There are no numbers under {texts}" if texts else "Name it with --value"
        raise InputError(f"{table.source} has no column of readings; {table.listing()}. {cause}")
    uncounted = [index for index in numeric if not _counts_rows(table, index)]
    varying = [index for index in uncounted if len(_entries(table, index)) > 1] or uncounted
    # A position's height is worth mapping only where nothing else was measured.
    measured = [index for index in numeric if columns.words(names[index])[0] not in _ALTITUDES]
    candidates = [index for index in varying if index in measured] or varying
    if any(columns.quantity(names[i]) not in (None, "elevation", *_AMBIENT) for i in candidates):
        candidates = [index for index in candidates if not _is_incidental(names[index])]
    candidates = _soundings(names, candidates) or candidates
    choice = _plainest([names[index] for index in candidates]) if candidates else None
    if choice is not None and columns.quantity(names[candidates[choice]]) in (None, *_AMBIENT):
        # This column may be the only one left because the real sensor failed.
        rivals = [columns.quantity(names[index]) for index in unknown if index not in candidates]
        if set(rivals) - {None, *_AMBIENT} or (measured and candidates[choice] not in measured):
            choice = None
    if choice is None:
        listing = ", ".join(repr(names[index]) for index in numeric)
        message = f"{table.source}: say which column to map, with --value: {listing}"
        raise UnclearValueError(message, first=names[(measured or numeric)[0]])
    index = candidates[choice]
    if others := ", ".join(quoted(names[other]) for other in varying if other != index):
        notes.append(f"took the column {names[index]!r}; --value picks another of: {others}")
    return index


def _is_incidental(name: str) -> bool:
    informative = columns.quantity(name) not in (None, "elevation")
    return not informative and not _INCIDENTAL.isdisjoint(columns.words(name))


def _plainest(names: list[str]) -> int | None:
    """The index of the name that is clearly the measured quantity, or None."""
    quantities = [columns.quantity(name) for name in names]
    bare = [split_unit(name)[0].lower() for name in names]
    if len(set(bare)) == 1 and len(set(names)) == len(names):  # One measurement, in several units.
        return 0
    first = quantities[0]
    # An echo sounder has a thermometer too. Beside anything else, a depth is that of a probe.
    allowed = {first, "temperature"} if first == "depth" else {first}
    if first is None or not set(quantities) <= allowed:
        return None
    rivals = {
        index: set(columns.words(split_unit(name)[0]))
        for index, name in enumerate(names)
        if quantities[index] == first
    }
    # "BT Depth" qualifies "Depth", but "Depth 1" and "Depth 2" are two measurements.
    plainest = min(rivals, key=lambda index: len(rivals[index]))
    own = rivals[plainest]
    qualified = all(own <= other and not (other - own) & _OF_THE_WATER for other in rivals.values())
    return plainest if qualified else None


def _holds_numbers(table: Table, index: int) -> bool:
    if isinstance(column := table.cells[index], np.ndarray):
        return bool(np.isfinite(column).any())
    cells = [cell for cell in table.column(index) if cell]
    sample = cells[:: len(cells) // 1000 + 1]
    return sum(map(is_number, sample)) > len(sample) / 10


def _counts_rows(table: Table, index: int) -> bool:
    """Whether a column is of whole numbers that rise from each row to the next."""
    cells = table.column(index)
    if columns.quantity(table.names[index]) or len(cells) < 10:
        return False
    whole = all(cell.isdecimal() and len(cell) < 20 for cell in cells)
    return whole and all(int(this) < int(following) for this, following in pairwise(cells))


def _entries(table: Table, index: int) -> list[str]:
    return [entry for entry in dict.fromkeys(table.column(index)) if entry]


def _with_parameter(table: Table, wanted: str) -> Table | None:
    """The rows of a long table that are of the parameter `wanted`."""
    for index, name in enumerate(table.names):
        if wanted.casefold() in map(str.casefold, table.column(index)) and not is_number(wanted):
            return Condition(name, "=", wanted).apply(table)
    if (named := columns.find(table.names, "parameter")) is not None:
        return Condition(table.names[named], "=", wanted).apply(table)  # It lists those there are.
    return None


def _refuse_mixtures(table: Table, value: int) -> None:
    """Raise InputError if the column `value` holds several quantities, units or sensors."""
    names = table.names
    suspects = [names.index(name) for name in table.channels]
    if table.value is None and not columns.quantity(names[value]):
        suspects += columns.find_all(names, "parameter")
        if columns.role(names[value]) == "value":
            suspects += [i for i in range(len(names)) if _splits_readings(table, i, value)]
    units = columns.find_all(names, "unit")
    for index in [*suspects, *(units if len(units) == 1 else [])]:
        entries = _entries(table, index)
        if index != value and len({entry.casefold() for entry in entries}) > 1:
            raise InputError(
                f"{table.source}: {names[value]!r} holds readings of more than one "
                f"{names[index]!r}: {', '.join(entries[:30])}. Say which to map, such as with "
                f"--where {quoted(f'{names[index]}={entries[0]}')}"
            )


def _splits_readings(table: Table, index: int, value: int) -> bool:
    """True if a text column alternates between labels whose readings differ greatly in size."""
    if columns.role(table.names[index]) is not None or _holds_numbers(table, index):
        return False
    readings = read_numbers(table, value)
    known = np.isfinite(readings)
    levels, which = np.unique([c[:64] for c in table.column(index)], return_inverse=True)
    readings, which = readings[known], which[known]
    if not 1 < len(levels) <= min(_MOST_PARAMETERS, len(readings) / 3):
        return False
    means = np.bincount(which, readings) / np.maximum(np.bincount(which), 1)
    interleaved = np.mean(np.diff(which) != 0) > 0.9
    return bool(interleaved and np.var(readings - means[which]) < 0.2 * np.var(readings))
