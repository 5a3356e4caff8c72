"""A configured navigator at work: messages in, filter steps in short slices, messages out."""

import math
import time
from collections import Counter

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import String

from epmf_tan.messages import Output, Pipeline
from epmf_tan.navigation import Navigator
from epmf_tan.navigation.records import Status
from epmf_tan.ros.common import topics
from epmf_tan.ros.common.throttled_log import ThrottledLog
from epmf_tan.ros.navigator.diagnostics import Diagnostics
from epmf_tan.ros.navigator.inputs import Inputs
from epmf_tan.ros.navigator.outputs import Outputs
from epmf_tan.ros.navigator.views import Views

# Services and diagnostics get their turn after this long, or after one longer step.
_SLICE_SECONDS = 0.05
_SHORTEST_SLEEP_NS = 100_000
_THINNED_PERIOD_NS = 50_000_000


class WorkLoop:
    """Runs in the executor's one thread. During a slow step, DDS queues what arrives."""

    def __init__(self, node: Node, navigator: Navigator) -> None:
        settings = navigator.settings
        self._node = node
        self._navigator = navigator
        self._log = log = ThrottledLog(node)
        self._pipeline = Pipeline(navigator)
        self._inputs = Inputs(node, settings, self._pipeline, log, self._on_message)
        self._outputs = Outputs(node, settings, navigator.terrain.frame, log)
        self._views = Views(node, navigator)
        self._diagnostics = Diagnostics(node, navigator, self._pipeline, self._inputs)
        self._status_publisher = node.create_publisher(String, topics.STATUS, topics.LATCHED)
        self._status: Status | None = None
        self._counts: Counter[str] = Counter()
        self._last_output_s = math.inf
        self._published_ns = 0
        self._is_behind = False
        # Simulated time may be zero, paused or jumping, so the timers do not use it.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._wake_timer = node.create_timer(1.0, self._work, clock=steady)
        self._report_timer = node.create_timer(
            settings.node.report_period, self._report, clock=steady
        )
        self.stop()

    def start(self) -> None:
        self._announce(self._status or self._initial_status())
        self._inputs.open()
        self._report_timer.reset()
        self._report()
        # The launch file starts a bag at these words.
        names = ", ".join(self._inputs.topic_names().values())
        self._node.get_logger().info(f"listening to {names}")

    def stop(self) -> None:
        self._inputs.close()
        self._wake_timer.cancel()
        self._report_timer.cancel()
        self._is_behind = False
        if self._status is Status.TRACKING:
            self._announce(Status.COASTING)

    def close(self) -> None:
        self.stop()
        self._node.destroy_timer(self._wake_timer)
        self._node.destroy_timer(self._report_timer)
        others = self._status_publisher, self._diagnostics.publisher
        for publisher in (*self._outputs.publishers, *self._views.publishers, *others):
            self._node.destroy_publisher(publisher)
        self._navigator.terrain.close()

    def reset(self) -> None:
        self._inputs.drain()
        self._pipeline.reset()
        self._views.clear()
        self._last_output_s = math.inf
        self._announce(self._initial_status())

    def search(self) -> None:
        self._navigator.search()
        self._announce(Status.SEARCHING)

    def _initial_status(self) -> Status:
        return Status.SEARCHING if self._navigator.has_start else Status.WAITING

    def _on_message(self) -> None:
        # When behind, the wake timer is already due; one slice a round keeps services prompt.
        if not self._is_behind:
            self._work()

    def _work(self) -> None:
        # Read before draining: a wait then expires only for a message that had truly not come.
        now_s = time.monotonic()
        self._inputs.drain()
        try:
            self._is_behind = self._run_slice(now_s)
        except Exception as error:
            # A damaged map tile, say. The next record may succeed, and silence becomes `coasting`.
            self._counts["step_failed"] += 1
            self._log.warning("failed step", f"a step failed: {type(error).__name__}: {error}")
            self._is_behind = False
        for cause, text in self._pipeline.take_warnings():
            self._log.warning(cause, text)
        if self._status is Status.WAITING:
            self._announce(self._initial_status())
        self._wake_at(now_s if self._is_behind else self._pipeline.next_deadline())

    def _run_slice(self, now_s: float) -> bool:
        """Whether time ran out before the work did."""
        began_s = step_began_s = time.monotonic()
        for output in self._pipeline.poll(now_s):
            self._last_output_s = done_s = time.monotonic()
            self._diagnostics.note_step(output, done_s - step_began_s, done_s - output.arrival_s)
            self._views.add(output.estimate)
            if self._may_shed(output, waited_s=step_began_s - output.arrival_s):
                self._counts["pose_shed"] += 1
                self._log.warning("shed", "overloaded: behind the inputs, so thinning the outputs")
            else:
                self._published_ns = output.estimate.stamp_ns
                self._announce(output.estimate.status)
                self._outputs.publish(output)
            step_began_s = time.monotonic()
            if step_began_s - began_s > _SLICE_SECONDS:
                return True
        return False

    def _may_shed(self, output: Output, waited_s: float) -> bool:
        """Publishing costs more than most steps do. The newest estimate always goes out."""
        return (
            waited_s > self._navigator.settings.node.max_delay
            and 0 <= output.estimate.stamp_ns - self._published_ns < _THINNED_PERIOD_NS
            and output.estimate.status is self._status
            and self._pipeline.next_deadline() is not None
        )

    def _wake_at(self, deadline_s: float | None) -> None:
        if deadline_s is None:
            self._wake_timer.cancel()
            return
        sleep_ns = round((deadline_s - time.monotonic()) * 1e9)
        self._wake_timer.timer_period_ns = max(sleep_ns, 0) + _SHORTEST_SLEEP_NS
        self._wake_timer.reset()

    def _announce(self, status: Status) -> None:
        if status is not self._status:
            self._status = status
            self._status_publisher.publish(String(data=status.value))
            if status is Status.LOST:
                self._log.warning("lost", "lost: the heights contradict the estimate")

    def _report(self) -> None:
        silence_s = time.monotonic() - self._last_output_s
        is_stale = silence_s > self._navigator.settings.status.coast_after
        if is_stale and self._status in (Status.TRACKING, Status.SEARCHING):
            self._announce(Status.COASTING)
        assert self._status
        self._diagnostics.publish(self._status, self._counts, self._outputs.pose_listeners)
        try:
            self._views.publish()
        except Exception as error:
            # A picture is never worth the navigation.
            self._log.warning("views", f"a view failed: {type(error).__name__}: {error}")
