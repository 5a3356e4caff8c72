"""The test's own node, which talks to the others over DDS."""

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from epmf_tan.ros.common import topics
from test.ros.processes import wait_until

RELIABLE = topics.queued("reliable", 5000)


class Probe:
    def __init__(self, context, namespace):
        self.node = Node(
            "probe",
            namespace=namespace,
            context=context,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._clients = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.node.destroy_node()
        self._executor.shutdown(timeout_sec=0)

    def spin(self):
        self._executor.spin_once(0.02)

    def spin_beside(self, process):
        assert process.popen.poll() is None, process.output
        self._executor.spin_once(0.02)

    def until(self, condition):
        return wait_until(condition, self.spin)

    def listen(self, kind, topic, qos=RELIABLE):
        """A list that fills as the probe spins."""
        heard = []
        self.node.create_subscription(kind, topic, lambda message: heard.append(message), qos)
        return heard

    def client(self, kind, service):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        self.until(self._clients[service].service_is_ready)
        return self._clients[service]

    def call(self, kind, service, **fields):
        answer = self.client(kind, service).call_async(kind.Request(**fields))
        self.until(answer.done)
        return answer.result()
