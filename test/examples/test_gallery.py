"""The gallery's commands give the answers that it quotes."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import rasterio

from fieldsampling_ros.cli.main import main

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[2] / "docs" / "gallery.md").read_text(encoding="utf-8")
JOBS = re.findall(r"```sh\nfieldsampling (.*)\n```\n\n> (.*)", PAGE)
NUMBER = re.compile(r"\d[\d,.]*\d|\d")


def numbers(sentence):
    return [float(number.replace(",", "")) for number in NUMBER.findall(sentence)]


def test_the_gallery_has_three_jobs():
    assert len(JOBS) == 3


@pytest.mark.parametrize(("command", "quoted"), JOBS, ids=[job.split()[-1] for job, _ in JOBS])
def test_a_job_gives_its_answer(shared_data, tmp_path, monkeypatch, capsys, command, quoted):
    monkeypatch.chdir(tmp_path)
    words = shlex.split(command)
    assert main([str(next(shared_data.glob(f"*/{word}"), word)) for word in words]) == 0
    said = re.match(r".*?\.(?=\s)", capsys.readouterr().out)[0]  # The first sentence.
    assert NUMBER.sub("", said) == NUMBER.sub("", quoted)
    # The ends of an interval move a little with the rounding of another processor.
    assert numbers(said) == pytest.approx(numbers(quoted), rel=0.1)
    assert numbers(said)[0] == pytest.approx(numbers(quoted)[0], rel=0.01)

    out = tmp_path / words[-1]
    assert (out / ("storage.png" if "--volume" in words else "region.png")).exists()
    if "harsha_ndci.tif" in words:
        with rasterio.open(shared_data / "rasters/harsha_ndci.tif") as image:
            counted = np.count_nonzero(image.read(1) > 0.1) * np.prod(image.res)
        region = json.loads((out / "summary.json").read_text())["region"]
        assert region["low"] < counted < region["high"]
        assert f"Counting them all gives {counted / 1e4:.0f} ha" in PAGE
