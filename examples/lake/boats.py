"""Stand-ins for the boats of a scenario, in real time: python boats.py lake.yaml

Each offers what a real boat's drivers would: GPS, a compass, an echo sounder and a battery, and
takes `cmd_vel`. It lies moored until its first command, and from then on drifts with the current.
"""

import math
import signal
import sys
import time

import rclpy
from geometry_msgs.msg import Twist
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import BatteryState, Imu, NavSatFix, Range

from fieldsampling_ros.geometry.pose import Velocity
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.vehicle import Vehicle

PERIOD = 0.1
TOPICS = {NavSatFix: "gps/fix", Imu: "imu/data", Range: "sounder", BatteryState: "battery"}


class Boat:
    def __init__(self, node, scenario, number):
        self.number, self.frame, self.sensor = number, scenario.frame, Sensor(scenario)
        self.hull = Vehicle.of(scenario.plan, number)
        self.clock, self.pings = node.get_clock(), 0
        self.command, self.commanded_at = None, 0.0
        self.publishers = {
            kind: node.create_publisher(kind, f"robot_{number}/{topic}", 10)
            for kind, topic in TOPICS.items()
        }
        node.create_subscription(Twist, f"robot_{number}/cmd_vel", self.obey, 1)
        node.create_timer(PERIOD, self.tick)

    def obey(self, twist):
        self.command = Velocity(twist.linear.x, 0.0, twist.angular.z)
        self.commanded_at = time.monotonic()

    def tick(self):
        if self.command is not None:
            lapsed = time.monotonic() > self.commanded_at + 1
            self.hull.advance(Velocity() if lapsed else self.command, PERIOD)
        self.pings += 1
        depth = self.sensor.read(self.number, self.pings, self.hull.pose[:2], 0.0)
        believed, compass = self.hull.fix(), Imu()
        compass.orientation.z = math.sin(believed.yaw / 2)
        compass.orientation.w = math.cos(believed.yaw / 2)
        lat, lon = self.frame.to_degrees(believed[:2])
        fix = NavSatFix(latitude=float(lat), longitude=float(lon))
        fix.status.status = fix.status.STATUS_FIX
        ping = Range(range=depth, max_range=50.0)
        for message in (compass, fix, ping, BatteryState(percentage=self.hull.battery)):
            message.header.stamp = self.clock.now().to_msg()
            self.publishers[type(message)].publish(message)


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    scenario = load_scenario(sys.argv[1])
    # The handlers of rclpy would shut ROS down while a boat is publishing.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    signals = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    node = rclpy.create_node("stand_in_boats")
    boats = [Boat(node, scenario, number + 1) for number in range(len(scenario.starts))]
    print(f"{len(boats)} boats lie at their starts. Ctrl-C ends them.", flush=True)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not signals:
        executor.spin_once(PERIOD)
    executor.shutdown()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
