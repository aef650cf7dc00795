"""An answer as the folder of a map holds it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fieldsampling_ros.answers.amounts import Amount, Unit
from fieldsampling_ros.formats.page import Card, Section


@dataclass(frozen=True)
class Finding:
    """`cards` head the report, and `section` follows them. Its `summary` goes in summary.json."""

    cards: Sequence[Card]
    section: Section
    #: Contents by file name, with the picture of `section` among them.
    files: Mapping[str, str | bytes] = field(default_factory=dict)


def amount_card(label: str, amount: Amount, unit: Unit) -> Card:
    value, ends = amount.written(unit)
    return label, value.replace(" ", "\N{NO-BREAK SPACE}"), f"95% interval: {ends}"
