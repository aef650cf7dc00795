"""Whom the console obeys, on servers of the test's own on loopback addresses."""

import asyncio
import socket

import pytest
from aiohttp.test_utils import TestClient, TestServer

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.console.access import Address
from fieldsampling_ros.console.server import Console
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.files import whole_lines
from fieldsampling_ros.results.store.orders import parse_requests
from testbed.missions import TEAM, write_scenario
from testbed.shore import Shore

PAUSE = {"order": "pause", "robots": []}


@pytest.fixture
def shore(tmp_path):
    return Shore(tmp_path / "run", TEAM)


def ask(shore, address, method, path, **options):
    """The status, text and headers of the answer."""

    async def request():
        app = Console(shore.folder, address).app
        async with TestClient(TestServer(app, host=address.host)) as client:
            response = await client.request(method, path, **options)
            return response.status, await response.text(), response.headers

    return asyncio.run(request())


def order(shore, address, **options):
    shore.publish()
    return ask(shore, address, "POST", "/api/order", **{"json": PAUSE} | options)[0]


def given(shore):
    requests = parse_requests(whole_lines(shore.folder.orders_file), robots=3)
    return [(request.order, request.robots) for request in requests]


def test_it_is_on_loopback_unless_told_and_elsewhere_has_a_token():
    assert Address.parse("8080").urls() == ["http://127.0.0.1:8080/"]
    assert Address.parse("[::1]:80").urls() == ["http://[::1]:80/"]
    one, other = Address.parse("0.0.0.0:8080"), Address.parse("0.0.0.0:8080")
    assert one.token != other.token
    assert all(url.endswith(f":8080/#token={one.token}") for url in one.urls())
    for wrong in ("", "http://a:80", "70000", "a b:80", "lake"):
        with pytest.raises(InputError, match="give a port"):
            Address.parse(wrong)


def test_off_loopback_an_order_needs_the_token(shore):
    address = Address.parse("127.0.0.2:0")
    assert order(shore, address) == 403
    assert order(shore, address, headers={"Authorization": "Bearer guess"}) == 403
    assert ask(shore, address, "POST", "/api/seen", json={"alarms": [1]})[0] == 403
    assert ask(shore, address, "GET", "/api/state")[0] == 200
    assert given(shore) == []
    assert order(shore, address, headers={"Authorization": f"Bearer {address.token}"}) == 200
    assert given(shore) == [("pause", [])]


@pytest.mark.parametrize(
    "options",
    [
        {"headers": {"Origin": "http://elsewhere.invalid"}},
        {"headers": {"Origin": "http://127.0.0.1:1"}},
        {"headers": {"Origin": "null"}},
        {"headers": {"Origin": "http://rebound.invalid", "Host": "rebound.invalid"}},
        {"json": None, "data": '{"order": "pause", "robots": []}'},
    ],
    ids=["site", "port", "sandbox", "rebinding", "form"],
)
def test_another_site_cannot_give_orders(shore, options):
    assert order(shore, Address.parse("0"), **options) == 403
    assert given(shore) == []


def test_another_site_can_neither_read_nor_frame_it(shore):
    address = Address.parse("0")
    assert ask(shore, address, "GET", "/api/state", headers={"Host": "rebound.invalid"})[0] == 403
    status, _, headers = ask(shore, address, "GET", "/", headers={"Host": "localhost:8080"})
    assert status == 200
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert "Access-Control-Allow-Origin" not in headers


@pytest.mark.parametrize(
    "body", [{"order": "pause"}, PAUSE | {"order": "dance"}, PAUSE | {"robots": ["node_1"]}, []]
)
def test_an_order_that_makes_no_sense_is_refused(shore, body):
    assert (order(shore, Address.parse("0"), json=body), given(shore)) == (400, [])


def test_no_order_is_kept_for_a_recorder_that_is_gone(shore, capsys):
    shore.recorder.close()
    assert order(shore, Address.parse("0")) == 409
    assert main(["order", "pause", str(shore.folder.path)]) == 1
    assert "no recorder is running" in capsys.readouterr().err
    assert given(shore) == []


def test_the_command_finds_the_mission_and_says_if_nobody_confirms(shore, monkeypatch, capsys):
    monkeypatch.chdir(shore.folder.path.parent)
    assert main(["order", "home"]) == 2
    shore.publish()
    assert main(["order", "home", "--robot", "4"]) == 2
    assert main(["order", "home", "--robot", "3,robot_1", "--wait", "0"]) == 1
    assert "has not taken the order" in capsys.readouterr().err
    assert given(shore) == [("home", [1, 3])]


def test_a_port_that_is_taken_starts_and_makes_nothing(tmp_path, capsys):
    scenario, out = write_scenario(tmp_path, TEAM), tmp_path / "out"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert main(["run", str(scenario), "--out", str(out), "--console", port]) == 2
    assert "cannot listen" in capsys.readouterr().err
    assert not out.exists()
