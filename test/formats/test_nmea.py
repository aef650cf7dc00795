"""NMEA 0183 logs."""

import numpy as np
import pytest

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import LogFormat, read_log
from support.recordings import sentence


def fix(second, minutes, status="A", day="200524"):
    clock = f"{second // 3600 % 24:02}{second // 60 % 60:02}{second % 60:02}"
    return sentence(f"GNRMC,{clock}.00,{status},45{minutes:07.4f},S,00700.0,W,1,9,{day},,")


def depth(metres, offset=""):
    return sentence(f"SDDPT,{metres},{offset}")


@pytest.fixture
def read(tmp_path):
    def read(lines, **form):
        (tmp_path / "boat.log").write_bytes("\r\n".join(lines).encode("latin-1"))
        log = read_log(tmp_path / "boat.log", form=LogFormat(**form))
        lat, lon = log.frame.to_degrees(log.points)
        assert lon == pytest.approx(-7)
        return log, -60 * (lat + 45)

    return read


def test_depths_between_two_fixes_are_spread_along_the_way(read):
    log, minutes = read([fix(0, 0), depth(1), depth(2), fix(1, 0.002), depth(3)])
    assert minutes == pytest.approx([0, 0.001, 0.002], abs=1e-8)
    assert (log.points[:, 2].tolist(), log.epoch) == ([0, 0.5, 1], 1_716_163_200)


@pytest.mark.parametrize(
    "dress",
    [
        "{}".format,
        "2024-05-20T10:00:00Z {}".format,
        "1716199200000;N;{}".format,
        "\\s:plotter,c:1716199200*00\\{}".format,
        '"{}",'.format,
        "\xb5b\x01\x02\x03\x04{}".format,
        lambda line: line[:-3],
    ],
    ids=["plain", "stamped", "Signal K", "tag block", "quoted", "among binary", "no checksums"],
)
def test_what_loggers_put_round_a_sentence(read, dress):
    lines = [line for t in range(4) for line in (fix(t, t / 100), depth(t + 1))]
    log, minutes = read(map(dress, lines))
    assert log.values == pytest.approx(100 * minutes + 1) and len(minutes) == 4


def test_garbled_sentences_and_lost_fixes_are_dropped(read):
    lines = [depth(9), fix(0, 0), depth(1), fix(1, 0.01), depth(2).replace("2,", "7,")]
    lines += [fix(2, 0.02, "V"), depth(3), fix(3, 0.03), depth(4.5)[:8], fix(4, 0.04), depth(5)]
    log, _ = read(lines)
    assert log.values.tolist() == [1, 5]
    assert "2 with a wrong checksum (first at line 5); 2 with no position" in log.notes[-1]


def test_depths_are_not_spread_over_a_gap_in_the_fixes(read):
    lines = [line for t in (0, 1, 2, 3, 600) for line in (fix(t, t / 100), depth(1), depth(2))]
    assert read(lines)[0].values.tolist() == [1, 2, 1, 2, 1, 2, 1, 1]


def test_midnight(read):
    later = sentence("GPGGA,000001,4500.01,S,00700.0,W,1,8,0.9,5,M,,M,,")
    log, _ = read([fix(86_399, 0), depth(1), later, depth(2)])
    assert np.diff(log.points[:, 2]) == 2


def test_the_sentence_to_map(read):
    others = [sentence(body) for body in ("SDDBT,10,f,,M,,F", "YXMTW,17.5,C", "WIMWV,9,R,4.2,N,A")]
    lines = [fix(0, 0), depth(3, 0.4), *others, fix(1, 0.01), depth(3, -1.0), *others]
    assert read(lines)[0].values.tolist() == [3.4, 3]
    for value, expected in (("DBT", 3.048), ("temp", 17.5), ("MWV:wind_speed", 4.2)):
        assert read(lines, value=value)[0].values == pytest.approx([expected] * 2)
    with pytest.raises(InputError, match=r"no readings of depth.*GNRMC, WIMWV, YXMTW"):
        read([fix(0, 0), *others[1:]])
    with pytest.raises(InputError, match="no position"):
        read(others)
