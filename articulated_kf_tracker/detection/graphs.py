"""Reads and edits ONNX graphs, so that a network exported at one image size runs at any."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType
from typing import TYPE_CHECKING

from google.protobuf.message import DecodeError

if TYPE_CHECKING:
    from onnx import ModelProto


def parse(data: bytes) -> ModelProto:
    """Return the model in an ONNX file's bytes. Raises ValueError if there is none."""
    try:
        return _messages().ModelProto.FromString(data)
    except DecodeError as error:
        raise ValueError(str(error)) from None


def free_size(model: ModelProto) -> ModelProto:
    """Return a copy whose first input is [1, 3, height, width], and that states no other shape."""
    freed = type(model)()
    freed.CopyFrom(model)
    del freed.graph.value_info[:]
    for image in freed.graph.input[:1]:
        sides = image.type.tensor_type.shape.dim
        del sides[:]
        for count in (1, 3):
            sides.add(dim_value=count)
        for name in ("height", "width"):
            sides.add(dim_param=name)
    for output in freed.graph.output:
        output.type.tensor_type.ClearField("shape")
    return freed


def cut(model: ModelProto, outputs: Sequence[str]) -> ModelProto:
    """Return a copy of free size that ends at these tensors."""
    part = free_size(model)
    graph, needed = part.graph, set(outputs)
    for index in reversed(range(len(graph.node))):  # ONNX lists nodes after their inputs.
        if needed.intersection(graph.node[index].output):
            needed.update(graph.node[index].input)
        else:
            del graph.node[index]
    del graph.output[:]
    for name in outputs:
        graph.output.add(name=name)
    return part


@cache
def _messages() -> ModuleType:
    """Return the message classes of `onnx` alone. The whole package takes a second to import."""
    package = find_spec("onnx")
    folders = package.submodule_search_locations if package else None
    spec = PathFinder.find_spec("onnx_ml_pb2", folders) if folders else None
    if spec is None or spec.loader is None:
        return import_module("onnx")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
