"""ONNX Runtime, set up to leave the robot's processor to others."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np
import onnxruntime

_CPU = "CPUExecutionProvider"
# TensorRT is left out: it spends minutes building an engine for each new image size.
_GPUS = (
    "CUDAExecutionProvider",
    "MIGraphXExecutionProvider",
    "ROCMExecutionProvider",
    "DmlExecutionProvider",
    "CoreMLExecutionProvider",
)
_WEIGHTS_FOLDER = "session.model_external_initializers_file_folder_path"


def providers(available: list[str], gpu: bool) -> list[str]:
    """Return the providers to ask for, the preferred one first."""
    usable = [name for name in _GPUS if gpu and name in available]
    return [*usable[:1], _CPU]


class Network:
    """A graph from a file's path, or from bytes whose separate weights, if any, are in `folder`.

    A graph that is to run only `once` is not optimised, which would take longer than the run.
    """

    def __init__(
        self,
        model: str | bytes,
        threads: int,
        gpu: bool,
        folder: Path | None = None,
        once: bool = False,
    ) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        options.inter_op_num_threads = 1
        options.log_severity_level = 4  # Errors come as exceptions, and are told in one line.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        options.add_session_config_entry("session.inter_op.allow_spinning", "0")
        if once:
            options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        if folder is not None:
            options.add_session_config_entry(_WEIGHTS_FOLDER, str(folder.resolve()))
        wanted = providers(onnxruntime.get_available_providers(), gpu)
        try:
            self._session = onnxruntime.InferenceSession(model, options, providers=wanted)
        except Exception:  # A GPU build lists its provider even where there is no driver.
            if wanted == [_CPU]:
                raise
            self._session = onnxruntime.InferenceSession(model, options, providers=[_CPU])
        self._run_options = onnxruntime.RunOptions()
        self._run_options.log_severity_level = 4
        self._input = self._session.get_inputs()[0]
        self._dtype = np.float16 if self._input.type == "tensor(float16)" else np.float32
        self.device: str = self._session.get_providers()[0].removesuffix("ExecutionProvider")
        self.about: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        self.inputs: dict[str, list[int]] = {
            entry.name: [side if isinstance(side, int) else 0 for side in entry.shape]
            for entry in self._session.get_inputs()
        }
        """Each input's shape, with 0 for a side that is free."""

    def run(self, pixels: np.ndarray) -> list[np.ndarray]:
        """Return the outputs for one image of rows by columns by channels."""
        planes = pixels.transpose(2, 0, 1)
        batch = np.asarray(planes if planes.flags.c_contiguous else cv2.split(pixels), self._dtype)
        return self._session.run(None, {self._input.name: batch[None]}, self._run_options)

    def close(self) -> None:
        """Make a run that is under way fail at once, and all later ones."""
        self._run_options.terminate = True
