"""Damage a binary log, and check what is made of it."""

import numpy as np

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import read_log


def assert_read_or_refused(path, data, at, junk, is_cut):
    """Write `junk` over `data` from `at`. Expect finite readings or a clear error."""
    path.write_bytes(data[:at] + junk + (b"" if is_cut else data[at + len(junk) :]))
    try:
        log = read_log(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert np.isfinite(log.points).all() and np.isfinite(log.values).all()
