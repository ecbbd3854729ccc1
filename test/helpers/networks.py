"""Small ONNX files with the inputs and outputs of real exports. They take pure red for a person.

Each cell's score is its mean red less its mean blue, so the wrong order or range of colours
finds nobody.
"""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

STRIDES = (8, 16, 32)


def red_square(width, height, left, top, side):
    image = np.full((height, width, 3), 114, np.uint8)
    image[top : top + side, left : left + side] = (0, 0, 230)
    return image


def save(path, nodes, constants, shape, outputs=("output",), about=None, half=False, **options):
    kind = TensorProto.FLOAT16 if half else TensorProto.FLOAT
    graph = helper.make_graph(
        [helper.make_node("Cast", ["images"], ["pixels"], to=TensorProto.FLOAT), *nodes],
        "test",
        [helper.make_tensor_value_info("images", kind, shape)],
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs],
        [numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(model, about or {})
    onnx.save(onnx.shape_inference.infer_shapes(model), str(path), **options)
    return path


def constant(path, *outputs, shape=(1, 3, 64, 64), about=None):
    """A network that gives these arrays whatever it is shown."""
    constants = {f"value{i}": np.float32(output) for i, output in enumerate(outputs)}
    nodes = [helper.make_node("Identity", [name], [f"out_{name}"]) for name in constants]
    return save(path, nodes, constants, shape, [f"out_{name}" for name in constants], about)


def yolox(path, size=(128, 128), decoded=False, **options):
    """Takes BGR from 0 to 255. A person is as wide as a cell of 32 px, and twice as tall."""
    bias = [0.5, 0.5, 0, np.log(2), 0, 1, 0] if not decoded else [0, 0, 0, 0, 0, 1, 0]
    nodes, constants = _cells(bias, 4, np.array([-1, 0, 1]) / 255, size if decoded else None)
    nodes.append(helper.make_node("Transpose", ["columns"], ["output"], perm=[0, 2, 1]))
    return save(path, nodes, constants, [1, 3, *size], **options)


def yolov8(path, names, person, size=(128, 128), **options):
    """Takes RGB from 0 to 1, and gives the same boxes."""
    nodes, constants = _cells([0] * (4 + len(names)), 4 + person, np.array([1, 0, -1]), size)
    nodes.append(helper.make_node("Identity", ["columns"], ["output"]))
    about = {"task": "detect", "names": str(dict(enumerate(names)))}
    return save(path, nodes, constants, [1, 3, *size], about=about, **options)


def rtmdet(path, size=(320, 320), offset=0.0, exp=False):
    """Takes normalised BGR, decodes at a fixed size, and gives its best box, as after NMS.

    A person starts at the corner of a cell of 32 px, is as wide, and twice as tall. The score is
    0.65 on (0, 0, 230). `offset` moves the decoded boxes by that many cells. `exp` gives the
    box head of RTMDet-m, -l and -x.
    """
    nodes, rows = [], []
    constants = {"sides": np.float32([0, 0, 1, 2]), "flat": np.array([-1, 5]), "one": np.array([4])}
    if exp:
        constants["sides"] = np.log(constants["sides"] + np.float32(1e-9))
    at_red = (230 - 123.675) / 58.395 + 103.53 / 57.375
    constants["bias"] = np.float32([np.log(0.65 / 0.35) - at_red])
    constants["never"] = np.float32([-20])
    for s in STRIDES:
        y, x = np.indices((size[0] // s, size[1] // s)) + offset
        colours = np.broadcast_to(np.float32([-1, 0, 1])[:, None, None], (1, 3, s, s))
        constants |= {
            f"red{s}": colours / s**2,
            f"none{s}": np.zeros((4, 3, s, s), np.float32),
            f"signs{s}": np.float32([-1, -1, 1, 1])[:, None, None],
            f"stride{s}": np.float32(s),
            f"cells{s}": np.float32([x, y, x, y]) * s,
        }
        bias, step = "bias" if s == 32 else "never", {"strides": [s, s]}
        nodes[:0] = [  # Not in the order of the strides, which ONNX does not promise.
            helper.make_node("Conv", ["pixels", f"none{s}", "sides"], [f"reg{s}"], **step),
            helper.make_node("Conv", ["pixels", f"red{s}", bias], [f"cls{s}"], **step),
        ]
        nodes += [
            *[helper.make_node("Exp", [f"reg{s}"], [f"exp{s}"])] * exp,
            helper.make_node("Mul", [f"exp{s}" if exp else f"reg{s}", f"stride{s}"], [f"px{s}"]),
            helper.make_node("Mul", [f"px{s}", f"signs{s}"], [f"apart{s}"]),
            helper.make_node("Add", [f"apart{s}", f"cells{s}"], [f"box{s}"]),
            helper.make_node("Sigmoid", [f"cls{s}"], [f"score{s}"]),
            helper.make_node("Concat", [f"box{s}", f"score{s}"], [f"both{s}"], axis=1),
            helper.make_node("Transpose", [f"both{s}"], [f"last{s}"], perm=[0, 2, 3, 1]),
            helper.make_node("Reshape", [f"last{s}", "flat"], [f"rows{s}"]),
        ]
        rows.append(f"rows{s}")
    nodes += [
        helper.make_node("Concat", rows, ["all"], axis=0),
        helper.make_node("Gather", ["all", "one"], ["labels"], axis=1),
        helper.make_node("ArgMax", ["labels"], ["best"], axis=0),
        helper.make_node("Gather", ["all", "best"], ["dets"], axis=0),
    ]
    return save(path, nodes, constants, [1, 3, *size], ("dets", "labels"))


def _cells(bias, score_row, colours, boxes_for_size):
    nodes, count = [], len(bias)
    constants = {"bias": np.float32(bias), "flat": np.array([1, count, -1])}
    for stride in STRIDES:
        kernel = np.zeros((count, 3, stride, stride), np.float32)
        kernel[score_row] = colours[:, None, None] / stride**2 * (stride == 32)
        constants[f"kernel{stride}"] = kernel
        inputs = ["pixels", f"kernel{stride}", "bias"]
        nodes.append(helper.make_node("Conv", inputs, [f"map{stride}"], strides=[stride] * 2))
        nodes.append(helper.make_node("Reshape", [f"map{stride}", "flat"], [f"cells{stride}"]))
    nodes.append(helper.make_node("Concat", [f"cells{s}" for s in STRIDES], ["all"], axis=2))
    constants["boxes"] = np.float32(0)
    if boxes_for_size:
        height, width = boxes_for_size
        boxes = [
            [x + s / 2, y + s / 2, s, 2 * s, *[0] * (count - 4)]
            for s in STRIDES
            for y in range(0, height, s)
            for x in range(0, width, s)
        ]
        constants["boxes"] = np.float32(boxes).T
    return [*nodes, helper.make_node("Add", ["all", "boxes"], ["columns"])], constants
