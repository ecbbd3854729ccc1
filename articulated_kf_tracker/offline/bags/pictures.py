"""Video packets in a bag, as if the pictures themselves had been recorded."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

from articulated_kf_tracker.messages.packets import PacketDecoder, Picture, is_packet
from articulated_kf_tracker.offline.bags.reader import Message
from articulated_kf_tracker.offline.bags.storage import Topic

_MOST_WAITING = 20_000  # Messages behind a picture that the decoder holds, once the video stops.


def with_pictures(messages: Iterable[Message], images: Topic) -> Iterator[Message]:
    """Put a picture in the place of each packet. Later messages wait while the decoder holds it."""
    decoder: PacketDecoder[tuple[int, int]] = PacketDecoder()
    waiting: deque[tuple[int, Message]] = deque()

    def in_order(pictures: list[tuple[Picture, tuple[int, int]]]) -> Iterator[Message]:
        for picture, (place, time_ns) in pictures:
            while waiting and waiting[0][0] < place:
                yield waiting.popleft()[1]
            yield Message(images, time_ns, picture if picture.header else None)
        while waiting and not decoder.is_holding:
            yield waiting.popleft()[1]

    is_video = False
    for place, message in enumerate(messages):
        topic, time_ns, content = message
        if topic == images and content is not None:
            is_video = is_packet(content)
        if topic == images and is_video:
            yield from in_order(decoder.push(content, (place, time_ns)))
        else:
            waiting.append((place, message))
            yield from in_order(decoder.flush() if len(waiting) > _MOST_WAITING else [])
    yield from in_order(decoder.flush())
