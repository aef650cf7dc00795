"""A gauge's record of water levels."""

import numpy as np
import pytest

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.formats.logs.gauge import Gauge, read_gauge

NOON = 1_719_748_800.0  # 2024-06-30T12:00Z
A, B = "2024-06-30T12:00Z", "2024-06-30T13:00Z"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "gauge.csv").write_text(text, encoding="utf-8")
        return read_gauge(tmp_path / "gauge.csv", **options)

    return read


def log_at(*times, epoch=None, timed=True):
    return Log(np.outer(times, [0, 0, 1.0]), np.ones(len(times)), timed=timed, epoch=epoch)


@pytest.mark.parametrize(
    "text",
    [
        f"time,level\n{A},1.25\n{B},-0.5\n",
        f"level,time\n-0.5,{B}\n1.25,{A}\n1.25,{A}\n",
        "time,level (cm)\n2024-06-30T14:00+02:00,125\n2024-06-30T15:00+02:00,-50\n",
        "Havel\n\nDatum;Uhrzeit;Wasserstand [m]\n30.06.2024;12:00;1,25\n30.06.2024;13:00;-0,5",
        f"Date Time, Water Level, Sigma\n{A},1.25,0.01\n{B},-0.5,0.02\n",
        f"time,Predicted (m),Verified (m)\n{A},1.1,1.25\n{B},-0.4,-0.5\n",
        f"# Level by time, at the dam\ntime\tstage_mm\ttemp\n{A}\t1250\t14\n{B}\t-500\t15\n",
        f"time,level\nUTC,cm\n{A},125\n{B},-50\n",
        f"time,value,unit\n{A},125,cm\n{B},-50,cm\n",
        f"time,level (mAOD)\n{A},1.25\n{B},-0.5\n",
        f"time,level_cm_NAP\n{A},125\n{B},-50\n",
        f"time,h\n{A},1.25\n{B},-0.5\n",
        f"time level\n{NOON}  1.25\n{NOON + 3600} -0.5\n",
        f"time,level\n{A},1.25\n2024-06-30T12:10Z,\n2024-06-30T12:20Z,-9999\n,3\n{B},-0.5\n",
    ],
)
def test_the_usual_forms_give_the_same_record(read, text):
    gauge = read(text)
    assert gauge.dated and gauge.times.tolist() == [NOON, NOON + 3600]
    assert gauge.levels == pytest.approx([1.25, -0.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{A},1.25\n{B},1.5\n", "has the header time,level"),
        ("time,level\n", "has the header time,level"),
        (f"time,level\n{A},1.25\n", "only one time"),
        (f"time,level\n{A},1,25\n{B},1,5\n", "line 2: 3 cells under 2 names"),
        (f"time,level\n{A},1.25\n{A},2.5\n{B},1\n", "lines 2 and 3: one time has different"),
        (f"time,upper level,lower level\n{A},1,2\n{B},1,2\n", "which column"),
        (f"time,temperature\n{A},11\n{B},12\n", "which column"),
        (f"time,level (%)\n{A},11\n{B},12\n", "no known length"),
        ("time,level\n01/02/2024,1\n02/02/2024,2\n", "--dates day-first"),
        ("time,level\nmorning,1\nevening,2\n", "no usable row"),
    ],
)
def test_a_file_that_is_unclear_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=f"gauge.csv.*{message}"):
        read(text)


def test_levels_are_linear_in_time_and_hold_for_a_little_past_the_ends(read):
    gauge = read(f"time,level (ft)\n{A},0\n{B},10\n")
    levels, notes = gauge.under(log_at(0, 960, 3720, epoch=NOON - 60), "log")
    assert levels == pytest.approx([0, 0.762, 3.048]) and not notes
    with pytest.raises(InputError, match=r"12:00 to 2024-06-30 13:00 UTC, but log from .* 13:05"):
        gauge.under(log_at(0, 3900, epoch=NOON), "log")
    with pytest.raises(InputError, match="has dates, but log has only seconds"):
        gauge.under(log_at(0, 10), "log")
    with pytest.raises(InputError, match="log has no times"):
        gauge.under(log_at(0, 0, timed=False), "log")


def test_dates_with_no_zone_get_a_note(read):
    for zone, noted in (("", True), (" CEST", True), ("Z", False), ("-05:00", False)):
        gauge = read(f"time,level\n2024-06-30 12:00{zone},1\n2024-06-30 13:00{zone},2\n")
        assert any("taken as UTC" in note for note in gauge.notes) == noted


def test_a_gap_is_bridged_on_a_lake_but_not_over_a_tide():
    times = np.r_[0:20_000:600, 45_000:70_000:600].astype(float)
    tide = np.sin(times / 7000)
    lake, sea = (Gauge("gauge", times, height * tide, dated=False) for height in (0.05, 2.0))
    assert "no level from 19,800 to 45,000 s" in lake.under(log_at(30_000), "log")[1][0]
    assert sea.under(log_at(100, 19_800, 45_000, 50_000), "log")[1] == []
    with pytest.raises(InputError, match="fill the gap"):
        sea.under(log_at(30_000), "log")
