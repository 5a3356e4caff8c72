"""Messages to send, and what the navigator alone makes of the same readings."""

import math

import numpy as np
import rasterio
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Range

from epmf_tan.messages.conversion import stamp_of
from epmf_tan.messages.simulated import fill_odometry, fill_range
from epmf_tan.navigation import Navigator, open_terrain
from epmf_tan.simulation import simulate

SECOND = 10**9
START = 36569.0, 55581.0
AIR_AT_1_HZ = {"simulation.period": 1.0, "simulation.steps": 150}


def samples_of(settings):
    with open_terrain(settings) as terrain:
        return list(simulate(settings, terrain))


def odometry(stamp_ns, velocity=(0, 0), altitude=0.0, yaw=0.0, position=(0, 0)):
    message = fill_odometry(Odometry(), stamp_ns, altitude, velocity)
    pose = message.pose.pose
    pose.position.x, pose.position.y = map(float, position)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def distance(stamp_ns, metres):
    return fill_range(Range(), stamp_ns, metres)


def initialpose(x, y, variance, frame="map"):
    message = PoseWithCovarianceStamped()
    message.header.frame_id = frame
    message.pose.pose.position.x, message.pose.pose.position.y = float(x), float(y)
    message.pose.covariance[[0, 7]] = variance
    return message


def messages_of(samples):
    for sample in samples:
        if sample.range is not None:
            yield "range", distance(sample.stamp_ns, sample.range)
        yield "odometry", odometry(sample.stamp_ns, sample.velocity, sample.altitude)


def cruise(seconds, velocity, **pose):
    """Odometry alone, once a second."""
    return [("odometry", odometry(k * SECOND, velocity, **pose)) for k in range(1, seconds + 2)]


def numbers(pose):
    position, covariance = pose.pose.pose.position, pose.pose.covariance
    return stamp_of(pose), position.x, position.y, *covariance[[0, 1, 7]].tolist()


def rotation_of(quaternion):
    return Rotation.from_quat([quaternion.x, quaternion.y, quaternion.z, quaternion.w])


def vector_of(field):
    return np.array([field.x, field.y, field.z])


def places(poses):
    return np.array([numbers(pose)[1:3] for pose in poses])


def errors(poses, samples):
    truth = np.array([(sample.true_x, sample.true_y) for sample in samples])
    return np.hypot(*(places(poses) - truth).T)


def offline(settings, samples):
    navigator = Navigator(settings)
    with navigator.terrain:
        return [tuple(navigator.step(sample.record())[:6]) for sample in samples]


def write_map(path, heights, transform, crs, **tags):
    rows, columns = heights.shape
    shape = {"height": rows, "width": columns, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **shape) as file:
        file.update_tags(**tags)
        file.write(heights.astype("float32"), 1)
    return str(path)
