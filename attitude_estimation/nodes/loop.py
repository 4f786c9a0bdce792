"""Waits for messages and runs their callbacks, on one thread.

rclpy's executor builds a new wait set for every message, which costs several times more than all
our own work. `FastLoop` keeps one, through rclpy's private bindings, and leaves services and the
rest to the executor a few times a second. `StockLoop` serves where those bindings differ.
"""

from __future__ import annotations

import os
from enum import Enum, auto
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.subscription import Subscription

from attitude_estimation.core.health import log

TICK = 0.05  # s between rounds of housekeeping
_MOST_AT_ONCE = 5000  # messages from one topic, so that a flood cannot starve the others
_MOST_CHORES = 8


class Urgency(Enum):
    """When a subscription is read."""

    WAKES = auto()  # as each message comes
    RIDES = auto()  # just before any message that wakes, and on each tick; this saves a wake-up
    IDLES = auto()  # on each tick


class StockLoop:
    """Every subscription wakes the ordinary single-threaded executor."""

    def __init__(self, node: Node) -> None:
        self.group: Any = None  # the callback group for subscriptions that are handed to `watch`
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)

    def watch(self, subscription: Subscription, urgency: Urgency | None) -> None:
        """Set a subscription's urgency; None before it is destroyed."""

    def wait(self, timeout: float) -> None:
        """Run the callbacks of what comes next, or give up after the timeout in seconds."""
        self._executor.spin_once(timeout_sec=timeout)

    def read_riders(self) -> None:
        """Run the callbacks of the messages that ride, ahead of their turn."""

    def tick(self) -> None:
        """Serve all that does not wake the loop."""


class FastLoop(StockLoop):
    """Takes messages from the middleware itself."""

    def __init__(self, node: Node) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation

        room = 64  # subscriptions that wake
        self._wait_set = rclpy_implementation.WaitSet(room, 1, 0, 0, 0, 0, node.context.handle)
        self._never = node.create_guard_condition(lambda: None)  # a wait set may not be empty
        self._urgency: dict[Subscription, Urgency] = {}
        self._waking: list[Subscription] = []
        self._riding: list[Subscription] = []
        self._try_out(node)
        super().__init__(node)
        self.group = _NotForTheExecutor()

    def _try_out(self, node: Node) -> None:
        """Use each private call once, so that a change in rclpy shows now."""
        from std_msgs.msg import Empty

        probe = node.create_subscription(Empty, "~/_probe", lambda _: None, 1, raw=True)
        try:
            self.watch(probe, Urgency.WAKES)
            self.wait(0.0)
            _take(probe)
        finally:
            self.watch(probe, None)
            node.destroy_subscription(probe)

    def watch(self, subscription: Subscription, urgency: Urgency | None) -> None:
        if urgency is None:
            del self._urgency[subscription]
        else:
            self._urgency[subscription] = urgency
        self._waking = [each for each, how in self._urgency.items() if how is Urgency.WAKES]
        self._riding = [each for each, how in self._urgency.items() if how is Urgency.RIDES]

    def wait(self, timeout: float) -> None:
        wait_set, waking = self._wait_set, self._waking
        wait_set.clear_entities()
        for subscription in waking:
            wait_set.add_subscription(subscription.handle)
        if not waking:
            wait_set.add_guard_condition(self._never.handle)
        wait_set.wait(int(timeout * 1e9))
        for index, subscription in enumerate(waking):
            if wait_set.is_ready("subscription", index):
                self.read_riders()
                _take(subscription)

    def read_riders(self) -> None:
        for subscription in self._riding:
            _drain(subscription)

    def tick(self) -> None:
        for subscription, urgency in list(self._urgency.items()):
            if urgency is not Urgency.WAKES:
                _drain(subscription)
        for _ in range(_MOST_CHORES):
            try:
                handler, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
            except TimeoutException:
                return
            handler()
            handler.result()


def make_loop(node: Node) -> StockLoop:
    """The fast loop where it works, unless ATTITUDE_STOCK_EXECUTOR is set."""
    if not os.environ.get("ATTITUDE_STOCK_EXECUTOR"):
        try:
            return FastLoop(node)
        except (ImportError, AttributeError, TypeError, RuntimeError) as error:
            log.info("Using rclpy's own executor, which costs more CPU: %s", error)
    return StockLoop(node)


class _NotForTheExecutor(ReentrantCallbackGroup):
    """Hides its subscriptions from the executor, but not their QoS events."""

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription)


def _take(subscription: Subscription) -> bool:
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    if taken is not None:
        subscription.callback(taken[0])
    return taken is not None


def _drain(subscription: Subscription) -> None:
    for _ in range(_MOST_AT_ONCE):
        if not _take(subscription):
            return
