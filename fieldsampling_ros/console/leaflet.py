"""Finding Leaflet, the map widget, on this machine: the page must work with no internet."""

import importlib.util
from pathlib import Path

from fieldsampling_ros.errors import RunError

_DEBIAN = Path("/usr/share/javascript/leaflet")


def leaflet_folder() -> Path:
    """The folder of ``leaflet.js``. Raises `RunError` if Leaflet or aiohttp is not installed."""
    try:
        from xstatic.pkg.leaflet import BASE_DIR as folder
    except ImportError:
        folder = _DEBIAN
    if not (Path(folder, "leaflet.js").is_file() and importlib.util.find_spec("aiohttp")):
        raise RunError(
            "the console needs aiohttp and Leaflet: pip install aiohttp XStatic-Leaflet, "
            "or sudo apt-get install python3-aiohttp libjs-leaflet"
        )
    return Path(folder)
