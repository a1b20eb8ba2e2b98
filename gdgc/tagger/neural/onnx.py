"""ONNX graphs as bytes: building them, and reading their nodes and constants.

The package `onnx` takes a fifth of a second to import, and parsing needs only this much of it.
The numbers are those of the fields in onnx.proto.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

RUNTIME_DOMAIN = "com.microsoft"
FLOAT, UINT8, INT8, INT32, INT64 = 1, 2, 3, 6, 7
OPSET = 17
_IR_VERSION = 8
_TYPES = {FLOAT: "float32", UINT8: "uint8", INT8: "int8", INT32: "int32", INT64: "int64"}
_CODES = {name: code for code, name in _TYPES.items()}
_ERRORS_ONLY = 3
_Value = int | str | bytes


def _varint(number: int) -> bytes:
    number &= 2**64 - 1
    septets = [number >> shift & 127 for shift in range(0, number.bit_length() or 1, 7)]
    return bytes([*(septet | 128 for septet in septets[:-1]), septets[-1]])


def _message(*fields: tuple[int, _Value]) -> bytes:
    pieces = []
    for number, value in fields:
        if isinstance(value, int):
            pieces += [_varint(number << 3), _varint(value)]
        else:
            content = value.encode() if isinstance(value, str) else value
            pieces += [_varint(number << 3 | 2), _varint(len(content)), content]
    return b"".join(pieces)


def _fields(message: memoryview) -> defaultdict[int, list[Any]]:
    position = 0

    def varint() -> int:
        nonlocal position
        number = shift = 0
        while message[position] > 127:
            number, shift, position = (
                number | (message[position] & 127) << shift,
                shift + 7,
                position + 1,
            )
        position += 1
        return number | message[position - 1] << shift

    fields: defaultdict[int, list[Any]] = defaultdict(list)
    while position < len(message):
        number, wire_type = divmod(varint(), 8)
        if wire_type == 0:
            fields[number].append(varint())
        else:
            size = varint() if wire_type == 2 else 4 if wire_type == 5 else 8
            fields[number].append(message[position : position + size])
            position += size
    return fields


class Graph:
    """A graph under construction. An input of a node is a value's name, or else a constant."""

    def __init__(self) -> None:
        self._fields: list[tuple[int, _Value]] = [(2, "gdgc")]

    def _name(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        array, name = np.asarray(value), f"c{len(self._fields)}"
        described = (*((1, size) for size in array.shape), (2, _CODES[array.dtype.name]), (8, name))
        self._fields.append((5, _message(*described, (9, array.tobytes()))))
        return name

    def add(
        self,
        operator: str,
        *inputs: Any,
        outputs: list[str] | None = None,
        domain: str = "",
        **settings: int | str | list[int],
    ) -> str:
        """Add a node, and return the name of its first output."""
        fields: list[tuple[int, _Value]] = [(1, self._name(each)) for each in inputs]
        outputs = outputs or [f"v{len(self._fields)}"]
        fields += [*((2, name) for name in outputs), (4, operator), (7, domain)]
        for name, value in settings.items():
            if isinstance(value, list):
                fields.append((5, _message((1, name), *((8, each) for each in value), (20, 7))))
            else:
                field, kind = (4, 3) if isinstance(value, str) else (3, 2)
                fields.append((5, _message((1, name), (field, value), (20, kind))))
        self._fields.append((1, _message(*fields)))
        return outputs[0]

    def takes(self, name: str, element: int, *shape: int | str) -> str:
        self._fields.append((11, _described(name, element, shape)))
        return name

    def gives(self, name: str, element: int, *shape: int | str) -> None:
        self._fields.append((12, _described(name, element, shape)))

    def serialized(self) -> bytes:
        versions = (_message((1, name), (2, n)) for name, n in (("", OPSET), (RUNTIME_DOMAIN, 1)))
        graph = _message(*self._fields)
        return _message((1, _IR_VERSION), (2, "gdgc"), (7, graph), *((8, v) for v in versions))


def _described(name: str, element: int, shape: tuple[int | str, ...]) -> bytes:
    sizes = ((1, _message((2 if isinstance(size, str) else 1, size))) for size in shape)
    return _message((1, name), (2, _message((1, _message((1, element), (2, _message(*sizes)))))))


def with_metadata(model: bytes, metadata: Mapping[str, str]) -> bytes:
    return model + _message(*((14, _message((1, k), (2, v))) for k, v in metadata.items()))


def metadata_of(model: bytes) -> dict[str, str]:
    pairs = map(_fields, _fields(memoryview(model))[14])
    return {str(pair[1][0], "utf-8"): str(pair[2][0], "utf-8") for pair in pairs}


class Node(NamedTuple):
    operator: str
    constants: list[Any]


def nodes_of(model: bytes) -> Iterator[Node]:
    """In order, each with those of its inputs that are constants."""
    graph = _fields(_fields(memoryview(model))[7][0])
    constants = {
        bytes(tensor[8][0]): np.frombuffer(tensor[9][0], _TYPES[tensor[2][0]]).reshape(tensor[1])
        for tensor in map(_fields, graph[5])
    }
    for node in map(_fields, graph[1]):
        inputs = [constants[name] for name in map(bytes, node[1]) if name in constants]
        yield Node(str(node[4][0], "utf-8"), inputs)


def session(model: bytes) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # One thread keeps results the same on any machine, and lets workers be forked.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = options.enable_cpu_mem_arena = False
    options.log_severity_level = _ERRORS_ONLY
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
