"""Depth images, scans and clouds as messages, packed without the product's code."""

import struct

import cv2
import numpy as np


def depth_image(make, head, depth, padding=0):
    rows = np.pad(np.ascontiguousarray(depth).view(np.uint8), ((0, 0), (0, padding)))
    return make(
        "sensor_msgs/msg/Image",
        header=head,
        height=depth.shape[0],
        width=depth.shape[1],
        encoding="32FC1" if depth.dtype.kind == "f" else "16UC1",
        is_bigendian=int(depth.dtype.byteorder == ">"),
        step=rows.shape[1],
        data=rows.tobytes(),
    )


def _rvl(pixels):
    numbers, values, last, at = [], pixels.ravel().tolist(), 0, 0
    while at < len(values):
        start = next((i for i in range(at, len(values)) if values[i]), len(values))
        end = next((i for i in range(start, len(values)) if not values[i]), len(values))
        numbers += [start - at, end - start]
        for value in values[start:end]:
            numbers.append(2 * (value - last) if value >= last else 2 * (last - value) - 1)
            last = value
        at = end
    digits = ""
    for number in numbers:
        *more, final = (int(digit) for digit in reversed(f"{number:o}"))
        digits += "".join(f"{digit + 8:x}" for digit in more) + str(final)
    words = [int(digits[i : i + 8].ljust(8, "0"), 16) for i in range(0, len(digits), 8)]
    return struct.pack(f"<{len(words) + 2}I", *pixels.shape[::-1], *words)


def compressed_depth(make, head, depth, codec="png"):
    """Float depth is quantised as by the transport's defaults: 100 and 10 m."""
    a, b, floats = 10100.0, 1 - 1010.0, depth.dtype.kind == "f"
    pixels = np.where(depth < 10, a / depth + b, 0).astype(np.uint16) if floats else depth
    body = _rvl(pixels) if codec == "rvl" else cv2.imencode(".png", pixels)[1].tobytes()
    label = f"{'32FC1' if floats else '16UC1'}; compressedDepth {codec}"
    data = struct.pack("<iff", 0, a, b) + body
    return make("sensor_msgs/msg/CompressedImage", header=head, format=label, data=data)


def scan(make, head, ranges, angles):
    return make(
        "sensor_msgs/msg/LaserScan",
        header=head,
        angle_min=float(angles[0]),
        angle_max=float(angles[-1]),
        angle_increment=float(angles[1] - angles[0]),
        range_min=0.1,
        range_max=30.0,
        ranges=[float(each) for each in ranges],
    )


def cloud(make, head, xyz, order="xyz", sample="<f4", height=1, padding=0):
    """Each other letter of `order` is a field of two bytes."""
    points = np.zeros(len(xyz), [(name, sample if name in "xyz" else "u2") for name in order])
    points["x"], points["y"], points["z"] = np.transpose(xyz)
    rows = np.pad(points.view(np.uint8).reshape(height, -1), ((0, 0), (0, padding)))
    kinds = {2: 4, 4: 7, 8: 8}
    fields = [
        make("sensor_msgs/msg/PointField", name=n, offset=at, datatype=kinds[t.itemsize], count=1)
        for n, (t, at) in points.dtype.fields.items()
    ]
    return make(
        "sensor_msgs/msg/PointCloud2",
        header=head,
        height=height,
        width=len(xyz) // height,
        fields=fields,
        is_bigendian=sample[0] == ">",
        point_step=points.itemsize,
        row_step=rows.shape[1],
        data=rows.tobytes(),
    )


def link(make, head, child, place, quaternion=(0.0, 0.0, 0.0, 1.0)):
    transform = make(
        "geometry_msgs/msg/Transform",
        translation=make("geometry_msgs/msg/Vector3", **dict(zip("xyz", place, strict=True))),
        rotation=make("geometry_msgs/msg/Quaternion", **dict(zip("xyzw", quaternion, strict=True))),
    )
    stamped = make(
        "geometry_msgs/msg/TransformStamped", header=head, child_frame_id=child, transform=transform
    )
    return make("tf2_msgs/msg/TFMessage", transforms=[stamped])
