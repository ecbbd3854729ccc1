"""The newest image, from `image` or `image/compressed`."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node

from articulated_kf_tracker.messages.images import COMPRESSED_IMAGE_TYPE, IMAGE_TYPE
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.ros.inlet import Inlet, Received

# Only the newest is used. The others are there to be counted where DDS does not number messages.
_DEPTH = 3
_RAW_IS_ALIVE_S = 1.0


class CameraTopics:
    """Listens to both topics, and lets go of the compressed one while raw images come.

    image_transport offers both, and compresses only while someone is subscribed.
    """

    def __init__(
        self,
        node: Node,
        on_image: Callable[[], object],
        accepts: Callable[[str, float], bool] = lambda frame, arrival_s: True,
    ) -> None:
        """`accepts` says by its frame and arrival whether an image is of the camera in use."""
        self._accepts = accepts
        types = (IMAGE_TYPE, COMPRESSED_IMAGE_TYPE)
        self._raw = Inlet(node, "image", types, _DEPTH, on_message=on_image)
        name = "image/compressed"
        if node.resolve_topic_name(name) == node.resolve_topic_name(name, only_expand=True):
            name = f"{self._raw.topic}/compressed"
        self._compressed = Inlet(node, name, types[1:], _DEPTH, on_message=on_image)
        self._last: Inlet | None = None
        self._last_stamp_ns: int | None = None
        self.skipped = 0
        """Images that were passed over for a newer one."""

    @property
    def inlet(self) -> Inlet:
        """The topic that images come from, or most likely will."""
        only_compressed = self._compressed.has_publisher and not self._raw.has_publisher
        return self._compressed if only_compressed else self._last or self._raw

    @property
    def missed(self) -> int:
        """Images that were sent but not used: skipped here, pushed out of the queue, or lost."""
        return self.skipped + self._raw.lost + self._compressed.lost

    def follow(self) -> None:
        """Keep up with the publishers."""
        self._raw.follow()
        if self._raw.silence_s() < _RAW_IS_ALIVE_S or self._raw.topic == self._compressed.topic:
            self._compressed.close()
        else:
            self._compressed.follow()

    def newest(self) -> Received | None:
        """Return the newest image that has not been returned before."""
        inlet, images, compressed = self._raw, self._raw.take(), self._compressed.take()
        if not images and self._raw.silence_s() >= _RAW_IS_ALIVE_S:
            inlet, images = self._compressed, compressed
        images = [
            each for each in images if self._accepts(each.message.header.frame_id, each.arrival_s)
        ]
        if not images:
            return None
        self.skipped += len(images) - 1
        stamp = stamp_ns(images[-1].message)
        seen = inlet is not self._last and stamp is not None and stamp == self._last_stamp_ns
        self._last, self._last_stamp_ns = inlet, stamp
        return None if seen else images[-1]

    def close(self) -> None:
        """Unsubscribe."""
        self._raw.close()
        self._compressed.close()
