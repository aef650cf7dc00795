"""The readings that a map leaves out."""

from collections.abc import Iterator

from fieldsampling_ros.arrays import Floats


def on_spikes(spikes: Floats, count: int) -> Iterator[str]:
    """The note that the values `spikes` were left out of `count` readings, if there are any."""
    if len(spikes):
        examples = ", ".join(f"{value:g}" for value in spikes[:5])
        yield (
            f"left out {len(spikes):,} of {count:,} readings as lone spikes ({examples}); "
            "--keep-spikes keeps them"
        )
