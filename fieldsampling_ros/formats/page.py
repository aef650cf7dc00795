"""One self-contained HTML page: no script, no link to anything, and all text escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { margin: 0; background: #f3f5f7; color: #1d2730; font: 16px/1.5 system-ui, sans-serif; }
header { background: #12303f; color: #fff; padding: 2rem 0 3.5rem; }
header > *, main { max-width: 70rem; margin: 0 auto; padding: 0 1.25rem; }
h1 { font-size: 1.9rem; font-weight: 650; overflow-wrap: anywhere; }
header p { color: #b9cdd8; }
header p.lead { color: inherit; font-size: 1.25rem; margin-block: .5rem; overflow-wrap: anywhere; }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(10rem, 1fr)); gap: .75rem;
     margin: -2rem 0 0; }
dl div, section { background: #fff; border-radius: .5rem; box-shadow: 0 1px 3px #0002; }
dl div { padding: .8rem 1rem; }
dt { color: #566673; font-size: .85rem; }
dd { margin: 0; font-size: 1.5rem; font-weight: 650; overflow-wrap: anywhere; }
dd + dd { color: #3b4a56; font-size: .85rem; font-weight: 400; }
section { margin: 1rem 0; padding: 1rem 1.5rem 1.25rem; overflow-x: auto; }
section.warning { border-left: .35rem solid #d55e00; }
h2 { margin: .25rem 0 .5rem; font-size: 1.2rem; }
section p { max-width: 52rem; color: #3b4a56; }
img { display: block; max-width: 100%; margin: .75rem auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem 1.5rem .3rem 0; border-bottom: 1px solid #e2e7eb; text-align: left; }
pre { padding: .75rem; background: #f3f5f7; font-size: .85rem; white-space: pre-wrap; }
summary { cursor: pointer; color: #0b6a8f; }
@media print { body, header { background: none; color: #000; } section { break-inside: avoid; } }
"""


#: A label and a figure, and perhaps a remark to go under them.
Card = tuple[str, object] | tuple[str, object, str]


@dataclass
class Section:
    """A part of a page. A blank line in ``text`` starts a new paragraph."""

    title: str
    text: str = ""
    figures: Sequence[Figure | bytes] = ()
    """Figures, or PNG files' bytes."""
    table: Sequence[Sequence[object]] = ()
    header: Sequence[str] = ()
    """Names of the table's columns."""
    listing: str = ""
    """Preformatted text, folded away until asked for."""
    warning: bool = False
    summary: Mapping[str, Any] = field(default_factory=dict)
    """Keys that the section adds to ``summary.json``."""


def png(figure: Figure) -> bytes:
    """The figure as a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight", metadata={"Software": None})
    return buffer.getvalue()


def readable(value: object) -> str:
    """Format a value for display: floats to about four digits, and a dash for None."""
    if value is None:
        return "\N{EN DASH}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)


def render_page(
    title: str,
    headline: Sequence[Card],
    sections: Iterable[Section],
    subtitle: str = "",
    lead: Sequence[str] = (),
) -> str:
    """The page: any ``lead`` sentences under its title, then ``headline``, then the sections."""
    cards = "".join(
        f"<div>{_tag('dt', name)}{_tag('dd', value)}{''.join(_tag('dd', r) for r in remark)}</div>"
        for name, value, *remark in headline
    )
    sentences = "".join(f'<p class="lead">{escape(sentence)}</p>' for sentence in lead)
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"{_tag('title', title)}\n<style>{_STYLE}</style>",
            f"<header>{_tag('h1', title)}{sentences}{_tag('p', subtitle)}</header>",
            f"<main>\n<dl>{cards}</dl>",
            *map(_render, sections),
            "</main>\n</html>\n",
        ]
    )


def _tag(name: str, content: object) -> str:
    return f"<{name}>{escape(readable(content))}</{name}>"


def _render(section: Section) -> str:
    parts = ['<section class="warning">' if section.warning else "<section>"]
    parts.append(_tag("h2", section.title))
    parts += [_tag("p", paragraph) for paragraph in section.text.split("\n\n") if paragraph]
    for figure in section.figures:
        encoded = base64.b64encode(figure if isinstance(figure, bytes) else png(figure)).decode()
        parts.append(f'<img alt="{escape(section.title)}" src="data:image/png;base64,{encoded}">')
    if section.table:
        rows = [[_tag("th", name) for name in section.header]] if section.header else []
        rows += [[_tag("td", cell) for cell in row] for row in section.table]
        parts += ["<table>", *(f"<tr>{''.join(row)}</tr>" for row in rows), "</table>"]
    if section.listing:
        parts.append(f"<details><summary>Show</summary>{_tag('pre', section.listing)}</details>")
    return "\n".join([*parts, "</section>"])
