"""Released names that have moved keep their old import paths, through the one table here."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

PACKAGE = "articulated_kf_tracker"

MOVED: dict[str, dict[str, str]] = {
    "alignment.warps": {"compose": "compat.alignment.compose"},
    "detection.free_size": {"with_free_size": "compat.detection.with_free_size"},
    "detection.sources": {
        "Frame": "detection.sources.Offer",
        "PushedDetections": "detection.pushed.PushedDetections",
    },
    "inputs.coverage": {"*": "compat.coverage"},
    "inputs.level": {"overruled": "compat.coverage.overruled"},
    "messages.transforms": {"StaticTransforms": "compat.messages.StaticTransforms"},
    "messages.velocity": {"to_velocity": "compat.messages.to_velocity"},
    "offline.box_file": {"*": "offline.reading.box_file"},
    "offline.camera_file": {"*": "offline.reading.camera_file"},
    "offline.episodes": {"*": "offline.writing.episodes"},
    "offline.footage": {"*": "offline.reading.footage"},
    "offline.inputs": {
        "with_velocities": "compat.offline.with_velocities",
        "*": "offline.reading.inputs",
    },
    "offline.motion_files": {"*": "offline.writing.motion_files"},
    "offline.out_folder": {"*": "offline.writing.out_folder"},
    "offline.page": {"*": "offline.review.page"},
    "offline.results": {"*": "offline.writing.results"},
    "offline.rows": {"*": "offline.writing.rows"},
    "offline.tables": {"*": "offline.reading.tables"},
    "offline.timeline": {"*": "offline.writing.timeline"},
    "offline.velocity_file": {"*": "offline.reading.velocity_file"},
    "offline.recording": {
        "Frame": "_events.FrameEvent",
        "Found": "_events.DetectionsEvent",
        "Motion": "_events.VelocityEvent",
        "RecordedFrame": "_events.FrameEvent",
    },
    "offline.parameters": {"*": "parameter_file"},
    "offline.text": {"*": "text"},
    "player.plan": {"Replay": "player.plan.ReplayPlan"},
    "ros.demo": {"*": "demo.live"},
    "ros.demo_node": {"*": "demo.node"},
    "ros.inputs": {"Inputs": "compat.ros.Inputs", "*": "ros._topics"},
    "ros.kernels": {"*": "precompile"},
    "ros.player": {"*": "player.main"},
    "ros.replay": {"*": "player.plan"},
    "ros.rig": {"*": "demo.rig"},
    "tracking.association": {"successions": "tracking.association.reidentify"},
    "tracking.belief": {"Belief": "tracking.score.TrackScore", "*": "tracking.score"},
    "tracking.course": {"Course": "tracking.trajectory.Trajectory", "*": "tracking.trajectory"},
    "world.camera": {"*": "geometry"},
    "world.collision": {"*": "risk.collision"},
    "world.memory": {"enters_body": "world.vehicle.enters_body", "*": "compat.memory"},
    "world.meeting": {
        "Meeting": "risk.collision.Collision",
        "meetings": "risk.collision.collisions",
    },
    "world.risk": {"overall": "risk._levels.overall", "*": "compat.watch"},
    "world.zone": {"is_seen": "compat.world.is_seen", "*": "risk.zone"},
    "world.ranging": {"sight": "compat.world.sight", "measurements": "compat.world.measurements"},
}
"""For each released module, the new places of its names. Under `*` is a module with all others."""


def install() -> None:
    """Make the old paths importable. Nothing is loaded until a program asks for it."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != PACKAGE or old not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Loader(spec.loader, MOVED[old])  # type: ignore[assignment]
        return spec


class _Loader:
    """Loads the module if it still exists, and gives it a `__getattr__` for what has left it."""

    def __init__(self, loader: object, moved: dict[str, str]) -> None:
        self._loader, self._moved = loader, moved

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> object:
            if name in self._moved:
                home, _, name = self._moved[name].rpartition(".")
            elif "*" in self._moved and not name.startswith("__"):
                home = self._moved["*"]
            else:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return getattr(import_module(f"{PACKAGE}.{home}"), name)

        if self._loader is not None:
            self._loader.exec_module(module)  # type: ignore[attr-defined]
        vars(module)["__getattr__"] = find

    def __getattr__(self, name: str) -> object:
        """Serve `python -m` and tracebacks, from the module's new file if it has moved whole."""
        if self._loader is None and name == "get_code" and "*" in self._moved:
            new = f"{PACKAGE}.{self._moved['*']}"
            source = f"import runpy; runpy.run_module({new!r}, run_name='__main__', alter_sys=True)"
            return lambda _: compile(source, new, "exec")
        return getattr(self._loader, name)
