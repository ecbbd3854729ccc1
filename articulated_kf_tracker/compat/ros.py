"""What released programs call in `ros/`, and the node no longer does."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node

from articulated_kf_tracker._runner import Clocks, Runner
from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.ros._topics import InputTopics
from articulated_kf_tracker.ros.inlet import Received
from articulated_kf_tracker.settings import Settings


class Inputs(InputTopics):
    """One camera's topics, handed straight to a pipeline."""

    def __init__(
        self, node: Node, pipeline: Pipeline, source: Source | None, on_image: Callable[[], object]
    ) -> None:
        super().__init__(node, Settings(), source, on_image)
        self.camera = self.cameras[0].images
        self._runner = Runner(pipeline, source, Clocks())

    def read(self, settings: Settings) -> Received | None:
        """Bring the pipeline up to date, and return the newest image if there is one."""
        readings, images = self.take(settings)
        for event in readings:
            self._runner.feed(event)
        return images[0][1] if images else None
