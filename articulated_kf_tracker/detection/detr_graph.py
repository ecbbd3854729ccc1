"""DETR (Carion et al. 2020) as an ONNX graph, built from its published weights without PyTorch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

_BACKBONE = "model.backbone.conv_encoder.model"
_BLOCKS = (3, 4, 6, 3)  # ResNet-50
_LAYERS, _HEADS, _WIDTH = 6, 8, 256
_MEAN, _SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)


def build_graph(weights: Mapping[str, np.ndarray]) -> bytes:
    """Return a model that takes RGB from 0 to 255, at any size.

    Its outputs have a row for each of 100 queries: the probabilities of COCO's classes, and the
    box's centre and size as shares of the image. Raises KeyError if a weight is missing.
    """
    graph = _Graph(weights)
    features = graph.backbone("image")
    positions = graph.positions(features)
    flat = graph.op("Reshape", features, np.array([_WIDTH, -1], np.int64))
    answers = graph.decoder(graph.encoder(graph.op("Transpose", flat), positions), positions)

    classes = graph.op("Softmax", graph.linear(answers, "class_labels_classifier"))
    for layer, activation in enumerate(("Relu", "Relu", "Sigmoid")):
        answers = graph.op(activation, graph.linear(answers, f"bbox_predictor.layers.{layer}"))
    image = helper.make_tensor_value_info("image", TensorProto.FLOAT, [1, 3, "height", "width"])
    graph.model.graph.input.append(image)
    for name in (classes, answers):
        output = helper.make_tensor_value_info(name, TensorProto.FLOAT, None)
        graph.model.graph.output.append(output)
    return graph.model.SerializeToString()


class _Graph:
    """Each method appends nodes, and returns the name of their result."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = weights
        self.model = helper.make_model(
            helper.make_graph([], "detr", [], []),
            opset_imports=[helper.make_opsetid("", 17)],
            ir_version=8,
        )

    def op(self, kind: str, *inputs: str | np.ndarray | float, **attributes: Any) -> str:
        """Inputs that are not names become constants."""
        graph, names = self.model.graph, []
        for value in inputs:
            if not isinstance(value, str):
                array = np.asarray(value)
                array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
                value = f"constant{len(graph.initializer)}"
                graph.initializer.append(numpy_helper.from_array(array, value))
            names.append(value)
        result = f"{kind}{len(graph.node)}"
        graph.node.append(helper.make_node(kind, names, [result], **attributes))
        return result

    def backbone(self, image: str) -> str:
        mean, spread = (255 * np.reshape(values, (3, 1, 1)) for values in (_MEAN, _SPREAD))
        x = self.op("Div", self.op("Sub", image, mean), spread)
        x = self.op("Relu", self._convolve(x, f"{_BACKBONE}.conv1", f"{_BACKBONE}.bn1", 2))
        x = self.op("MaxPool", x, kernel_shape=[3, 3], strides=[2, 2], pads=[1] * 4)
        for stage, blocks in enumerate(_BLOCKS, start=1):
            for block in range(blocks):
                stride = 2 if stage > 1 and block == 0 else 1
                x = self._bottleneck(x, f"{_BACKBONE}.layer{stage}.{block}", stride)
        return self.op("Conv", x, *self._pair("model.input_projection"))

    def positions(self, features: str) -> str:
        """Each cell's row and column, scaled to end at 2π, as sines and cosines of many periods."""
        index = np.arange(_WIDTH // 2)
        frequency, phase = 2 * np.pi / 10_000 ** (index // 2 * 4 / _WIDTH), index % 2 * np.pi / 2
        one = numpy_helper.from_array(np.ones(1, np.float32))
        ones = self.op("ConstantOfShape", self.op("Shape", features, start=2), value=one)
        halves = []
        for axis in (0, 1):
            count = self.op("Reshape", self.op("CumSum", ones, axis), np.array([-1, 1]))
            share = self.op("Div", count, self.op("ReduceMax", count))
            halves.append(self.op("Sin", self.op("Add", self.op("Mul", share, frequency), phase)))
        return self.op("Concat", *halves, axis=1)

    def encoder(self, x: str, positions: str) -> str:
        for layer in range(_LAYERS):
            name = f"model.encoder.layers.{layer}"
            placed = self.op("Add", x, positions)
            x = self._feed_forward(self._attend(x, placed, placed, x, f"{name}.self_attn"), name)
        return x

    def decoder(self, memory: str, positions: str) -> str:
        embeddings = self._weights["model.query_position_embeddings.weight"]
        queries, keys = self.op("Identity", embeddings), self.op("Add", memory, positions)
        x = self.op("Identity", np.zeros_like(embeddings))
        for layer in range(_LAYERS):
            name = f"model.decoder.layers.{layer}"
            placed = self.op("Add", x, queries)
            x = self._attend(x, placed, placed, x, f"{name}.self_attn")
            x = self._attend(x, self.op("Add", x, queries), keys, memory, f"{name}.encoder_attn")
            x = self._feed_forward(x, name)
        return self._normalise(x, "model.decoder.layernorm")

    def linear(self, x: str, name: str) -> str:
        return self.op("Gemm", x, *self._pair(name), transB=1)

    def _pair(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        return self._weights[f"{name}.weight"], self._weights[f"{name}.bias"]

    def _convolve(self, x: str, name: str, norm: str, stride: int = 1) -> str:
        """A convolution with the batch normalisation after it folded in."""
        kernel, (gain, bias) = self._weights[f"{name}.weight"], self._pair(norm)
        gain = gain / np.sqrt(self._weights[f"{norm}.running_var"] + 1e-5)
        bias = bias - gain * self._weights[f"{norm}.running_mean"]
        folded, pad = kernel * gain[:, None, None, None], kernel.shape[-1] // 2
        return self.op("Conv", x, folded, bias, strides=[stride] * 2, pads=[pad] * 4)

    def _bottleneck(self, x: str, name: str, stride: int) -> str:
        y = self.op("Relu", self._convolve(x, f"{name}.conv1", f"{name}.bn1"))
        y = self.op("Relu", self._convolve(y, f"{name}.conv2", f"{name}.bn2", stride))
        y = self._convolve(y, f"{name}.conv3", f"{name}.bn3")
        if name.endswith(".0"):
            x = self._convolve(x, f"{name}.downsample.0", f"{name}.downsample.1", stride)
        return self.op("Relu", self.op("Add", x, y))

    def _attend(self, x: str, queries: str, keys: str, values: str, name: str) -> str:
        """norm(x + softmax(Q Kᵀ / √d) V), for each head."""

        def by_head(rows: str, projection: str, order: list[int]) -> str:
            projected = self.linear(rows, f"{name}.{projection}")
            split = self.op("Reshape", projected, np.array([-1, _HEADS, _WIDTH // _HEADS]))
            return self.op("Transpose", split, perm=order)

        Q = self.op("Mul", by_head(queries, "q_proj", [1, 0, 2]), (_WIDTH / _HEADS) ** -0.5)
        shares = self.op("Softmax", self.op("MatMul", Q, by_head(keys, "k_proj", [1, 2, 0])))
        mixed = self.op("MatMul", shares, by_head(values, "v_proj", [1, 0, 2]))
        rows = self.op("Transpose", mixed, perm=[1, 0, 2])
        y = self.linear(self.op("Reshape", rows, np.array([-1, _WIDTH])), f"{name}.out_proj")
        return self._normalise(self.op("Add", x, y), f"{name}_layer_norm")

    def _feed_forward(self, x: str, name: str) -> str:
        y = self.linear(self.op("Relu", self.linear(x, f"{name}.fc1")), f"{name}.fc2")
        return self._normalise(self.op("Add", x, y), f"{name}.final_layer_norm")

    def _normalise(self, x: str, name: str) -> str:
        return self.op("LayerNormalization", x, *self._pair(name))
