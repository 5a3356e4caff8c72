"""Estimates as messages. Only the pose is built when nobody listens."""

from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus

from epmf_tan.messages import Output
from epmf_tan.messages.rotations import LEVEL, Quaternion, Vector
from epmf_tan.navigation.records import Status
from epmf_tan.ros.common import topics
from epmf_tan.ros.common.throttled_log import ThrottledLog
from epmf_tan.ros.navigator import geometry
from epmf_tan.settings import Settings
from epmf_tan.terrain import MapFrame

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

# For axes that are passed through, not estimated. Fusers misread 0 and -1.
UNESTIMATED_VARIANCE = 1e6
# The geoid lies from 106 m below the ellipsoid to 85 m above it.
_UNKNOWN_GEOID_VARIANCE = 50.0**2


class Outputs:
    """The pose, odometry, fix and map→odom publishers."""

    def __init__(self, node: Node, settings: Settings, frame: MapFrame, log: ThrottledLog) -> None:
        self._options = settings.node
        self._height_variance = max(settings.height.noise_sigma) ** 2
        self._frame = frame
        self._log = log
        qos = topics.queued(self._options.output_reliability, self._options.queue_depth)
        self._pose = node.create_publisher(PoseWithCovarianceStamped, topics.POSE, qos)
        self._odometry = node.create_publisher(Odometry, "tan/odom", qos)
        self._fix = node.create_publisher(NavSatFix, "tan/fix", qos)
        self.publishers = [self._pose, self._odometry, self._fix]
        self._tf = None
        if self._options.publish_tf and TFMessage is None:
            log.once("tf2_msgs", "tf2_msgs is not installed: no transform goes out on /tf")
        elif self._options.publish_tf:
            self._tf = node.create_publisher(TFMessage, "/tf", topics.queued("reliable", 100))
            self.publishers.append(self._tf)

    @property
    def pose_listeners(self) -> int:
        return int(self._pose.get_subscription_count())

    def publish(self, output: Output) -> None:
        if output.estimate.status is not Status.WAITING:
            self._publish_position(output)
        if self._fix.get_subscription_count():
            self._fix.publish(self._fix_message(output))

    def _publish_position(self, output: Output) -> None:
        estimate = output.estimate
        position = (estimate.x, estimate.y, output.altitude or 0.0)
        orientation = geometry.in_map_frame(
            output.orientation or LEVEL,
            self._frame.east_north_to_frame(estimate.x, estimate.y),
        )
        pose = self._pose_message(output, position, orientation)
        self._pose.publish(pose)
        if self._odometry.get_subscription_count():
            self._odometry.publish(_odometry_message(output, pose, orientation))
        if self._tf and self._can_link_frames(output) and self._tf.get_subscription_count():
            self._tf.publish(self._tf_message(output, position, orientation))

    def _pose_message(self, output: Output, position: Vector, orientation: Quaternion) -> Any:
        estimate = output.estimate
        message = PoseWithCovarianceStamped()
        fill_header(message.header, estimate.stamp_ns, self._options.map_frame)
        _fill(message.pose.pose.position, position)
        _fill(message.pose.pose.orientation, orientation)
        covariance = message.pose.covariance
        covariance[0], covariance[7] = estimate.var_x, estimate.var_y
        covariance[1] = covariance[6] = estimate.cov_xy
        covariance[14::7] = UNESTIMATED_VARIANCE
        return message

    def _fix_message(self, output: Output) -> Any:
        estimate = output.estimate
        message = NavSatFix()
        fill_header(message.header, estimate.stamp_ns, output.body_frame)
        message.status.status = NavSatStatus.STATUS_NO_FIX
        if not self._frame.georeferenced:
            self._log.once("no fix", "tan/fix has no fix, since the map has no CRS")
        elif estimate.status is not Status.WAITING:
            if estimate.status is Status.TRACKING:
                message.status.status = NavSatStatus.STATUS_FIX
            place = estimate.x, estimate.y
            message.latitude, message.longitude = map(float, self._frame.to_geographic(*place))
            east, cross, north = geometry.east_north_covariance(
                estimate, self._frame.east_north_to_frame(*place)
            )
            message.altitude, up = self._ellipsoidal_altitude(output)
            message.position_covariance[:] = (east, cross, 0, cross, north, 0, 0, 0, up)
            message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
        return message

    def _ellipsoidal_altitude(self, output: Output) -> tuple[float, float]:
        """The altitude and its variance. Taking off the bias puts it on the map's own datum."""
        if output.altitude is None:
            return 0.0, 1e4**2
        geoid = self._options.geoid_height
        variance = output.estimate.bias_variance + self._height_variance
        if geoid is None:
            geoid, variance = 0.0, variance + _UNKNOWN_GEOID_VARIANCE
        return float(output.altitude - output.estimate.bias + geoid), variance

    def _can_link_frames(self, output: Output) -> bool:
        if output.odom_pose is None or not output.odom_frame:
            return False
        if output.odom_frame == self._options.map_frame:
            self._log.once(
                "same frame",
                f"no transform goes out, since the odometry is in {output.odom_frame} too: "
                "give node.map_frame another name",
            )
            return False
        return True

    def _tf_message(self, output: Output, position: Vector, orientation: Quaternion) -> Any:
        assert output.odom_pose is not None
        link = TransformStamped(child_frame_id=output.odom_frame)
        stamp_ns = output.estimate.stamp_ns + round(self._options.transform_tolerance * 1e9)
        fill_header(link.header, stamp_ns, self._options.map_frame)
        translation, rotation = geometry.odom_in_map((position, orientation), output.odom_pose)
        _fill(link.transform.translation, translation)
        _fill(link.transform.rotation, rotation)
        return TFMessage(transforms=[link])


def fill_header(header: Any, stamp_ns: int, frame: str) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(stamp_ns, 10**9)
    header.frame_id = frame


def _fill(field: Any, values: Vector | Quaternion) -> None:
    # An int or a NumPy scalar in a float field aborts the process on some distributions.
    for axis, value in zip("xyzw", values, strict=False):
        setattr(field, axis, float(value))


def _odometry_message(output: Output, pose: Any, orientation: Quaternion) -> Any:
    message = Odometry(header=pose.header, child_frame_id=output.body_frame, pose=pose.pose)
    velocity = (*output.estimate.velocity, 0.0)
    _fill(message.twist.twist.linear, geometry.in_body_frame(velocity, orientation))
    message.twist.covariance[::7] = UNESTIMATED_VARIANCE
    return message
