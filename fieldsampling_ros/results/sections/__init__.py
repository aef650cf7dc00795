"""What strategies add to a run's report.

Each module here has ``section(run: Run) -> Section | None``, which is None for a run that it has
nothing to say about.
"""

from __future__ import annotations

import importlib
import pkgutil
from typing import TYPE_CHECKING

from ..page import Section

if TYPE_CHECKING:
    from ..run import Run

__all__ = ["Section", "strategy_sections"]


def strategy_sections(run: Run) -> list[Section]:
    """The sections that apply to ``run``."""
    names = [found.name for found in pkgutil.iter_modules(__path__) if found.name[0] != "_"]
    sections = (importlib.import_module(f".{name}", __name__).section(run) for name in names)
    return [section for section in sections if section is not None]
