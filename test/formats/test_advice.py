"""Provoke each piece of a reader's advice, follow it as printed, and get the right result.

Every file here holds the same 36 depths on a square of 100 m, or the outline of that square.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pyogrio.raw
import pytest
import rasterio
import shapely
import yaml

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import log as log_module
from fieldsampling_ros.mapping import FieldMap
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import build_field
from support.recordings import header, new, pose, record

CASES = Path(__file__).with_name("cases")
X, Y = np.mgrid[0:101:20, 0:101:20].reshape(2, -1)
LAT, LON = 45 + Y / 111_132, 7 + X / 78_847
DEPTH = (2 + 0.02 * X + 0.01 * Y).round(1)
CORNERS = [0, 5, 35, 30]
DEGREES = {"lat": LAT.round(7) + 1e-7, "lon": LON.round(7) + 1e-7}
SQUARE = [{"lat": float(LAT[i]), "lon": float(LON[i])} for i in CORNERS]
TWO_DAYS = np.where(X < 50, "01/02/2024", "02/02/2024")


def text(columns, header=True, mark=",", rows=slice(None)):
    cells = np.column_stack([c.astype(str) for c in np.broadcast_arrays(*columns.values())])[rows]
    return "\n".join(map(mark.join, [columns] * header + cells.tolist())) + "\n"


def with_extra_rows(columns, **changes):
    return text(columns) + text({**columns, **changes}, header=False, rows=slice(6))


#: A log, and the flag in the message about it that must be followed.
LOGS = {
    "no header": (text({**DEGREES, "depth": DEPTH}, header=False), "--columns"),
    "a late first fix": ("0.0,0.0,1.5\n" * 500 + text({**DEGREES, "d": DEPTH}, False), "--columns"),
    "bare metres": (
        text({"n": np.arange(36), "x": X, "y": Y, "z": DEPTH}, header=False),
        "--columns",
    ),
    "strange names": (text({"Husky X": X, "Husky Y": Y, "Ed's depth (m)": DEPTH}), "--columns"),
    "strange angles": (
        text({"Lg": DEGREES["lon"], "Lat": DEGREES["lat"], "d": DEPTH}),
        "--columns",
    ),
    "degrees as x and y": (text({"x": LON, "y": LAT, "depth": DEPTH}), "--units"),
    "two dates": (text({"date": TWO_DAYS, **DEGREES, "depth": DEPTH}), "--dates"),
    "zeros": (with_extra_rows({**DEGREES, "reading": DEPTH}, reading=0), "--no-data"),
    "a long table": (
        with_extra_rows({**DEGREES, "parameter": "Ed's depth", "value": DEPTH}, parameter="pH"),
        "--where",
    ),
    "casts": (
        text({**DEGREES, "Depth (m)": 1, "value": DEPTH})
        + text({**DEGREES, "Depth (m)": 9, "value": 30}, header=False),
        "--where",
    ),
    "two tracks": (
        text({"lat": LAT + 1e-4, "lon": LON, "Aft lon": LON, "Aft lat": LAT, "depth": DEPTH}),
        "--pose",
    ),
    "small whole degrees": (
        text({"lat": (LAT * 1e7 - 44e7).round(), "lon": (LON * 1e7).round(), "depth": DEPTH}),
        "--units",
    ),
}


class Mapped(BaseException):
    """Carries a map out of the command, which need not draw it."""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log_module._warn_once.cache_clear()
    Path("model.yaml").write_text("{space: {kernel: exponential, length: 50}, noise: 0.1}")
    Path("good.csv").write_text(text({**DEGREES, "depth": DEPTH}))


@pytest.fixture
def run_map(monkeypatch, capsys):
    """Run `map`, and return what it says, and its map and points if it makes one."""

    def stop(field, folder, at=None, **options):
        raise Mapped(field, at)

    monkeypatch.setattr(FieldMap, "save", stop)

    def run(*words, fit=False):
        try:
            model = [] if fit else ["--model", "model.yaml"]
            assert main(["map", *words, *model, "--out", "out"]) == 2
        except Mapped as made:
            return capsys.readouterr().err, *made.args
        return capsys.readouterr().err, None, None

    return run


def advised(message, flag):
    """The flag and its argument, as a shell would split them."""
    lexer = shlex.shlex(message[message.index(f"{flag} ") :], posix=True)
    lexer.whitespace_split = True
    return [next(lexer), next(lexer).rstrip(",;.")]


def advised_keys(message):
    return yaml.safe_load("{" + re.findall(r"\{file: \.\.\., (.*?)\}", message)[0] + "}")


def assert_right(field):
    assert field.samples.values == pytest.approx(DEPTH)
    xy = field.samples.points[:, :2]
    east = 1.41 if field.frame and field.frame.lat < 2 else 1  # A degree is longer there.
    assert xy - xy[0] == pytest.approx(np.column_stack([east * X, Y]), abs=0.6)


@pytest.mark.parametrize("kind", LOGS)
def test_a_flag_for_a_log(run_map, kind):
    content, flag = LOGS[kind]
    Path("log.csv").write_text(content)
    assert_right(run_map("log.csv", *advised(run_map("log.csv")[0], flag))[1])


def test_suggested_columns_keep_the_name_of_the_readings(run_map):
    Path("log.csv").write_text(LOGS["strange names"][0])
    field = run_map("log.csv", *advised(run_map("log.csv")[0], "--columns"))[1]
    assert field.samples.label == "Ed's depth (m)"


@pytest.mark.parametrize("key", ["field", "prior"])
@pytest.mark.parametrize("kind", [kind for kind in LOGS if kind != "small whole degrees"])
def test_a_key_for_a_scenarios_log(caplog, kind, key):
    Path("log.csv").write_text(LOGS[kind][0])
    in_metres = kind in ("bare metres", "strange names")
    area = np.column_stack([X, Y])[CORNERS].tolist() if in_metres else SQUARE

    def load(**keys):
        scenario = load_scenario({"area": area, "robots": 1, key: {"file": "log.csv", **keys}})
        if key == "prior":
            return scenario.plan.prior[1]
        places = np.column_stack([X, Y]) if in_metres else scenario.frame.to_metres(LAT, LON)
        return build_field(scenario)(np.column_stack([places, 0 * X]))

    try:
        load()
        message = caplog.text
    except InputError as error:
        message = str(error)
    assert " --" not in message
    if kind != "two dates" or key == "prior":  # That field changes with time.
        assert load(**advised_keys(message)) == pytest.approx(DEPTH, abs=0.02)


@pytest.mark.parametrize("other", ["Ed's reading (m)", "plain"])
def test_a_choice_of_columns(run_map, other):
    Path("log.csv").write_text(text({**DEGREES, "first": X, other: DEPTH}))
    offered = shlex.split(run_map("log.csv")[0].partition("--value: ")[2])
    assert_right(run_map("log.csv", "--value", offered[-1])[1])


def test_another_column_than_the_one_taken(run_map):
    Path("log.csv").write_text(text({**DEGREES, "depth": 1 + X, "Water temp (C)": DEPTH}))
    (offered,) = shlex.split(re.findall("--value picks another of: (.*)", run_map("log.csv")[0])[0])
    assert_right(run_map("log.csv", "--value", offered)[1])


def test_files_of_different_quantities(run_map):
    Path("more.csv").write_text(text({**DEGREES, "depth": DEPTH, "temp": X}))
    Path("sal.csv").write_text(
        text({**DEGREES, "value": X, "temp": DEPTH, "parameter": "salinity"})
    )
    assert "a column that all have with --value" in run_map("more.csv", "sal.csv")[0]
    assert run_map("more.csv", "sal.csv", "--value", "temp")[1].samples.name == "temp"


@pytest.mark.parametrize(
    ("wrong", "name", "columns"),
    [
        ("x", "x_cm", {"time": np.arange(36), "x": 100 * X, "y": 100 * Y}),
        ("time", "time_min", {"time": np.arange(36) / 60, "x": X, "y": Y}),
    ],
)
def test_a_unit_for_an_impossible_track(run_map, wrong, name, columns):
    content = text({**columns, "depth": DEPTH})
    Path("log.csv").write_text(content)
    assert name in run_map("log.csv")[0]
    Path("log.csv").write_text(content.replace(wrong, name, 1))
    message, field, _ = run_map("log.csv")
    assert_right(field)
    assert "speed" not in message


@pytest.mark.parametrize("files", ["utm.csv --area area.geojson", "utm.csv good.csv"])
def test_a_coordinate_system(run_map, files):
    words = [word if word[0] == "-" else str(CASES / word) for word in files.split()]
    field = run_map(*words, *re.findall(r"(--epsg) (\d+)", run_map(*words)[0])[0])[1]
    assert field.frame.to_degrees(field.samples.points[0, :2]) == pytest.approx((45, 7), abs=1e-5)


def save_sheets(**sheets):
    book = openpyxl.Workbook()
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for line in content.splitlines():
            sheet.append(line.split(","))
    book.save("book.xlsx")


def test_a_sheet_of_samples_or_of_corners(run_map):
    save_sheets(log=Path("good.csv").read_text(), edge=text(DEGREES, rows=CORNERS))
    assert "'log', 'edge'; name one with --layer" in run_map("book.xlsx")[0]
    assert_right(run_map("book.xlsx", "--layer", "log")[1])
    flag = run_map("good.csv", "--area", "book.xlsx")[0].split()[-1]
    field = run_map("good.csv", "--area", "book.xlsx", flag, "edge")[1]
    assert field.area.size == pytest.approx(10_000, rel=0.01)
    with pytest.raises(InputError, match=r"name one with the key layer$"):
        load_scenario({"area": "book.xlsx", "robots": 1})
    assert "change the file itself" in run_map("good.csv", "--at", "book.xlsx")[0]


def test_a_field_of_a_sentence(run_map):
    lines = (CASES / "dead_reckoned_gga.nmea").read_text().splitlines()
    Path("log.nmea").write_text("\n".join(line for line in lines[:40] if "GGA" in line))
    offered = re.findall(r"--value takes .* such as (\w+:\w+)", run_map("log.nmea")[0])
    assert run_map("log.nmea", "--value", *offered)[1].samples.name.endswith("altitude")


def test_a_field_of_an_autopilots_message(run_map):
    log = str(CASES / "zero_dpth.log")
    flag, pattern = advised(run_map(log, "--value", "DPTH:nothing")[0], "--value")
    assert run_map(log, flag, pattern.replace("FIELD", "Depth"))[1].samples.values.max() == 5


def test_a_field_of_a_topic(run_map):
    bag = str(CASES / "zero_range.bag")
    topic = re.findall(r"(/\S+) \(\S*Range\)", run_map(bag, "--value", "/nothing")[0])[0]
    flag, pattern = advised(run_map(bag, "--value", f"{topic}:nothing")[0], "--value")
    assert run_map(bag, flag, pattern.replace("FIELD", "range"))[1].samples.values.max() == 5


def test_one_of_two_pose_topics(run_map):
    messages = []
    for t, (x, y, depth) in enumerate(zip(X, Y, DEPTH, strict=True)):
        echo = new("sensor_msgs/Range", header(t), 0, 0.1, 0.5, 50.0, depth)
        messages += [(t, "/aft", pose(t, x, y)), (t, "/bow", pose(t, y, x)), (t, "/sonar", echo)]
    bag = str(record(Path("bag"), messages))
    flag, topic = re.findall(r"with (--pose); .*?(/\w+) \(\S*Pose", run_map(bag)[0])[0]
    assert_right(run_map(bag, flag, topic)[1])


def test_another_rule_for_a_detection_limit(run_map, capsys):
    Path("log.csv").write_text(with_extra_rows({**DEGREES, "zinc": DEPTH}, zinc="<1"))
    (flag,) = re.findall(r"(--\S+) has other rules", run_map("log.csv")[0])
    main(["map", "--help"])
    rules = re.findall(rf"{flag} \{{(.*?)\}}", capsys.readouterr().out)[0].split(",")
    found = {rule: set(run_map("log.csv", flag, rule)[1].samples.values) for rule in rules}
    added = {rule: values - set(DEPTH) for rule, values in found.items()}
    assert added == {"half": {0.5}, "limit": {1}, "zero": {0}, "drop": set()}


def test_a_shore_for_an_open_edge_and_an_outline_for_that_shore(run_map):
    Path("edge.csv").write_text(text(DEGREES, rows=CORNERS))
    Path("quay.csv").write_text(text(DEGREES, rows=CORNERS[:2]))
    words = ["good.csv", "--open-edge", "quay.csv"]
    words += re.findall(r"add (--\w+)", run_map(*words)[0])
    words += [*re.findall(r"give it as (--\w+)", run_map(*words)[0]), "edge.csv"]
    field = run_map(*words)[1]
    quay, shore = field.predict(field.frame.to_metres(LAT[[2, 32]] + 9e-5, LON[[2, 32]])).mean
    assert quay == pytest.approx(DEPTH[2], abs=0.3)
    assert shore < DEPTH[32] / 2


def test_a_shore_for_readings_that_fall_towards_the_edge(run_map):
    x, y = np.mgrid[10:91:5, 10:91:16].reshape(2, -1)
    bowl = 10 * np.sin(np.pi * x / 100) * np.sin(np.pi * y / 100)
    Path("log.csv").write_text(text({"x_m": x, "y_m": y, "depth": bowl.round(2)}))
    Path("edge.csv").write_text(text({"x_m": X, "y_m": Y}, rows=CORNERS))
    words = ["log.csv", "--area", "edge.csv"]
    notes = " ".join(run_map(*words, fit=True)[1].notes)
    field = run_map(*words, *re.findall(r"(--\w+) gives a better map", notes), fit=True)[1]
    assert field.predict([[0, 50], [50, 50]]).mean == pytest.approx([0, 10], abs=0.1)


@pytest.mark.slow
def test_smaller_cells_or_no_mask(capsys):
    Path("edge.csv").write_text("x_m,y_m\n0,0\n2000,0\n2000,2000\n0,2000\n")
    Path("log.csv").write_text(text({"x_m": X, "y_m": Y, "depth": DEPTH}))
    words = ["map", "log.csv", "--area=edge.csv", "--model=model.yaml", "--mask", "--cell=1000"]
    assert main([*words, "--out=a"]) == 2
    assert "give smaller cells, or no --mask" in capsys.readouterr().err
    assert main([*words, "--cell=50", "--out=a"]) == 0
    assert main([*(word for word in words if word != "--mask"), "--out=b"]) == 0


def test_a_band_of_a_raster(run_map):
    with rasterio.open(CASES / "field.tif") as file:
        band, profile = file.read(1), file.profile
    with rasterio.open("two.tif", "w", **{**profile, "count": 2}) as file:
        file.write(np.array([0 * band, band]))
    assert "bands 1, 2; name one with --value" in run_map("two.tif")[0]
    assert run_map("two.tif", "--value", "2")[1].samples.values.tolist() == band.ravel().tolist()


def test_a_layer_of_an_outline_that_was_given_as_the_samples(run_map):
    for name, size in (("pond", 0.5), ("lake", 1)):
        box = shapely.box(7, 45, 7 + size * np.ptp(LON), 45 + size * np.ptp(LAT))
        layer = {"layer": name, "geometry_type": "Polygon", "crs": "EPSG:4326"}
        pyogrio.raw.write("site.gpkg", np.array([box.wkb], dtype=object), [], [], **layer)
    flag = re.findall(r"--area\b", run_map("site.gpkg", "--layer", "lake")[0])
    words = ["good.csv", *flag, "site.gpkg"]
    field = run_map(*words, run_map(*words)[0].split()[-1], "lake")[1]
    assert field.area.size == pytest.approx(10_000, rel=0.01)


def test_islands(run_map, caplog):
    words = ["good.csv", "--area", str(CASES / "lake_and_island.kml")]
    run_map(*words)
    field = run_map(*words, *advised(caplog.text, "--nested"))[1]
    assert field.area.size == pytest.approx(8_413, abs=2)


def test_a_transform_for_negative_values(run_map):
    Path("log.csv").write_text(text({**DEGREES, "height": -DEPTH}))
    advice = advised(run_map("log.csv", "--transform", "log")[0], "--transform")
    assert run_map("log.csv", *advice)[1].samples.values == pytest.approx(-DEPTH)


def test_a_spike_that_is_wanted(run_map):
    depths = np.where(np.arange(36) == 15, 60, DEPTH)
    Path("log.csv").write_text(text({**DEGREES, "depth": depths}))
    message, field, _ = run_map("log.csv", fit=True)
    assert field.samples.values.max() < 60
    flag = re.findall(r"--keep-\w+", message)[0]
    assert run_map("log.csv", flag, fit=True)[1].samples.values.max() == 60


@pytest.mark.slow
def test_a_field_that_is_not_meant_to_change(run_map):
    visits = [{"time": 600 * n, **DEGREES, "depth": DEPTH + np.sin(n + X / 50)} for n in range(4)]
    Path("log.csv").write_text("".join(map(text, visits)))
    flag = re.findall(r"one moment; (--\w+)", run_map("log.csv", fit=True)[0])[0]
    assert run_map("log.csv", flag, fit=True)[1].model.time is None


# Outlines and lists of points, which take fewer options than a log


#: An outline, and how to change its header as the message about it says.
OUTLINES = {
    "degrees as x and y": (text({"x": LON, "y": LAT}, rows=CORNERS), "name them (lon) and (lat)"),
    "strange names": (text({"a": LAT, "b": LON}, rows=CORNERS), "or (lat) and (lon)"),
}


def with_advised_header(content, message, pattern):
    return ",".join(re.findall(pattern, message)[0]) + "\n" + content.partition("\n")[2]


@pytest.mark.parametrize("flag", ["--area", "--at"])
@pytest.mark.parametrize("kind", OUTLINES)
def test_a_header_for_an_outline_or_points(run_map, kind, flag):
    content, pattern = OUTLINES[kind]
    Path("edge.csv").write_text(content)
    message = run_map("good.csv", flag, "edge.csv")[0]
    assert " --" not in message
    Path("edge.csv").write_text(with_advised_header(content, message, pattern))
    _, field, at = run_map("good.csv", flag, "edge.csv")
    corners = np.reshape(field.area.bounds, (2, 2)) if at is None else at
    assert np.ptp(corners, axis=0) == pytest.approx([100, 100], abs=0.1)


def test_a_header_for_a_latitude_under_x(run_map):
    Path("log.csv").write_text(text({"x": LAT, "y": LON + 120, "depth": DEPTH}))
    names = re.findall(r"name them (\w+) and (\w+)", run_map("log.csv")[0])[0]
    Path("log.csv").write_text(text({names[0]: LAT, names[1]: LON + 120, "depth": DEPTH}))
    assert_right(run_map("log.csv")[1])


@pytest.mark.parametrize("mark", [",", " ", "\t", ";"])
def test_a_header_for_bare_degrees_suits_their_separator(run_map, mark):
    content = text(DEGREES, header=False, mark=mark, rows=CORNERS)
    Path("edge.txt").write_text(content)
    message = run_map("good.csv", "--area", "edge.txt")[0]
    Path("edge.txt").write_text(re.findall("header line, (.*?) or ", message)[0] + "\n" + content)
    assert run_map("good.csv", "--area", "edge.txt")[1].area.size == pytest.approx(1e4, rel=0.01)


@pytest.mark.parametrize(
    "content", [OUTLINES["degrees as x and y"][0], text(DEGREES, header=False, rows=CORNERS)]
)
def test_a_key_for_a_scenarios_area(content):
    Path("edge.csv").write_text(content)
    with pytest.raises(InputError) as refusal:
        load_scenario({"area": "edge.csv", "robots": 1})
    scenario = load_scenario(
        {"area": {"file": "edge.csv", **advised_keys(str(refusal.value))}, "robots": 1}
    )
    assert scenario.area.size == pytest.approx(10_000, rel=0.01)


def test_a_key_for_a_scenarios_keep_out():
    Path("buoy.csv").write_text(text({"x": LON, "y": LAT}, rows=[7, 8, 14, 13]))
    keys = {"area": SQUARE, "robots": 1}
    with pytest.raises(InputError) as refusal:
        load_scenario({**keys, "keep_out": "buoy.csv"})
    keys["keep_out"] = {"file": "buoy.csv", **advised_keys(str(refusal.value))}
    assert load_scenario(keys).keep_outs[0].area == pytest.approx(400, rel=0.01)


def test_an_importance_map_is_offered_no_key(caplog):
    Path("log.csv").write_text(text({**DEGREES, "first": DEPTH, "other": X}))
    load_scenario(
        {"area": SQUARE, "robots": 1, "strategy": {"name": "horizon", "importance": "log.csv"}}
    )
    assert "took 'first'" in caplog.text and "change the file itself" in caplog.text
    assert "value" not in caplog.text


def test_an_ordered_keep_out_is_offered_no_flag(caplog, capsys):
    RunFolder.create(Path("run"), load_scenario({"area": SQUARE, "robots": 1}))
    order = ["order", "keep-out", "buoy.csv", "run", "--wait=0"]
    Path("buoy.csv").write_text("x,y\n20,20\n30,20\n30,30\n")
    main(order)
    assert "could be degrees" in caplog.text and "--" not in caplog.text

    content = text({"x": LON, "y": LAT}, rows=[7, 8, 14, 13])
    Path("buoy.csv").write_text(content)
    capsys.readouterr()
    assert main(order) == 2
    message = capsys.readouterr().err
    assert "--" not in message and "{file" not in message
    Path("buoy.csv").write_text(with_advised_header(content, message, "name them (lon) and (lat)"))
    assert main(order) == 1  # The file is accepted, but the mission is over.
    assert "no recorder is running" in capsys.readouterr().err
