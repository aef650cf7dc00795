"""``fieldsampling report``: a run folder's map, summary and report, from its samples."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from ..results.folder import RunFolder
from .common import conclude


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="of a mission, finished or not")


def run(arguments: Namespace) -> int:
    conclude(RunFolder.open(arguments.folder))
    return 0
