"""Depths reduced to a datum."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.gp.kernels import make_kernel
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.mapping import map_log
from fieldsampling_ros.mapping.crossings import crossings_of
from fieldsampling_ros.mapping.datum import parse_level

MODEL = Model(make_kernel("matern32", 60), noise=0.001)
START, DAY = 1_719_748_800, 86_400
CORNERS = [(x, 20 + 32 * lane) for lane in range(6) for x in ((0, 200), (200, 0))[lane % 2]]
LANES = shapely.get_coordinates(shapely.LineString(CORNERS).interpolate(np.arange(0.5, 1360, 2)))
SECONDS = 5.0 * np.arange(len(LANES))
PLACES = np.array([[30.0, 36], [100, 100], [170, 130], [60, 165]])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bed(xy):
    return 3 + 0.01 * xy[:, 0] + 0.5 * np.sin(xy[:, 1] / 40)


def noisy(depths):
    return depths + np.random.default_rng(0).normal(0, 0.01, len(depths))


def table(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), "%.14g", ",", header=header, comments="")
    return name


def survey(name, depths, xy=LANES, day=0, column="depth (m)"):
    return table(name, f"x,y,time,{column}", xy, START + day * DAY + SECONDS, depths)


def tide(seconds):
    return 2 + 1.5 * np.sin(seconds / 7100)


def gauge():
    seconds = np.arange(-600, 2 * DAY, 60.0)
    return table("gauge.csv", "time,level", START + seconds, 640 + tide(seconds))


@pytest.mark.parametrize(
    ("column", "scale"), [("depth (m)", 1), ("depth_ft", 1 / 0.3048), ("z", -1)]
)
def test_depth_is_reading_plus_draught_minus_level_in_the_logs_own_terms(column, scale):
    log = survey("a.csv", scale * (bed(LANES) + tide(SECONDS) - 0.3), column=column)
    field = map_log(log, level=gauge(), datum=640, draught=0.3, model=MODEL)
    assert field.samples.values == pytest.approx(scale * bed(LANES), abs=1e-3)
    assert field.samples.depth_sign == np.sign(scale)


def test_each_log_has_its_own_level_draught_and_unit():
    first = survey("a.csv", bed(LANES) - 0.4 - 0.2)
    second = survey(
        "b.csv", (bed(LANES) + tide(DAY + SECONDS)) / 0.3048, day=1, column="depth (ft)"
    )
    options = {"level": [639.6, Path(gauge())], "draught": (0.2, 0), "datum": 640}
    field = map_log([first, second], model=MODEL, **options)
    assert field.samples.values == pytest.approx(np.tile(bed(LANES), 2), abs=1e-3)
    assert (
        "a.csv: corrected the depths by +0.60 m, for a water level of -0.40 m from the datum and "
        "a draught of 0.2 m"
    ) in field.notes


@pytest.mark.slow
@pytest.mark.parametrize("lower", [0.0, 4.5])
def test_two_days_make_one_static_map_without_false_echoes_even_where_it_dries(lower):
    across = LANES[:, ::-1]
    first = noisy(bed(LANES) + tide(SECONDS) + 4)
    second = noisy(bed(across) + tide(DAY + SECONDS) - 2)
    first[150:156] *= 2
    second[260:266] *= 2
    first[400:404] = 0.5
    logs = [survey("a.csv", first), survey("b.csv", second, across, day=1)]
    low = table("low.csv", "time,level", START + DAY + SECONDS, 638 + tide(DAY + SECONDS))
    high = table("high.csv", "time,level", START + SECONDS, 644 + tide(SECONDS))
    field = map_log(logs, level=[high, low], datum=640 - lower)

    assert len(field.outliers.left_out) == 16 and not len(field.outliers.doubtful)
    assert field.model.time is None
    assert field.predict(PLACES).mean == pytest.approx(bed(PLACES) - lower, abs=0.05)
    assert crossings_of(field.samples).logged.rms < 0.03
    assert field.samples.depth_sign == 1
    assert any("soundings are above the datum" in note for note in field.notes) == bool(lower)


@pytest.mark.slow
def test_a_wreck_that_two_days_saw_is_kept_as_at_one_level():
    across = LANES[:, ::-1]
    first, second = (
        noisy(bed(xy) + 6 - 4 * (np.hypot(*(xy - [84, 116]).T) < 4)) for xy in (LANES, across)
    )
    plain = map_log([survey("a.csv", first), survey("b.csv", second, across, 1)], static=True)
    field = map_log(["a.csv", survey("c.csv", second + 3, across, 1)], level=[0, 3])
    assert field.samples.values == pytest.approx(plain.samples.values)
    assert len(field.samples.values) == 2 * len(LANES) and not len(field.outliers.doubtful)
    assert field.predict([[84, 116]]).mean < 7


@pytest.mark.slow
def test_a_low_rock_that_the_model_smooths_away_is_marked():
    depths = 11 + 2 * np.sin(LANES[:, 0] / 60) + np.cos(LANES[:, 1] / 50)
    depths += np.random.default_rng(0).normal(0, 0.05, len(depths))
    depths[280] -= 1.4
    field = map_log(survey("a.csv", depths), level=1)
    assert field.outliers.doubtful[:, :2] == pytest.approx(LANES[280:281])
    assert field.predict(LANES[280:281]).mean == pytest.approx(depths[280] - 1, abs=0.1)


@pytest.mark.slow
def test_a_run_is_reduced_with_its_shore_and_without_its_prior():
    table("prior.csv", "x,y,value", PLACES, [50, 51, 52, 53])
    scenario = {
        "area": [[0, 0], [200, 0], [200, 200], [0, 200]],
        "shore": 0,
        "robots": {"start": 2, "max_step": 30},
        "steps": 8,
        "field": {"file": survey("a.csv", bed(LANES))},
        "prior": "prior.csv",
    }
    Path("lake.yaml").write_text(json.dumps(scenario))
    assert main(["simulate", "lake.yaml", "--out", "run"]) == 0
    plain = map_log("run").samples
    assert plain.values[-4:].tolist() == [50, 51, 52, 53]
    level = table("gauge.csv", "time,level", [0, 1000], [1.5, 1.5])
    field = map_log("run", level=level, draught=0.25)
    assert field.samples.values == pytest.approx(plain.values[:-4] - 1.25)
    assert field.shore.value == -1.5
    assert any("left out the prior's 4 readings" in note for note in field.notes)
    assert map_log("run", level=1.5, shore=-1).shore.value == -1


@pytest.mark.slow
def test_a_draught_on_top_of_a_sounders_own_offset_gets_a_note():
    def sentence(body):
        return f"${body}*{np.bitwise_xor.reduce(list(body.encode())):02X}\n"

    Path("boat.log").write_text(
        "".join(
            sentence(f"GPRMC,1200{s:02},A,5300.{s:03},N,00800.000,E,4,0,300624,,")
            + sentence(f"SDDPT,{5 + s / 100},0.4")
            for s in range(30)
        )
    )
    for draught, warned in ((0.4, True), (None, False)):
        notes = map_log("boat.log", level=1, draught=draught, model=MODEL).notes
        assert any("transducer's depth twice" in note for note in notes) == warned


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": [1, 2]}, "--level is given 2 times for 1 log;"),
        ({"draught": [1, 2]}, "--draught is given 2 times"),
        ({"level": 647.2}, "height above sea level.*--datum"),
        ({"level": 1.2, "datum": 650}, "on one scale"),
        ({"datum": 3}, "add --level"),
        ({"level": 1, "datum": np.nan}, "--datum must be"),
        ({"level": np.inf}, "--level must be"),
        ({"level": True}, "--level must be"),
        ({"level": [None]}, "--level must be"),
        ({"level": "lost.csv"}, "lost.csv: no such file"),
        ({"draught": -0.3}, "--draught must be"),
        ({"draught": 30}, "--draught must be"),
    ],
)
def test_options_that_cannot_be_meant_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        map_log(survey("a.csv", bed(LANES)), model=MODEL, **options)


@pytest.mark.parametrize("column", ["temperature", "zinc", "elevation", "value (mV)", "rssi"])
def test_what_is_no_depth_is_refused(column):
    with pytest.raises(InputError, match=r"correct depths, but a\.csv holds"):
        map_log(survey("a.csv", bed(LANES), column=column), level=1)


def test_the_flag_is_a_number_or_a_file():
    assert [parse_level(text) for text in ("-0.4", "+2", "0")] == [-0.4, 2, 0]
    assert parse_level("2024.csv") == Path("2024.csv")
    for text in ("nan", "inf", "1,25", "1.2 m", "0.4,0.9", ""):
        with pytest.raises(InputError, match="--level"):
            parse_level(text)
