"""Writes a ROS 2 bag."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from rosbags import interfaces
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from articulated_kf_tracker.offline.bags.types import ros2_types

_UNLIMITED = interfaces.QosTime(9223372036, 854775807)
_LATCHED = interfaces.Qos(
    history=interfaces.QosHistory.KEEP_LAST,
    depth=1,
    reliability=interfaces.QosReliability.RELIABLE,
    durability=interfaces.QosDurability.TRANSIENT_LOCAL,
    deadline=_UNLIMITED,
    lifespan=_UNLIMITED,
    liveliness=interfaces.QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNLIMITED,
    avoid_ros_namespace_conventions=False,
)
# Humble cannot read the way in which version 9 writes QoS.
_METADATA_VERSION: Any = 8


class BagWriter:
    """A new folder with one MCAP file, whose chunks are compressed."""

    def __init__(self, folder: Path) -> None:
        self._writer = Writer(folder, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.open()
        self._connections: dict[str, Any] = {}

    def write(self, topic: str, time_ns: int, message: Any) -> None:
        """Append a message from `types.make`. /tf_static is latched when played."""
        store, type_name = ros2_types(), message.__msgtype__
        if topic not in self._connections:
            qos = [_LATCHED] if topic == "/tf_static" else []
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=store, offered_qos_profiles=qos
            )
        data = store.serialize_cdr(message, type_name)
        self._writer.write(self._connections[topic], time_ns, data)

    def close(self) -> None:
        """Write the index and metadata.yaml."""
        self._writer.close()
