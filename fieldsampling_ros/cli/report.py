"""``fieldsampling report``: a run folder's map, summary and report, from its samples."""

import sys
from argparse import ArgumentParser, Namespace

from fieldsampling_ros.cli.common import require_success, write_results
from fieldsampling_ros.results.store.folder import RunFolder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a run folder, finished or not")
    parser.add_argument("--strict", action="store_true", help="exit 1 if the run failed")


def run(arguments: Namespace) -> None:
    failures = write_results(RunFolder.open(arguments.folder))
    if arguments.strict:
        require_success(failures)
    elif failures:
        print(f"The run did not do its job. {'; '.join(failures)}", file=sys.stderr)
