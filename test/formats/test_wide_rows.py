"""A row of far too many cells is refused without being split."""

import tracemalloc

import pytest

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import read_log

ROWS = "x,y,v\n" + "".join(f"{i},{i % 7},{i % 5}\n" for i in range(300))


@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize("cell", ["12", '"12"'])
@pytest.mark.parametrize("before", ["", "x,y,v,", ROWS], ids=["alone", "header", "later"])
def test_a_wide_row_is_refused_in_little_memory(tmp_path, before, cell, separator):
    text = before.replace(",", separator) + (cell + separator) * 2_000_000
    (tmp_path / "log.csv").write_text(text)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 1,000 columns"):
            read_log(tmp_path / "log.csv")
        # A file is read into a buffer of the largest size allowed, of which little is touched.
        assert tracemalloc.get_traced_memory()[1] < 100e6 + 2 * len(text)
    finally:
        tracemalloc.stop()


def test_the_refusal_names_the_line(tmp_path):
    (tmp_path / "log.csv").write_text(ROWS + "," * 5000)
    with pytest.raises(InputError, match=r"line 302 .* delete that line"):
        read_log(tmp_path / "log.csv")


def test_a_long_comment_and_the_most_columns_are_read(tmp_path):
    rows = [f"{i},{i % 3},{i}" + "," * 998 for i in range(5)]
    (tmp_path / "log.csv").write_text("\n".join(["x,y,depth", "#" + "," * 5000, *rows]))
    assert len(read_log(tmp_path / "log.csv").values) == 5
