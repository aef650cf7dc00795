"""Find the bundled files (`config/`, `launch/`, `worlds/`) however the package was installed."""

from functools import cache
from pathlib import Path

from fieldsampling_ros.errors import RunError


def resource(*parts: str) -> Path:
    """Return the path of a bundled file or folder, such as `resource("config", "scenarios")`."""
    return _share_folder().joinpath(*parts)


@cache
def _share_folder() -> Path:
    """The checkout's root, or `share/fieldsampling_ros` of the prefix that pip or colcon filled."""
    package = Path(__file__).resolve().parent
    candidates = [package.parent, *(prefix / "share" / package.name for prefix in package.parents)]
    for folder in candidates:
        if (folder / "package.xml").is_file():
            return folder
    raise RunError(f"the files bundled with {package} are missing; install the package again")
