"""Numbers as a person reads them."""

import math


def rounded(value: float, digits: int = 3) -> str:
    """`value` to so many significant digits, as 11,800 where a format would give 1.18e+04."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def duration(seconds: float) -> str:
    """Such as 90 s, 45 min or 2 h 5 min."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 120 else f"{minutes // 60:,} h {minutes % 60} min"


def round_step(size: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    power = math.floor(math.log10(size))
    steps = (float(f"{step}e{power}") for step in (1, 2, 2.5, 5, 10))
    return min(steps, key=lambda step: abs(math.log(step / size)))
