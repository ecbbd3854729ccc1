"""Lifts the fixed image size from an ONNX file, by editing its bytes.

The `onnx` package would do the same, but takes over a second to import and has no rosdep key.
The numbers are those of the fields in onnx.proto.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

_GRAPH = 7
_INPUT, _OUTPUT, _VALUE_INFO = 11, 12, 13
_TO_SHAPE = (2, 1, 2)  # ValueInfoProto.type, TypeProto.tensor_type, Tensor.shape
_DIM, _DIM_VALUE, _DIM_PARAM = 1, 1, 2
_VARINT, _SIZED = 0, 2
_FIXED_BYTES = {1: 8, 5: 4}


def with_free_size(model: bytes) -> bytes:
    """Return the model with its first input as [1, 3, height, width], and no other shape stated.

    Raises ValueError for bytes that are no protocol buffer.
    """
    return b"".join(
        _sized(number, _free_graph(body)) if number == _GRAPH else whole
        for number, body, whole in _fields(model)
    )


def _free_graph(graph: bytes) -> bytes:
    dims = [bytes([_DIM_VALUE << 3, count]) for count in (1, 3)]
    dims += [_sized(_DIM_PARAM, name) for name in (b"height", b"width")]
    image_shape = b"".join(_sized(_DIM, dim) for dim in dims)
    parts, first_input = [], True
    for number, body, whole in _fields(graph):
        if number == _INPUT and first_input:
            parts.append(_sized(number, _replaced(body, _TO_SHAPE, image_shape)))
            first_input = False
        elif number == _OUTPUT:
            parts.append(_sized(number, _replaced(body, _TO_SHAPE, None)))
        elif number != _VALUE_INFO:
            parts.append(whole)
    return b"".join(parts)


def _replaced(message: bytes, path: Sequence[int], new: bytes | None) -> bytes:
    """Return the message with a nested field replaced, or left out for None."""
    parts = []
    for number, body, whole in _fields(message):
        if number != path[0]:
            parts.append(whole)
        elif len(path) > 1:
            parts.append(_sized(number, _replaced(body, path[1:], new)))
        elif new is not None:
            parts.append(_sized(number, new))
    return b"".join(parts)


def _fields(message: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Yield each field's number, its content if that has a length, and all of its bytes."""
    end = 0
    while (start := end) < len(message):
        key, at = _read_varint(message, start)
        if key & 7 == _SIZED:
            length, at = _read_varint(message, at)
            end = at + length
        elif key & 7 == _VARINT:
            at = end = _read_varint(message, at)[1]
        else:
            at = end = at + _FIXED_BYTES.get(key & 7, len(message))
        if end > len(message):
            raise ValueError("a field runs past the end")
        yield key >> 3, message[at:end], message[start:end]


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, at + index + 1
    raise ValueError("a number runs past the end")


def _sized(number: int, content: bytes) -> bytes:
    head, length = bytearray([number << 3 | _SIZED]), len(content)
    while length >= 0x80:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*head, length]) + content
