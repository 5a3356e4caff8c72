"""The terrain, the posterior and the path for RViz, each built only while someone listens."""

import array
import math
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from numpy.typing import NDArray
from rclpy.node import Node

from epmf_tan.navigation import Navigator
from epmf_tan.navigation.records import Estimate, Pair, Status
from epmf_tan.ros.common import topics
from epmf_tan.ros.common.filling import fill_header
from epmf_tan.terrain.frame import Box
from epmf_tan.terrain.shading import height_image, hillshade

_UNKNOWN_CELL = -1


class Views:
    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._navigator = navigator
        self._options = navigator.settings.node
        self._terrain = node.create_publisher(OccupancyGrid, "tan/terrain", topics.LATCHED)
        self._posterior = node.create_publisher(OccupancyGrid, "tan/posterior", topics.LATCHED)
        self._path = node.create_publisher(Path, "tan/path", topics.LATCHED)
        self.publishers = [self._terrain, self._posterior, self._path]
        self._trail: deque[Estimate] = deque(maxlen=self._options.path_length)
        self._stamp_ns = 0
        self._shown_box: Box | None = None
        self._terrain_listeners = 0

    def add(self, estimate: Estimate) -> None:
        if estimate.stamp_ns < self._stamp_ns:
            self.clear()
        self._stamp_ns = estimate.stamp_ns
        if estimate.status is Status.WAITING:
            return
        last = self._trail[-1] if self._trail else None
        spacing = self._options.path_spacing
        if last is None or math.hypot(estimate.x - last.x, estimate.y - last.y) >= spacing:
            self._trail.append(estimate)

    def clear(self) -> None:
        self._trail.clear()

    def publish(self) -> None:
        self._publish_terrain()
        if self._posterior.get_subscription_count() and (
            density := self._navigator.position_density()
        ):
            share_of_peak = density.values / density.values.max()
            corner = density.x0, density.y0
            self._posterior.publish(self._grid(share_of_peak, corner, density.cell))
        if self._path.get_subscription_count():
            path = Path(poses=[self._waypoint(estimate) for estimate in self._trail])
            fill_header(path.header, self._stamp_ns, self._options.map_frame)
            self._path.publish(path)

    def _publish_terrain(self) -> None:
        listeners = self._terrain.get_subscription_count()
        # A volatile newcomer gets nothing from the latch.
        has_newcomer, self._terrain_listeners = listeners > self._terrain_listeners, listeners
        if not listeners:
            return
        box, cell = self._window()
        if has_newcomer or box != self._shown_box:
            self._shown_box = box
            shape = round((box[3] - box[1]) / cell), round((box[2] - box[0]) / cell)
            light = hillshade(height_image(self._navigator.terrain, box, shape), box)
            self._terrain.publish(self._grid(1.0 - light, box[:2], cell))

    def _window(self) -> tuple[Box, float]:
        """The whole map if it fits in the allowed cells, else the part around the vehicle."""
        terrain = self._navigator.terrain
        cell = float(np.mean(terrain.cell_size))
        x_min, y_min, x_max, y_max = terrain.bounds
        x, y = (x_min + x_max) / 2, (y_min + y_max) / 2
        if self._trail:
            x, y = self._trail[-1].x, self._trail[-1].y
        west, east = _stretch(x, x_min, x_max, cell, self._options.terrain_cells)
        south, north = _stretch(y, y_min, y_max, cell, self._options.terrain_cells)
        return (west, south, east, north), cell

    def _grid(self, darkness: NDArray[np.float64], corner: Pair, cell: float) -> Any:
        """Values from 0 to 1 as occupancies from 0 to 100."""
        message = OccupancyGrid()
        fill_header(message.header, self._stamp_ns, self._options.map_frame)
        message.info.resolution = float(cell)
        message.info.height, message.info.width = darkness.shape
        message.info.origin.position.x, message.info.origin.position.y = map(float, corner)
        cells = np.nan_to_num(np.rint(100 * darkness), nan=_UNKNOWN_CELL).astype(np.int8)
        message.data = array.array("b", cells.tobytes())
        return message

    def _waypoint(self, estimate: Estimate) -> Any:
        pose = PoseStamped()
        fill_header(pose.header, estimate.stamp_ns, self._options.map_frame)
        pose.pose.position.x, pose.pose.position.y = float(estimate.x), float(estimate.y)
        return pose


def _stretch(centre: float, low: float, high: float, cell: float, most_cells: int) -> Pair:
    """Whole cells within [low, high] around the centre. It moves by quarters, to be sent seldom."""
    length = cell * max(2, min(most_cells, math.ceil((high - low) / cell)))
    stride = length / 4
    start = low + stride * round((centre - length / 2 - low) / stride)
    start = max(low, min(start, high - length))
    return start, start + length
