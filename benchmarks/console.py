"""The console with 100,000 readings: its bytes, its page, and its cost to the recorder."""

from __future__ import annotations

import importlib.util
import math
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.common import Bench, Unavailable, cpu_seconds
from fieldsampling_ros.results.store.status import STALE
from testbed.browser import DESKTOP, PHONE, chromium, console
from testbed.shore import Shore

CELL = 200.0
"""Metres. Each robot weaves through a square of its own."""
SECONDS = 600
"""Of the mission before the page is opened."""
BATCH = 10


class Team:
    """Tells a real recorder what `robots` boats would: each second, batch and step of it."""

    def __init__(self, path: Path, robots: int, readings: int) -> None:
        self.robots, self._rate = robots, math.ceil(readings / robots / SECONDS)
        self._columns = max(n for n in range(1, 9) if robots % n == 0)
        width, height = CELL * self._columns, CELL * robots / self._columns
        starts = [self._places(robot, np.zeros(1))[0].tolist() for robot in range(1, robots + 1)]
        keys = {
            "area": [[0, 0], [width, 0], [width, height], [0, height]],
            "robots": {"start": starts, "kind": "boat", "max_step": 60, "speed": 2},
            "strategy": "lawnmower",
            "sensing": {"every": 2 / self._rate},
            "steps": 40,
        }
        self.shore, self._noise = Shore(path, keys), np.random.default_rng(0)

    def tick(self) -> None:
        """One second."""
        shore, now = self.shore, int(self.shore.time)
        for robot in range(1, self.robots + 1):
            here, ahead = self._places(robot, now + np.array([0.0, 5.0]))
            value, heading = float(self._values(here)), math.atan2(*(ahead - here)[::-1])
            shore.status(robot, "moving")
            shore.telemetry(
                robot, (*here, heading), battery=1 - now / 2e3, reading=value, plan=ahead
            )
            if now % 30 == 0:
                shore.sample(robot, now // 30 + 1, here[0], here[1], value)
            if now and now % BATCH == 0:
                times = now - BATCH + np.arange(BATCH * self._rate) / self._rate
                places = self._places(robot, times)
                rows = np.column_stack([times, places, self._values(places)])
                shore.readings(robot, 2 * now, rows)
                shore.track(robot, 2 * now + 1, rows[:: self._rate, :3])
        shore.wait(1)

    def _places(self, robot: int, times: np.ndarray) -> np.ndarray:
        row, column = divmod(robot - 1, self._columns)
        x, y = 0.05 + 0.9 * times / (SECONDS + 60), 0.5 + 0.45 * np.sin(times / 30 + robot)
        return CELL * np.column_stack([column + x, row + y])

    def _values(self, places: np.ndarray) -> np.ndarray:
        x, y = places.T
        depth = 8 + 3 * np.sin(x / 170) * np.cos(y / 130) + np.sin((x + 2 * y) / 90)
        return depth + 0.05 * self._noise.normal(size=np.shape(x))


def run(bench: Bench) -> None:
    if not (shutil.which("chromium") and importlib.util.find_spec("playwright")):
        raise Unavailable("needs chromium on the PATH, and playwright")
    readings, columns = 5000 if bench.quick else 100_000, {}
    with chromium() as browser:
        for robots in (3,) if bench.quick else (3, 40):
            team = Team(
                Path(tempfile.mkdtemp(prefix=f"{robots}-", dir=bench.out)), robots, readings
            )
            columns[f"{robots} robots"] = _record(team) | _watch(bench, browser, team)
    labels = next(iter(columns.values()))
    rows = [[label, *(f"{column[label]:,.3g}" for column in columns.values())] for label in labels]
    bench.table(["", *columns], rows)
    for name, column in columns.items():
        bench.target(f"{name}: {STATUS}", column[STATUS], at_most=2)
        bench.target(f"{name}: {PAGE}", column[PAGE], at_most=25)
        bench.target(f"{name}: {ANSWER}", column[ANSWER], at_most=STALE)


STATUS = "recorder, for the console and the terminal (% of a core)"
PAGE = "page's main thread (% of a core)"
ANSWER = "slowest answer to the page, also while it maps (s)"
_SLOWEST_STATE = """Math.max(...performance.getEntriesByType("resource")
    .filter((entry) => entry.name.includes("api/state")).map((entry) => entry.duration))"""


def _record(team: Team) -> dict[str, float]:
    all_work = cpu_seconds(lambda: [team.tick() for _ in range(SECONDS + 1)], repeats=1)
    return {
        "readings (thousands)": team.shore.recorder.live.reading_count / 1000,
        "recorder, for the record (% of a core)": 100 * all_work / SECONDS,
        STATUS: 100 * 2 * cpu_seconds(team.shore.publish, repeats=20),
    }


def _watch(bench: Bench, browser: Any, team: Team) -> dict[str, float]:
    """Open the page, and then let the mission go on in real time."""
    seconds, received = 5 if bench.quick else 30, []
    with console(team.shore.folder.path) as (url, process), browser.new_context(**DESKTOP) as tab:
        page, server = tab.new_page(), psutil.Process(process.pid)
        devtools = tab.new_cdp_session(page)
        devtools.send("Network.enable")
        devtools.send("Performance.enable", {"timeDomain": "threadTicks"})
        devtools.on("Network.loadingFinished", lambda e: received.append(e["encodedDataLength"]))

        def counts() -> np.ndarray:
            metrics = {
                m["name"]: m["value"] for m in devtools.send("Performance.getMetrics")["metrics"]
            }
            return np.array([sum(received), metrics["TaskDuration"], sum(server.cpu_times()[:2])])

        page.goto(url, timeout=300_000)
        page.wait_for_selector("#legend", timeout=300_000)
        loaded, began = counts(), time.monotonic()
        for second in range(1, seconds + 1):
            team.tick()
            team.shore.publish()
            page.wait_for_timeout(1000 * max(began + second - time.monotonic(), 0.01))
        watched = counts()
        rates = (watched - loaded) / (time.monotonic() - began)
        slowest = page.evaluate(_SLOWEST_STATE) / 1000
        for name, size in (("desktop", DESKTOP), ("phone", PHONE)):
            page.set_viewport_size(size["viewport"])
            team.shore.publish()
            page.wait_for_timeout(1500)
            page.screenshot(path=bench.out / f"{team.robots}-{name}.png")
        memory = server.memory_info().rss
    return {
        "opening the page (kB)": loaded[0] / 1000,
        "opening the page (s of its main thread)": loaded[1],
        "opening the page (s of the console's process)": loaded[2],
        "watching (kB/s)": rates[0] / 1000,
        PAGE: 100 * rates[1],
        ANSWER: slowest,
        "console's process (% of a core)": 100 * rates[2],
        "console's process (MB)": memory / 1e6,
    }
