"""`fieldsampling map` with questions, from the command to its files."""

import json

import numpy as np
import pytest
import shapely
import tifffile

from fieldsampling_ros.cli.main import main

BOX = "x,y\n0,0\n200,0\n200,100\n0,100\n"


def bed(x, y):
    """Its mean is 4.5 m, and it is under 3.5 m over 5,000 m²."""
    return 2 + 0.02 * x + 0.01 * y


def survey(path, surface=0.0, start=0.0, name="depth (m)", across=False):
    """Lanes, read from a transducer `surface` metres above the datum."""
    along, rows = np.linspace(0.01, 0.99, 40), (np.arange(6) + 0.5) / 6
    shares = np.array([(a, row) for i, row in enumerate(rows) for a in along[:: (-1) ** i]])
    x, y = (shares[:, :: -1 if across else 1] * [200, 100]).T
    noise = np.random.default_rng(int(start)).normal(0, 0.02, len(x))
    table = np.column_stack([start + 2.0 * np.arange(len(x)), x, y, bed(x, y) + surface + noise])
    np.savetxt(path, table, delimiter=",", header=f"time,x,y,{name}", comments="")
    return path


@pytest.fixture
def ask(tmp_path):
    (tmp_path / "box.csv").write_text(BOX)

    def run(*words, status=0):
        out = tmp_path / "out"
        flags = ["--area", tmp_path / "box.csv", "--out", out, "--cell", "5"]
        assert main(["map", *map(str, [*words, *flags])]) == status
        return json.loads((out / "summary.json").read_text()) if status == 0 else None

    return run


@pytest.mark.slow
def test_the_answers_come_first_everywhere(ask, tmp_path, capsys):
    summary = ask(survey(tmp_path / "log.csv"), "--volume", "--below", "3.5", "--peaks")
    out, lines = tmp_path / "out", capsys.readouterr().out.splitlines()
    assert summary["volume"]["low"] < 90_000 < summary["volume"]["high"] < 91_000
    assert 4700 < summary["region"]["low"] < 5000 < summary["region"]["high"] < 5300
    assert summary["dredge"]["value"] == pytest.approx(2708, rel=0.03)
    assert summary["peaks"] == []
    assert lines[0].startswith("The volume of water is ")
    assert summary["water"]["value"] == summary["volume"]["value"]
    assert summary["answer"] == " ".join(lines[:3])
    assert lines[0] in (out / "report.html").read_text().partition("</header>")[0]

    cells = np.genfromtxt(out / "map.csv", delimiter=",", names=True)
    truth = bed(cells["x"], cells["y"])
    assert (cells["probability"][truth < 3.3] > 0.99).all()
    assert (cells["probability"][truth > 3.7] < 0.01).all()
    assert tifffile.imread(out / "map.tif")[2].ravel() == pytest.approx(cells["probability"])
    features = json.loads((out / "region.geojson").read_text())["features"]
    parts = {f["properties"]["part"]: shapely.geometry.shape(f["geometry"]) for f in features}
    assert parts["surely_in"].area < parts["likely"].area < 20_000 - parts["surely_out"].area
    assert parts["likely"].area == pytest.approx(5000, rel=0.02)
    storage = np.genfromtxt(out / "storage.csv", delimiter=",", names=True)
    assert storage[0].tolist()[:2] == (0, pytest.approx(20_000))
    assert storage["volume"][storage["level"] == -2] == pytest.approx(50_000, rel=0.01)


@pytest.mark.slow
def test_listed_points_get_probabilities_and_names_stay_text(ask, tmp_path):
    (tmp_path / "at.csv").write_text("x,y\n10,10\n190,90\n900,900\n")
    log = survey(tmp_path / "log.csv", name=r"<b>$\bad$ (<i>$^$)")
    ask(log, "--above", "4", "--volume", "--at", tmp_path / "at.csv", "--mask")
    listed = np.genfromtxt(tmp_path / "out/map.csv", delimiter=",", names=True)
    assert listed["probability"] == pytest.approx([0, 1, np.nan], abs=1e-3, nan_ok=True)
    page = (tmp_path / "out/report.html").read_text()
    assert "<b>" not in page
    assert "<i>" not in page


@pytest.mark.slow
def test_a_forgotten_water_level_shows_as_an_offset(ask, tmp_path, capsys):
    old, new = survey(tmp_path / "old.csv"), survey(tmp_path / "new.csv", -0.3, 9000, across=True)
    summary = ask(new, "--since", old, "--volume")
    assert summary["volume"]["low"] < -6000 < summary["volume"]["high"] < -5500
    assert "A constant offset of 0.3 m" in capsys.readouterr().out
    cells = np.genfromtxt(tmp_path / "out/map.csv", delimiter=",", names=True)
    assert cells["mean"] == pytest.approx(-0.3, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("by", ["gauge", "numbers", "new only"])
def test_both_surveys_are_reduced_to_the_datum(ask, tmp_path, by):
    was = 0.0 if by == "new only" else 0.5
    old = survey(tmp_path / "old.csv", was - 0.2)
    new = survey(tmp_path / "new.csv", -0.3 - 0.2, 9000)
    gauge = tmp_path / "gauge.csv"
    gauge.write_text("time,level\n0,650.5\n500,650.5\n9000,649.7\n9500,649.7\n")
    levels = {
        "gauge": ["--level", gauge, "--datum", "650"],
        "numbers": ["--level", "-0.3", "--since-level", "0.5"],
        "new only": ["--level", "649.7", "--datum", "650"],
    }
    summary = ask(new, "--since", old, "--draught", "0.2", "--volume", *levels[by])
    assert abs(summary["volume"]["value"]) < 200  # 1 cm over the area.
    assert any("--since-level" in note for note in summary["notes"]) == (by == "new only")


@pytest.mark.slow
def test_two_days_at_different_levels_make_one_map_whose_crossings_agree(ask, tmp_path, capsys):
    days = survey(tmp_path / "a.csv", 0.4), survey(tmp_path / "b.csv", -0.6, 9000, across=True)
    summary = ask(*days, "--level", "0.4", "--level", "-0.6", "--volume")
    assert summary["volume"]["value"] == pytest.approx(90_000, rel=0.003)
    assert summary["crossings"]["count"] >= 30
    assert summary["crossings"]["rms"] < 0.04
    assert "crossings the tracks differ" in capsys.readouterr().out
    assert "<h2>Crossings</h2>" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--above", "nan"], "--above must be a number"),
        (["--above", "1", "--below", "3"], "a map has one limit"),
        (["--below", "1", "--below", "3"], "a map has one limit"),
        (["--since-level", "1"], "add --since"),
        (["--since", "absent.csv"], "--since: "),
        (["--since", "LOG", "--since-draught", "-1"], "--since-draught must be"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(ask, tmp_path, capsys, words, message):
    log = tmp_path / "log.csv"
    log.write_text("x,y,depth\n10,10,2\n150,80,4\n")
    ask(log, *(log if word == "LOG" else word for word in words), status=2)
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
