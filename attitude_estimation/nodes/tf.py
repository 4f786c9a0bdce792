"""The attitude on /tf: through tf2_ros where it is installed, as plain messages where it is not."""

from __future__ import annotations

import time
from collections import deque
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from tf2_msgs.msg import TFMessage

from attitude_estimation.core import topics
from attitude_estimation.core.health import Health, log
from attitude_estimation.core.samples import Attitude, Mountings
from attitude_estimation.formats import messages
from attitude_estimation.geometry import rotations
from attitude_estimation.geometry.tree import FrameTree
from attitude_estimation.nodes.outlet import fill

_LISTEN_FOR = 3.0  # s; hearing our own /tf all the time would cost as much as sending it
_LISTEN_EVERY = 30.0


class AttitudeBroadcaster:
    """Joins the world to the root of the robot's static tree, so that no frame is torn off it."""

    def __init__(self, node: Node, health: Health, fixed_frame: str, reverse: bool) -> None:
        self._node, self._health = node, health
        self._fixed_frame, self._reverse = fixed_frame.lstrip("/"), reverse
        self._send = _sender(node)
        self._message = TransformStamped()
        self._tree = FrameTree()
        self._body: str | None = None
        self._parent = self._child = ""
        self._q_body_root: Any = None
        self._sent: deque[tuple[int, float]] = deque(maxlen=5000)
        self._listener: Any = None
        self._listened_at, self._publishers, self._rival_heard = 0.0, 0, False

    def add_mountings(self, mountings: Mountings) -> None:
        self._tree.add(mountings.links)
        self._body = None

    def publish(self, attitude: Attitude) -> None:
        if attitude.frame != self._body:
            self._attach(attitude.frame)
        if self._parent == self._child:
            return
        q = attitude.q_world_body
        if self._q_body_root is not None:
            q = rotations.multiply(q, self._q_body_root)
        if self._reverse:
            q = rotations.conjugate(q)
        for stamp_ns, row in zip(attitude.stamp_ns.tolist(), q.tolist(), strict=True):
            self._sent.append((stamp_ns, row[0]))
            fields = messages.transform(stamp_ns, self._parent, self._child, row)
            self._send(fill(self._message, fields))

    def check(self) -> None:
        """Now and then, listen for anyone else who gives our child frame a parent."""
        now, publishers = time.monotonic(), self._node.count_publishers(topics.TF)
        if self._listener is not None:
            if now - self._listened_at > _LISTEN_FOR:
                self._node.destroy_subscription(self._listener)
                self._listener = None
                if not self._rival_heard:
                    self._health.clear("tf rival")
        elif publishers < 2:
            self._health.clear("tf rival")
        elif self._child and (
            publishers != self._publishers or now - self._listened_at > _LISTEN_EVERY
        ):
            self._listened_at, self._publishers, self._rival_heard = now, publishers, False
            self._listener = self._node.create_subscription(
                TFMessage, topics.TF, self._hear, qos_profile_sensor_data
            )

    def _hear(self, message: TFMessage) -> None:
        for each in message.transforms:
            mark = messages.stamp_of(each), each.transform.rotation.w
            if each.child_frame_id.lstrip("/") == self._child and mark not in self._sent:
                self._rival_heard = True
                self._warn("tf rival", each.header.frame_id)

    def _attach(self, body: str) -> None:
        self._body, body = body, body.lstrip("/")
        root, q_root_body = self._tree.root(body)
        world_root, _ = self._tree.root(self._fixed_frame)
        if self._reverse or root == world_root:
            root = body
        self._q_body_root = None if root == body else rotations.conjugate(q_root_body)
        ends = self._fixed_frame, root
        self._parent, self._child = reversed(ends) if self._reverse else ends
        log.info("TF: %s -> %s.", self._parent, self._child)
        self._health.clear("tf parent")
        static_root, _ = self._tree.root(self._child)
        if static_root != self._child or self._parent == self._child:
            self._warn("tf parent", static_root)

    def _warn(self, key: str, other: str) -> None:
        self._health.warn(
            key,
            f"{self._child} already hangs from {other} in TF, so our transform from {self._parent} "
            "gives it a second parent. Set publish_tf to false, or set reverse_tf with a "
            "fixed_frame of its own.",
        )


def _sender(node: Node) -> Any:
    try:
        from tf2_ros import TransformBroadcaster
    except ImportError:
        publisher = node.create_publisher(TFMessage, topics.TF, 100)
        return lambda transform: publisher.publish(TFMessage(transforms=[transform]))
    return TransformBroadcaster(node).sendTransform
