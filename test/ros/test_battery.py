"""The share of the battery that is left, for each way that drivers fill in a BatteryState."""

import math

import pytest

pytest.importorskip("fieldsampling_ros.msg")

from sensor_msgs.msg import BatteryState

from fieldsampling_ros.ros.drivers.battery import Battery


@pytest.mark.parametrize(
    ("reports", "share"),
    [
        ([{"percentage": 0.5}], 0.5),
        ([{"percentage": 80.0}, {"percentage": 1.0}, {"percentage": 1.0}], 0.01),
        ([{"percentage": math.nan, "charge": 2.0, "capacity": 8.0}], 0.25),
        ([{"percentage": 0.5}, {"percentage": 0.0}], 0.5),
        ([{"percentage": 0.5}, {"percentage": 0.0}, {"percentage": 0.0}], 0.0),
        ([{"percentage": 0.25, "location": "id0"}, {"percentage": 1.0, "location": "id1"}], 0.25),
        ([{"voltage": 12.0}], math.nan),
        ([{"percentage": -0.01}], math.nan),
    ],
)
def test_the_share_that_is_left(watcher, reports, share):
    node = watcher.node
    node.arrivals, node.seconds = 0, lambda: 0.0
    battery, publisher = Battery(node, "pack"), node.create_publisher(BatteryState, "pack", 1)
    watcher.until(publisher.get_subscription_count, "the subscription")
    for count, report in enumerate(reports, start=1):
        publisher.publish(BatteryState(**report))
        watcher.until(lambda count=count: node.arrivals == count, "the report")
    assert battery.share == pytest.approx(share, nan_ok=True)
