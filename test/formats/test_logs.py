"""Logs as people save them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Proj

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import LogFormat, read_log, read_places, table
from fieldsampling_ros.formats.text import read_text

PLAIN = "x,y,depth\n1000.5,-20,1.25\n1100,30.25,2.5\n1250,410,0.75\n"
ROWS = [[1000.5, -20, 1.25], [1100, 30.25, 2.5], [1250, 410, 0.75]]
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log.csv"

    def write(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        PLAIN.encode("utf-32"),
        ("Relevé du lac, été\n\n" + PLAIN).encode("cp1252"),
        ("測量\n" + PLAIN).encode("cp932"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",\r\n") + ",,,\r\n",
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " | "),
        PLAIN.replace("-", "\N{MINUS SIGN}"),
        PLAIN.replace("-20", "(20)"),
        PLAIN.replace("1100", '"1,100"'),
        PLAIN.replace("x,y,depth", "Easting [m], NORTHING (m) ,Depth"),
        PLAIN.replace("x,y,depth", "E,N,T"),
        PLAIN.replace("depth", "T (°C)"),
        PLAIN.replace("depth\n", "depth\nm,m,m\n"),
        PLAIN.replace("5\n", "5 m\n"),
        PLAIN.replace("\n1250", "\n# 2 minutes, 3 seconds later\nx,y,depth\n1250"),
        PLAIN + "\0" * 100,
        "# " + PLAIN,
        "the x and y of a boat\n" + PLAIN,
        f"```csv\n{PLAIN}```\n",
        EUROPEAN,
        "sep=;\n" + EUROPEAN.replace("1000,5", "1.000,5").replace("1100", "1 100"),
        EUROPEAN.replace(";", "\t"),
    ],
)
def test_every_spelling_gives_the_same_samples(save, content):
    log = read_log(save(content))
    assert np.column_stack([log.points[:, :2], log.values]).tolist() == ROWS
    assert (log.frame, log.timed, log.notes) == (None, False, ())


@given(
    rows=st.lists(
        st.tuples(st.floats(400, 1e8), st.floats(400, 1e8), st.floats(0, 90)),
        min_size=1,
        max_size=6,
    ),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " ."]),
)
def test_numbers_come_back_exactly(save, rows, marks):
    separator, point = marks
    lines = [["x", "y", "value"], *([f"{n:.17e}".replace(".", point) for n in row] for row in rows)]
    log = read_log(save("\n".join(map(separator.join, lines))))
    assert np.column_stack([log.points[:, :2], log.values]).tolist() == list(map(list, rows))


@given(st.text(alphabet='0123456789,;.-:/ \t\n"eN#', max_size=60), st.booleans())
def test_any_text_gives_finite_samples_or_a_message(save, body, degrees):
    try:
        log = read_log(save(("lat,lon" if degrees else "x,y") + ",value,time\n" + body))
    except InputError as error:
        assert "log.csv" in str(error)
    else:
        assert np.isfinite(log.points).all() and np.isfinite(log.values).all()


@pytest.mark.parametrize(
    "first, second",
    [
        ("2021-08-26T23:59:30Z", "2021-08-27T02:00:30+02:00"),
        ("2021/08/26 23:59:30", "2021/08/27 00:00:30.000"),
        ("26.08.2021 23:59:30", "27.08.2021 00:00:30"),
        ("8/26/21 11:59:30 PM", "8/27/21 12:00:30 AM"),
        ("26-Aug-2021 23:59:30", "Aug 27 2021 00:00:30"),
        ("1630022370", "1630022430"),
        ("1630022370000", "1630022430000"),
    ],
)
def test_dates(save, first, second):
    log = read_log(save(f"Timestamp,x,y,v\n{first},0,0,1\n{second},5,500,2\n"))
    assert (log.epoch, log.points[:, 2].tolist()) == (1630022370, [0, 60])


@pytest.mark.parametrize(
    "header, first, second",
    [
        ("Year,Month,Day", "2023,12,31", "2024,1,2"),
        ("Date (MM/DD/YYYY)", "03/01/2024", "03/03/2024"),
        ("date", "45291", "45293"),
        ("date", "20231231", "20240102"),
        ("DATE,TIME", "20231231,1430", "20240102,0915"),
    ],
)
def test_dates_that_their_header_explains(save, header, first, second):
    log = read_log(save(f"{header},x,y,v\n{first},0,0,1\n{second},5,500,2\n"))
    assert log.points[:, 2].tolist() == [0, 2 * 86400]


def test_times_of_day_pass_midnight(save):
    log = read_log(save("time,x,y,v\n23:59:30,0,0,1\n00:00:30,5,500,2\n"))
    assert np.diff(log.points[:, 2]) == 60


def test_excels_minutes_and_seconds_pass_the_hour(save):
    log = read_log(save("date,time,x,y,v\n9/18/20,59:58.5,0,0,1\n9/18/20,00:08.5,5,500,2\n"))
    assert np.diff(log.points[:, 2]) == 10


def test_day_or_month_first_is_asked_only_when_it_matters(save):
    path = save("date,time,x,y,v\n01/02/2024,10:00,0,0,1\n01/03/2024,10:00,5,500,2\n")
    with pytest.raises(InputError, match=r"line 2.*day or the month first"):
        read_log(path)
    for order, days in (("day-first", 29), ("month-first", 1)):
        assert read_log(path, form=LogFormat(dates=order)).points[1, 2] == days * 86400
    one_day = save("date,time,x,y,v\n01/02/2024,10:00,0,0,1\n01/02/2024,10:01,5,500,2\n")
    assert read_log(one_day).points[1, 2] == 60


@pytest.mark.parametrize(
    "content",
    [
        "Latitude,Longitude,v\n53.5,-8.25,1",
        "GPS_Lng,v,gpsLat\n351.75,1,53.5",
        "lat (°N),lon (°E),v\n53.5N,8.25 W,1",
        "lat;lon;v\n53°30'00\"N;W 8°15,0';1",
        "lat,N/S,lon,E/W,v\n53.5,N,8.25,W,1",
        "x_deg,y_deg,v\n-8.25,53.5,1",
        "lat,N/S,lon,E/W,v\n5330.000,N,00815.000,W,1",
        "lat,lon,v\n5330,-815,1",
        "lat,lon,v\n535000000,-82500000,1",
        "lat_e6,lon_e6,v\n53500000,-8250000,1",
        "lat (rad),lon (rad),v\n0.9337511498169663,-0.14398966328953218,1",
        "Latitude (°N),Longitude (°W),v\n53.5,8.25,1",
        "latitude,longtitude,v\n53.5,-8.25,1",
        "home_lat,home_lon,boat_lat,boat_lon,v\n50,1,53.5,-8.25,1",
    ],
)
def test_degrees(save, content):
    assert read_log(save(content), Frame(53.5, -8.25)).points == pytest.approx(0, abs=1e-6)


def test_erddaps_row_of_units_is_no_header(save):
    log = read_log(save("longitude,latitude,temp\ndegrees_east,degrees_north,degree_C\n7,45,9.5"))
    assert (log.label, log.frame) == ("temp (°C)", Frame(45, 7))


def test_lowrances_mercator(save):
    x, y = Proj("+proj=merc +R=6356752.3142")(-8.25, 53.5)
    rows = [f"{depth},{valid},{x},{y}" for depth, valid in ((7, "T"), (9, "F"))]
    path = save("\n".join(["Depth[ft],DepthValid,PositionX,PositionY", *rows]))
    assert "'DepthValid' = F, and were dropped" in read_log(path).notes[0]
    log = read_log(path, Frame(53.5, -8.25), LogFormat(where=["DepthValid!=F"]))
    assert (log.values.tolist(), log.unit) == ([7], "ft")
    assert log.points == pytest.approx(0, abs=1e-6)


def test_a_northing_and_an_easting_under_lat_and_lon(save):
    path = save("Latitude,Longitude,depth\n5801136.079,363421.258,0.5\n")
    with pytest.raises(InputError, match="--epsg"):
        read_log(path)
    log = read_log(path, form=LogFormat(epsg=25833))
    assert log.points[0, :2].tolist() == [363421.258, 5801136.079]


@pytest.mark.parametrize(
    "rows, advice",
    [
        (
            "0.0,0.0,1.3,1647000709348\n59.263423,10.746954,1.4,1647000710263\n",
            "--columns lat,lon,column3,time, if the latitude comes first$",
        ),
        ("8/26/21;9:39:54;0,8;-120,16180;38,63935\n", "--columns date,time,column3,lon,lat$"),
        ("1,2,3\n4,5,6\n", "--columns x,y,column3, if columns 1 and 2 are m east and north$"),
        ('WKT,depth\n"POINT (7 45)",3\n', "ogr2ogr"),
    ],
)
def test_names_are_suggested_for_a_table_with_none(save, rows, advice):
    with pytest.raises(InputError, match=advice):
        read_log(save(rows))


def test_dropped_rows_are_counted_with_their_reasons(save):
    good = [f"{53 + i / 1e4},8.6,{i}" for i in range(60)]
    bad = ["0,0,3", "53,8.6,NaN", "53,8.6,", ",8.6,1", "53,8.6,-9999", "5.3,8.6,1", "530,8,1", "53"]
    log = read_log(save("\n".join(["lat,lon,depth", *good, *bad])))
    assert log.values.tolist() == list(range(60))
    (note,) = log.notes
    for words in ("8 of 68", "no GPS fix (0, 0) (line 62)", "2 with no number", "far from all"):
        assert words in note


def test_zero_zero_is_no_fix_in_a_national_grid(save):
    log = read_log(save("x,y,v\n181072,333611,1\n0,0,2\n181025,333558,3\n"))
    assert log.values.tolist() == [1, 3] and "no GPS fix" in log.notes[0]


def test_zero_zero_counts_where_the_survey_surrounds_it(save):
    rows = [f"{lat},{lon},1" for lat in (-1, 0, 1) for lon in (-1, 0, 1)]
    assert len(read_log(save("\n".join(["lat,lon,v", *rows]))).values) == 9


def test_own_files_keep_their_frame(save):
    frame, xy = Frame(45.797954, 1.881166), np.array([[-2000.0, 700], [1500, 2100]])
    rows = np.column_stack([xy, [1, 2], *frame.to_degrees(xy)]).tolist()
    log = read_log(save("\n".join(["x,y,value,lat,lon", *(str(row)[1:-1] for row in rows)])))
    assert log.frame == frame and (log.points[:, :2] == xy).all()


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "is empty"),
        (b"PK\x03\x04abc", "save the sheet as CSV"),
        ("x,y,v\n", "no rows"),
        ("1,2,3\n4,5,6\n", "--columns"),
        ("x,y\n1,200\n", "no column of readings"),
        ("x,y,v\n1,5,2,5,3,5\n", "semicolons"),
        ('x,y,v\n"1,000",200,3\n', "decimals or grouped thousands"),
        ("x;y;v\n181.072;333.611;640\n", "decimals or grouped thousands"),
        ("x,y,v\n1,200,3 m\n2,300,4 ft\n", "mixes the units"),
        ("x,y,v\n8.63935,53.16179,1\n8.63941,53.16185,2\n", "look like degrees"),
        ("lat,lon,v\n-122.1,47.6,1\n", "swapped"),
        ("lat,lon,v\n5399.71,838.36,1\n", "not on Earth"),
        ("lat,lon,v\n45000000,7000000,1\n", "times 1e7.*times 1e6.*metres"),
        ("lat,lon,v\n0,0,1\n", "no GPS fix"),
    ],
)
def test_what_cannot_be_read_is_named(save, content, message):
    with pytest.raises(InputError, match=message):
        read_log(save(content))


def test_a_swap_within_range_shows_against_the_area(save):
    with pytest.raises(InputError, match="swapped"):
        read_log(save("lat,lon,v\n1.88,45.79,1\n"), Frame(45.8, 1.88))


def test_places_are_never_dropped(save):
    assert read_places(save("3,400\n1,2\n3,400\n")).points[:, 0].tolist() == [3, 1, 3]
    with pytest.raises(InputError, match="line 3"):
        read_places(save("x,y\n1,2\n3,\n"))


def test_size_limits(save):
    with pytest.raises(InputError, match="limit of 1,000,000 rows"):
        read_log(save("x,y,v\n" + "1,2,3\n" * (table.MAX_ROWS + 1000)))
    with pytest.raises(InputError, match="limit"):
        read_text(save(PLAIN), max_bytes=10)
    with pytest.raises(InputError, match="limit"):
        read_text("/dev/zero", max_bytes=10)


def test_an_echo_sounders_card(shared_data):
    form = LogFormat(columns=["date", "time", "depth", "lat", "lon"])
    log = read_log(shared_data / "logs/260939.LOG", form=form)
    assert (len(log.values), log.values[0], log.points[-1, 2]) == (1226, 0.8, 23 * 60 + 52)
