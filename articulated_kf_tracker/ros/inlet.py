"""A subscription that follows its publishers' type and QoS, and is read when it suits the node."""

from __future__ import annotations

import difflib
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from posixpath import basename
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.ros.factory import is_installed, message_class

Graph = Sequence[tuple[str, Sequence[str]]]
"""Each topic's name with its types."""

FOLLOW_S = 0.2
"""How often to call `Inlet.follow`."""

_OTHER_TYPE_AFTER_S = 1.0
_MOST_HINTS = 4


class Received(NamedTuple):
    """A message, and when DDS received it, on the clock of `time.monotonic`."""

    message: Any
    arrival_s: float

    @property
    def arrival_ns(self) -> int:
        """On the clock of `time.monotonic_ns`."""
        return round(self.arrival_s * NS_PER_S)


class _Terms(NamedTuple):
    type_name: str
    reliable: bool = True
    latched: bool = False


class _Unwatched(ReentrantCallbackGroup):
    """Keeps a subscription out of the executor, which spends half a millisecond on each message."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Inlet:
    """One input topic. Call `follow` a few times a second, and `take` for what has come."""

    def __init__(
        self,
        node: Node,
        name: str,
        types: Sequence[str],
        depth: int,
        *,
        latch_if: Callable[[Iterable[bool]], bool] | None = None,
        presume_type: bool = True,
        best_effort: bool = False,
        on_message: Callable[[], object] | None = None,
        depth_of: Mapping[str, int] | None = None,
    ) -> None:
        """Only a topic with `on_message` wakes the node.

        Earlier messages are asked for if `all` or `any` publishers latch, as `latch_if` says.
        Without `presume_type` there is no subscription until a publisher shows the type.
        With `best_effort` a lost message is never waited for, whatever the publisher offers.
        `depth_of` names the types that need a queue of another length than `depth`.
        """
        self.name = name
        self.topic: str = node.resolve_topic_name(name)
        self.lost = 0
        """Messages that were sent but never taken, as far as the middleware numbers them."""
        self._node = node
        self._types = [type_name for type_name in types if is_installed(type_name)]
        self._wanted = tuple(types)
        self._depths = dict.fromkeys(types, depth) | dict(depth_of or {})
        self._latch_if = latch_if
        self._presume_type = presume_type
        self._best_effort = best_effort
        self._on_message = on_message
        self._publishers: list[Any] = []
        self._terms: _Terms | None = None
        self._subscription: Any = None
        self._subscribed_s = 0.0
        self._heard_s = -math.inf
        self._number: int | None = None
        self._waiting: list[Received] = []

    @property
    def has_publisher(self) -> bool:
        """Whether anything published on the topic at the last `follow`."""
        return bool(self._publishers)

    @property
    def has_heard(self) -> bool:
        """Whether a message has ever been taken."""
        return math.isfinite(self._heard_s)

    @property
    def type_name(self) -> str | None:
        """The type that is subscribed to."""
        return self._terms.type_name if self._terms else None

    def silence_s(self) -> float:
        """Return the time since the last message that was taken."""
        return time.monotonic() - self._heard_s

    def follow(self) -> None:
        """Subscribe anew if the publishers now call for another type or QoS."""
        self._publishers = self._node.get_publishers_info_by_topic(self.name)
        terms = self._choose()
        if terms == self._terms or terms is None:
            return
        self._drain()
        self.close()
        self._terms, self._subscribed_s = terms, time.monotonic()
        qos = QoSProfile(depth=self._depths[terms.type_name])
        if not terms.reliable:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if terms.latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        # Humble hands a callback the message alone.
        has_info = hasattr(Subscription, "CallbackType")
        wake: Any = self._wake if has_info else lambda message: self._wake(message, {})
        self._subscription = self._node.create_subscription(
            message_class(terms.type_name),
            self.name,
            wake,
            qos,
            callback_group=None if self._on_message else _Unwatched(),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )

    def wait(self, timeout_s: float) -> None:
        """Sleep until there is a message to take, for a thread that has no executor."""
        if self._waiting:
            return
        if self._subscription is None:
            time.sleep(timeout_s)
            return
        with self._subscription.handle:
            waiting = _rclpy.WaitSet(1, 0, 0, 0, 0, 0, self._node.context.handle)
            waiting.add_subscription(self._subscription.handle)
            waiting.wait(round(timeout_s * NS_PER_S))

    def take(self) -> list[Received]:
        """Return the messages that have come since the last call, oldest first."""
        self._drain()
        taken, self._waiting = self._waiting, []
        return taken

    def close(self) -> None:
        """Unsubscribe until the next `follow`."""
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._subscription = self._terms = self._number = None

    def describe(self) -> str:
        """Return the topic with the type and QoS in use."""
        if self._terms is None:
            return self.topic
        type_name, reliable, latched = self._terms
        qos = ("reliable" if reliable else "best effort") + (", latched" if latched else "")
        return f"{self.topic} ({type_name}, {qos})"

    def explain(self, graph: Graph) -> str:
        """Return why nothing may be coming, and which other topics could be the one meant."""
        found = sorted({publisher.topic_type for publisher in self._publishers})
        lacking = [name for name in self._wanted if name in found and name not in self._types]
        if lacking or not self._types:
            package = (lacking or self._wanted)[0].partition("/")[0]
            return f"cannot read {self.topic}: the ROS package {package} is not installed"
        if not found:
            cause = "nothing publishes it"
        elif set(found).isdisjoint(self._types):
            cause = f"it carries {', '.join(found)}, but must be {' or '.join(self._types)}"
        else:
            cause = "its publisher is silent"
        similar = similar_topics(self.topic, self._types, graph)
        hint = f"similar topics: {', '.join(similar)}" if similar else "no similar topic exists"
        return f"waiting for {self.topic}: {cause}; {hint}"

    def _choose(self) -> _Terms | None:
        offered = [t for t in self._types if any(p.topic_type == t for p in self._publishers)]
        if not offered:
            # Reliable until proved otherwise, so that a publisher's first message is not lost.
            return _Terms(self._types[0]) if self._presume_type and self._types else None
        type_name = offered[0]
        if self._terms is not None and self._terms.type_name in offered:
            # A publisher that was killed stays in the graph for a while, beside its successor.
            quiet_s = min(self.silence_s(), time.monotonic() - self._subscribed_s)
            turn = offered.index(self._terms.type_name) + (quiet_s > _OTHER_TYPE_AFTER_S)
            type_name = offered[turn % len(offered)]
        profiles = [p.qos_profile for p in self._publishers if p.topic_type == type_name]
        reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in profiles)
        latching = (qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in profiles)
        latched = self._latch_if is not None and self._latch_if(latching)
        return _Terms(type_name, reliable and not self._best_effort, latched)

    def _wake(self, message: Any, info: Any) -> None:
        self._keep(message, info)
        if self._on_message is not None:
            self._on_message()

    def _drain(self) -> None:
        if self._subscription is None:
            return
        handle = self._subscription.handle
        with handle:
            for _ in range(self._subscription.qos_profile.depth):
                taken = handle.take_message(self._subscription.msg_type, False)
                if taken is None:
                    return
                self._keep(*taken)

    def _keep(self, message: Any, info: Any) -> None:
        # The middleware's own time of receipt is on the system clock, which can jump.
        received_ns = info.get("received_timestamp")
        age_s = max(time.time_ns() - received_ns, 0) / 1e9 if received_ns else 0.0
        self._heard_s = max(time.monotonic() - age_s, self._heard_s, self._subscribed_s)
        self._waiting.append(Received(message, self._heard_s))
        number = info.get("publication_sequence_number")
        if number and self._number and len(self._publishers) == 1:
            self.lost += max(number - self._number - 1, 0)
        self._number = number


def similar_topics(topic: str, types: Sequence[str], graph: Graph) -> list[str]:
    """Return other topics of a usable type or of nearly the same name, the likeliest first."""

    def likeness(one: str, other: str) -> float:
        return difflib.SequenceMatcher(None, one, other).ratio()

    ranked = sorted(
        (set(its_types).isdisjoint(types), -likeness(topic, name), name)
        for name, its_types in graph
        if name != topic
        and (not set(its_types).isdisjoint(types) or likeness(*map(basename, (topic, name))) > 0.7)
    )
    return [name for *_, name in ranked[:_MOST_HINTS]]
