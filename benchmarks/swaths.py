"""Scans and clouds of the terrain below a vehicle that faces east, in the default mounting."""

import array

import numpy as np
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan, PointCloud2, PointField

from epmf_tan.ros.common.filling import fill_header

BEAMS = 256
POINTS = 100_000
HALF_ANGLE = np.radians(50)
# A cloud repeats this many rays, so that making it does not take the core from the node.
RAYS = 1000
REACH = 3000.0


def ranges_to_ground(terrain, sample, directions):
    """By bisection, along rows of down, north and east."""
    near, far = np.zeros(len(directions)), np.full(len(directions), REACH)
    for _ in range(14):
        middle = (near + far) / 2
        down, north, east = directions.T * middle
        ground = terrain.heights(sample.true_x + east, sample.true_y + north)
        is_above = sample.altitude - down > ground
        near, far = np.where(is_above, middle, near), np.where(is_above, far, middle)
    return near.astype(np.float32)


def scan(terrain, sample):
    """Returns a function that gives the message's bytes."""
    angles, step = np.linspace(-HALF_ANGLE, HALF_ANGLE, BEAMS, retstep=True)
    directions = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(BEAMS)])
    message = LaserScan(angle_min=float(angles[0]), angle_increment=float(step), range_max=REACH)
    fill_header(message.header, sample.stamp_ns, "sonar")
    message.ranges = array.array("f", ranges_to_ground(terrain, sample, directions))
    data = serialize_message(message)
    return lambda: data


def cloud(terrain, sample):
    """Likewise. The bytes are made only when they are due, since a flight's would fill memory."""
    slopes = np.random.default_rng(0).uniform(-1, 1, (RAYS, 2)) * np.tan(HALF_ANGLE) / np.sqrt(2)
    directions = np.column_stack([np.ones(RAYS), slopes])
    points = np.zeros((RAYS, 4), np.float32)
    points[:, :3] = directions * ranges_to_ground(terrain, sample, directions)[:, None]

    def serialized():
        message = PointCloud2(height=1, width=POINTS, point_step=16, row_step=16 * POINTS)
        message.fields = [
            PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
            for index, name in enumerate(("x", "y", "z", "intensity"))
        ]
        fill_header(message.header, sample.stamp_ns, "lidar")
        message.data = array.array("B", points.tobytes() * (POINTS // RAYS))
        return serialize_message(message)

    return serialized
