"""The questions that ``fieldsampling map`` answers."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from fieldsampling_ros.answers.draws import Answer
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.checks import check_number
from fieldsampling_ros.mapping.base import Map
from fieldsampling_ros.mapping.change_map import ChangeMap


def add_questions(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("questions, each answered with a 95% interval").add_argument
    add("--volume", action="store_true", help="the integral over the area, and storage by level")
    for side in ("above", "below"):
        add(
            f"--{side}",
            action="append",
            default=[],
            type=float,
            metavar="LIMIT",
            help=f"where the field is {side} this value, and over what area",
        )
    add("--peaks", action="store_true", help="the hot spots, strongest first")
    add(
        "--since",
        action="append",
        metavar="OLD",
        help="map the change from this earlier log or run folder; repeat if it has several",
    )


def check_questions(arguments: Namespace) -> None:
    """Refuse what cannot be answered, before any work is done."""
    limits = [(side, limit) for side in ("above", "below") for limit in getattr(arguments, side)]
    for side, limit in limits:
        check_number(f"--{side}", limit, "a number in the readings' unit")
    if len(set(limits)) > 1:
        raise InputError(
            "a map has one limit: give --above or --below once, and run map again with another "
            "--out for the next. --volume tabulates the area at many levels"
        )


def answer_questions(field: Map, arguments: Namespace) -> Iterator[Answer]:
    if isinstance(field, ChangeMap):
        yield field.change()
    if arguments.volume:
        yield field.volume()
    if arguments.above:
        yield field.above(arguments.above[0])
    if arguments.below:
        yield field.below(arguments.below[0])
    if arguments.peaks:
        yield field.peaks()
