"""What a quantity's name and unit say about it."""

import re

from fieldsampling_ros.estimation.diagnostics.bursts import Kind
from fieldsampling_ros.formats.logs import Log, columns
from fieldsampling_ros.formats.logs.units import depth_metres

_PEAKED = re.compile(
    # Gases and particles
    r"ch4\w*|c\dh\d+|[xp]?co2?|h2s?|nh[34]|no[23x]?|n2o|so2|o3|hcn|t?vocs?|pid|lel|pp[mb][mv]?|"
    r"gas|leak|plume|odou?r|smoke|dust|mq\d+|pm\d*|m?ethane?|metano|[a-z]*(?:oxide|sul(?:f|ph)ide)|"
    r"propane|butane|benzene|hydrogen|ammoni(?:a|um)|ozone|hydrocarbons?|"
    # Radiation
    r"radiation|radioactivity|gamma|neutrons?|radon|geiger|counts?|cp[ms]|bq\w*|cs137|"
    r"[μumn]?(?:sv|gy|rem)(?:hr?|ph)?|"
    # What water carries
    r"chl\w*|fluor\w*|phyco\w+|bga|cyano\w*|algae|[cf]dom|rhodamine|dye|tracer|oil|turb\w*|"
    r"trubung|ntu|fnu|ftu|rfu|tss|ssc|backscatter|coli\w*|cfu"
)
_MAGNETIC = re.compile(r"mag|magnet\w*|tmi|anomaly|gradiometer|[nμu]t|\w*tesla|m?gauss|gammas")
_SMOOTH = ("temperature", "humidity", "pressure", "salinity", "pH", "oxygen", "elevation")
_SOUNDER = re.compile(r"sonar|sounder|echo\w*|bathy\w*|bottom|dbt|dpt|rangefinder")
_OTHER_DEPTH = re.compile(
    r"sediments?|silt|mud|sludge|peat|soil|snow|ice|secchi|groundwater|thermocline|thickness"
)
_PER_VOLUME = re.compile(r"[mμµun]?(?:g|mol)\s?/\s?(?:l|m3|m\^3|m³|kg)", re.IGNORECASE)


def kind_of(name: str, unit: str | None) -> Kind:
    """The kind of the quantity `name`, such as "CH4_dry" or "Depth (m)"."""
    known, words = columns.quantity(name), columns.words(f"{name} {(unit or '').lower()}")
    words += re.findall(r"[^\W_]+", name.casefold())  # "nT" and "uSv" are not two words.

    def named(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words))

    if known == "depth":
        return Kind.DEPTH
    if known in _SMOOTH:
        return Kind.SMOOTH
    if named(_MAGNETIC):
        return Kind.ANOMALIES
    if known in ("concentration", "radiation", "turbidity", "chlorophyll"):
        return Kind.PEAKS
    if named(_PEAKED) or _PER_VOLUME.fullmatch(unit or ""):
        return Kind.PEAKS
    return Kind.DEPTH if known is None and named(_SOUNDER) else Kind.UNKNOWN


def is_water_depth(samples: Log, zero_at_shore: bool) -> bool:
    """Whether the values are the depth of water. A shore at 0 tells so if the name does not."""
    kind, words = kind_of(samples.name, samples.unit), columns.words(samples.quantity)
    if not depth_metres(samples.unit) or any(map(_OTHER_DEPTH.fullmatch, words)):
        return False
    is_nameless = bool(samples.unit) or samples.quantity.lower() in ("value", "z", "d", "h")
    return kind is Kind.DEPTH or (kind is Kind.UNKNOWN and zero_at_shore and is_nameless)
