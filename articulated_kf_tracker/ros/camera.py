"""The newest image, from `image` or from one of its transports: compressed, ffmpeg, foxglove."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node

from articulated_kf_tracker.messages.images import COMPRESSED_IMAGE_TYPE, IMAGE_TYPE
from articulated_kf_tracker.messages.packets import PACKET_TYPES, PacketDecoder, is_packet
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.ros.inlet import Inlet, Received

# Only the newest is used. The others are there to be counted where DDS does not number messages.
_DEPTH = 3
# Every packet of video must be decoded, also after the node has stalled for two seconds at 30 Hz.
_PACKET_DEPTH = 60
_TRANSPORTS = dict(
    zip(("compressed", "ffmpeg", "foxglove"), (COMPRESSED_IMAGE_TYPE, *PACKET_TYPES), strict=True)
)
_ALIVE_S = 1.0


class CameraTopics:
    """Listens to all of the topics, and lets go of the later ones while an earlier one is alive.

    image_transport offers them all, and compresses only while someone is subscribed.
    """

    def __init__(
        self,
        node: Node,
        on_image: Callable[[], object],
        accepts: Callable[[str, float], bool] = lambda frame, arrival_s: True,
        topic: str = "image",
    ) -> None:
        """`accepts` says by its frame and arrival whether an image is of the camera in use."""
        self._accepts = accepts
        depths = dict.fromkeys(_TRANSPORTS.values(), _PACKET_DEPTH)
        raw = Inlet(
            node, topic, (IMAGE_TYPE, *depths), _DEPTH, on_message=on_image, depth_of=depths
        )
        self._inlets = [raw]
        for transport, type_name in _TRANSPORTS.items():
            name = f"{topic}/{transport}"
            if node.resolve_topic_name(name) == node.resolve_topic_name(name, only_expand=True):
                name = f"{raw.topic}/{transport}"
            usual = type_name == COMPRESSED_IMAGE_TYPE
            # OAK cameras send video packets under the name compressed.
            types = list(_TRANSPORTS.values()) if usual else [type_name]
            inlet = Inlet(node, name, types, _PACKET_DEPTH, presume_type=usual, on_message=on_image)
            if inlet.topic != raw.topic:
                self._inlets.append(inlet)
        self._decoder: PacketDecoder[float] = PacketDecoder()
        self._last: Inlet | None = None
        self._last_stamp_ns: int | None = None
        self.skipped = 0
        """Images that were passed over for a newer one."""

    @property
    def inlet(self) -> Inlet:
        """The topic that images come from, or most likely will."""
        offered = [inlet for inlet in self._inlets if inlet.has_publisher]
        if offered and self._last not in offered:
            return offered[0]
        return self._last or self._inlets[0]

    @property
    def missed(self) -> int:
        """Images that were sent but not used: skipped here, pushed out of the queue, or lost."""
        return self.skipped + sum(inlet.lost for inlet in self._inlets)

    def follow(self) -> None:
        """Keep up with the publishers."""
        served = False
        for inlet in self._inlets:
            (inlet.close if served else inlet.follow)()
            served |= inlet.silence_s() < _ALIVE_S

    def newest(self) -> Received | None:
        """Return the newest image that has not been returned before."""
        taken = {inlet: inlet.take() for inlet in self._inlets}
        alive = (each for each in taken if taken[each] or each.silence_s() < _ALIVE_S)
        inlet = next(alive, self._inlets[0])
        images = [image for received in taken[inlet] for image in self._unpacked(received)]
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
        for inlet in self._inlets:
            inlet.close()

    def _unpacked(self, received: Received) -> list[Received]:
        if not is_packet(received.message):
            return [received]
        return [Received(*ready) for ready in self._decoder.push(*received)]
