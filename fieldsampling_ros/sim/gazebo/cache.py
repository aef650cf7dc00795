"""Where ``scripts/install-gazebo`` installs, and where our compiled plugins are kept."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

PLUGIN_FILE = "libfieldsampling_fleet.so"


def cache_folder() -> Path:
    """FIELDSAMPLING_CACHE, or else ``fieldsampling`` among the user's caches."""
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("FIELDSAMPLING_CACHE") or caches / "fieldsampling").absolute()


def built_plugin(source: str, gazebo: str, build: Callable[[Path], object]) -> Path:
    """The library made from the file `source` for the installation that `gazebo` describes.

    If the cache lacks it, `build` is given a folder of the sources to make `PLUGIN_FILE` in.
    """
    sources = [Path(__file__).with_name(name) for name in (source, "link.hh")]
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources)) + gazebo.encode()).hexdigest()
    built = cache_folder() / "gazebo-plugins" / f"{digest[:16]}.so"
    if not built.exists():
        built.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=built.parent) as scratch:
            for path in sources:
                shutil.copy(path, scratch)
            build(Path(scratch))
            Path(scratch, PLUGIN_FILE).replace(built)
    return built
