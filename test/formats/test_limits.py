"""Files past the limits are refused by a process that may grow by no more than 1 GiB."""

import bz2
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
import rasterio

CASES = Path(__file__).with_name("cases")
PROGRAM = """
import resource, sys
from pathlib import Path
import openpyxl, psutil, pyogrio, rasterio, rosbags.highlevel
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.areas import AreaFormat, read_area_and_system
from fieldsampling_ros.formats.logs import read_log

cap = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        if path.startswith("area"):
            read_area_and_system(Path(path), None, AreaFormat())
        else:
            read_log(path)
    except InputError as error:
        print(error)
"""


def sparse(path, start, size):
    with path.open("wb") as file:
        file.write(start)
        file.truncate(size)


def bomb(path, member, megabytes):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(member, "w") as file,
    ):
        for _ in range(megabytes):
            file.write(bytes(10**6))


def workbook_with(path, rows):
    """A workbook of a few kilobytes, whose sheet has the XML `rows`."""
    openpyxl.Workbook().save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'<worksheet xmlns="{namespace}"><sheetData>{rows}</sheetData></worksheet>'
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members | {"xl/worksheets/sheet1.xml": sheet}).items():
            archive.writestr(name, content)


def bag_with_a_bomb(path):
    """A bag whose one chunk of bz2 unpacks to 210 MB."""
    from rosbags.rosbag1 import Reader, Writer

    with Reader(CASES / "ros1.bag") as reader:
        writer = Writer(path)
        writer.set_compression(Writer.CompressionFormat.BZ2)
        writer.compressor = lambda _: bz2.compress(bytes(210 * 10**6))
        with writer:
            topics = {
                c.id: writer.add_connection(
                    c.topic, c.msgtype, msgdef=c.msgdef.data, md5sum=c.digest
                )
                for c in reader.connections
            }
            for connection, time, data in reader.messages():
                writer.write(topics[connection.id], time, data)


@pytest.mark.slow
def test_each_format_has_a_limit(tmp_path):
    sparse(tmp_path / "long.bin", b"\xa3\x95\x80", 2 * 10**9)
    sparse(tmp_path / "long.tlog", bytes(range(32)), 2 * 10**9)
    sparse(tmp_path / "long.tif", b"II*\0", 2 * 10**9)
    sparse(tmp_path / "area.shp", b"\0\0\x27\x0a", 2 * 10**9)
    sparse(tmp_path / "area.gpkg", b"SQLite format 3", 2 * 10**9)
    sparse(tmp_path / "long.zip", b"PK\3\4", 2 * 10**9)
    bomb(tmp_path / "area.zip", "lake.shp", 101)
    bomb(tmp_path / "area.kmz", "doc.kml", 21)
    bomb(tmp_path / "bomb.xlsx", "xl/workbook.xml", 101)
    workbook_with(tmp_path / "tall.xlsx", '<row r="900000000"><c r="A900000000"><v>1</v></c></row>')
    workbook_with(tmp_path / "wide.xlsx", '<row><c r="XFD1"><v>1</v></c></row>' * 5000)
    bag_with_a_bomb(tmp_path / "bomb.bag")
    (tmp_path / "many.bin").write_bytes(b"\xa3\x95\x80" * 10_000_001)
    (tmp_path / "many.geojson").write_text('{"features": [' + "[]," * 5_000_000 + "[]]}")
    (tmp_path / "many.gpx").write_text("<gpx>" + '<trkpt lat="1" lon="1"/>' * 1_000_001 + "</gpx>")
    (tmp_path / "deep.gpx").write_text("<gpx>" + "<a>" * 1_000_000)
    (tmp_path / "many.nmea").write_text("$SDDPT,1\n" * 1_000_002)
    (tmp_path / "many.xyz").write_text("1 2 3\n" * 1_001_000)
    (tmp_path / "area.poly").write_text("45.1 7.1\n" * 2_000_000)
    header = {"crs": 32632, "transform": rasterio.Affine.scale(2, -2), "sparse_ok": True}
    for name, layout in (("tiles", {"tiled": True}), ("strip", {"blockysize": 40_000})):
        size = {"width": 40_000, "height": 40_000, "count": 1, "dtype": "int16", "compress": "lzw"}
        rasterio.open(tmp_path / f"{name}.tif", "w", "GTiff", **size, **header, **layout).close()

    names = sorted(path.name for path in tmp_path.iterdir())
    command = [sys.executable, "-c", PROGRAM, *names]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stderr == ""
    for name, refusal in zip(names, done.stdout.splitlines(), strict=True):
        assert refusal.startswith(name) and "the limit of" in refusal


def test_an_archive_that_understates_its_size_is_not_believed(tmp_path):
    bomb(path := tmp_path / "area.zip", "lake.shp", 30)
    stated = struct.pack("<I", 30 * 10**6)
    path.write_bytes(path.read_bytes().replace(stated, struct.pack("<I", 1000)))
    command = [sys.executable, "-c", PROGRAM, path.name]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert "cannot be read as a zip archive" in done.stdout


def test_a_scenario_loads_none_of_the_readers_libraries():
    libraries = (
        "{'openpyxl', 'pymavlink', 'pynmea2', 'pyogrio', 'rasterio', 'rosbags', 'contourpy',"
        " 'pyulog'}"
    )
    program = (
        "import sys; from fieldsampling_ros.scenario import load_scenario; "
        f"load_scenario({{'area': {str(CASES / 'area.poly')!r}, 'robots': 2}}); "
        f"assert not {libraries} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
