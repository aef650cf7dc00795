"""``fieldsampling console``: a run folder in a browser, live or as a replay."""

import os
from argparse import ArgumentParser, Namespace

from fieldsampling_ros.console.access import TOKEN_VARIABLE, Address
from fieldsampling_ros.console.leaflet import leaflet_folder
from fieldsampling_ros.results.store.folder import RunFolder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a run folder, finished or still running")
    parser.add_argument(
        "--port",
        default="0",
        metavar="[HOST:]PORT",
        help="8080, or 0.0.0.0:8080 to serve other devices (default: any free port on loopback)",
    )
    parser.add_argument("--quiet", action="store_true", help="do not print the address or token")


def run(arguments: Namespace) -> None:
    folder = RunFolder.open(arguments.folder)
    folder.scenario()
    leaflet_folder()
    server, address = Address.parse(arguments.port, os.environ.get(TOKEN_VARIABLE, "")).listen()
    with server:
        if not arguments.quiet:
            print(*(f"Console: {url}" for url in address.urls()), sep="\n", flush=True)
        from fieldsampling_ros.console.server import serve

        serve(folder, server, address)
