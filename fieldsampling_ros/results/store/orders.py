"""``orders.jsonl``: how the console and the command line pass orders to the recorder.

Anyone who can write to the run folder can give orders, without ROS.
"""

import time
from collections.abc import Iterable, Iterator

from pydantic import BaseModel

from fieldsampling_ros.agents.orders import ACTIONS
from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.formats.files import writing
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.status import read_status
from fieldsampling_ros.results.store.tail import skip_damaged


class OrderRequest(BaseModel):
    #: Microseconds of Unix time. `Status.orders` repeats it.
    serial: int
    order: str
    #: Robot numbers. An empty list means the whole team.
    robots: list[int] = []


def new_request(order: str, robots: Iterable[int] = ()) -> OrderRequest:
    return OrderRequest(serial=time.time_ns() // 1000, order=order, robots=list(robots))


def request_order(folder: RunFolder, order: str, robots: Iterable[str] = ()) -> OrderRequest:
    """Ask the recorder to give `order` to the `robots`, by name or number, or else to the team.

    Raises:
        InputError: There is no such order or robot.
        RunError: No recorder is running in the folder.
    """
    if order not in ACTIONS:
        raise InputError(f"there is no order {order!r:.40}: use one of {', '.join(ACTIONS)}")
    names = folder.scenario().plan.robot_names
    numbers = {word: n for n, name in enumerate(names, start=1) for word in (name, str(n))}
    robots = list(robots)
    for unknown in (word for word in robots if word not in numbers):
        raise InputError(f"this mission has no robot {unknown!r:.40}: it has 1 to {len(names)}")
    status = read_status(folder.status_file)
    if status is None or not status.running:
        raise RunError(
            f"no recorder is running in {folder.path}, so the order was not given. If robots are "
            "still out, start it again with 'fieldsampling run --resume --only recorder'"
        )
    request = new_request(order, sorted({numbers[word] for word in robots}))
    with writing(folder.orders_file), folder.orders_file.open("ab", buffering=0) as file:
        file.write(f"{request.model_dump_json()}\n".encode())
    return request


def parse_requests(lines: Iterable[str], robots: int) -> Iterator[OrderRequest]:
    """The requests in `lines` that are valid for a team of this many `robots`."""
    for request in skip_damaged(OrderRequest.model_validate_json, lines):
        if request.order in ACTIONS and all(1 <= n <= robots for n in request.robots):
            yield request
