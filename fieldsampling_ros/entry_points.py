"""Find what other installed packages add by name: strategies, kernels and vehicle drivers."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from fieldsampling_ros.errors import InputError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint, EntryPoints


@dataclass(frozen=True)
class PluginGroup:
    """The entry point group `group`, whose members are each called a `noun` in messages.

    The `built_in` members are not entry points, because colcon installs none.
    """

    noun: str
    group: str
    built_in: Collection[str]

    @property
    def installed(self) -> EntryPoints:
        return _scan(self.group, tuple(sys.path))

    def names(self) -> list[str]:
        """The built-in names, then the installed ones. No plugin is imported."""
        return [*self.built_in, *sorted(self.installed.names.difference(self.built_in))]

    def packages(self, name: str) -> list[str]:
        """The name and version of each installed package that adds `name`."""
        return sorted(map(_package, self.installed.select(name=name)))

    def check(self, name: str) -> None:
        """Raise `InputError` unless exactly one package, ours included, provides `name`."""
        sources = (["fieldsampling_ros"] if name in self.built_in else []) + self.packages(name)
        if not sources:
            raise InputError(
                f"unknown {self.noun} {name!r}: use one of {', '.join(self.names())}, "
                "or install the package that adds it"
            )
        if len(sources) > 1:
            raise InputError(
                f"the {self.noun} {name!r} comes from both {' and '.join(sources)}: "
                "uninstall a plugin, or rename its entry point"
            )

    def load(self, name: str, find_flaw: Callable[[Any], str | None]) -> Any:
        """Import the plugin called `name`. Returns None if `name` is built in.

        Raises `InputError` as `check` does, if the import fails, or if `find_flaw` describes
        something wrong with the plugin.
        """
        self.check(name)
        if name in self.built_in:
            return None
        entry = self.installed[name]
        try:
            plugin = entry.load()
            flaw = find_flaw(plugin)
        except (Exception, SystemExit) as error:  # Another package's code may raise anything.
            flaw = f"{type(error).__name__}: {error}"
        if flaw:
            raise InputError(
                f"the {self.noun} {name!r} ({entry.value}) is broken: {flaw}. "
                f"Fix or uninstall {_package(entry)}"
            )
        return plugin


@lru_cache(maxsize=8)
def _scan(group: str, search_path: tuple[str, ...]) -> EntryPoints:
    """Reading every package's metadata is slow, so it is done once for a `search_path`."""
    from importlib.metadata import entry_points  # Slow too, and built-in kernels do without.

    return entry_points(group=group)


def _package(entry: EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value
