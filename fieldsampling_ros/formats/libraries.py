"""The libraries of the `formats` extra, imported when a file needs one."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fieldsampling_ros.errors import InputError


def library(module: str, path: Path) -> Any:
    """Import a module needed to read `path`. If it is missing, InputError says how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"{path} is read with {package}, which is not installed: run scripts/setup, which "
            f"installs the extra 'formats', or pip install {package}"
        ) from None


@contextmanager
def reading_as(path: Path, what: str, advice: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into an InputError.

    Its warnings are muted. They are of what is not read, such as M values or a sheet's styles.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each decoder has exceptions of its own.
        raise InputError(f"{path} cannot be read as {what} ({error!s:.200}); {advice}") from None
