"""The little of protobuf's wire format that a Chakra file needs. Damage raises `ValueError`."""

import struct
from collections.abc import Iterator
from typing import Any

MAX_MESSAGE_BYTES = 2**24

Fields = Iterator[tuple[int, Any]]
"""The number of each field, and its value: an int if it is a varint, and otherwise bytes."""

# The field of an attribute's value says its type.
_LAYOUTS = {3: "<d", 5: "<f", 19: "<I", 21: "<Q", 23: "<i", 25: "<q"}
_SIGNED, _ZIGZAG, _TEXT, _BOOL_LIST = (7, 9), (15, 17), (29, 31), 28


def messages(data: bytes) -> Iterator[bytes]:
    """A series of messages, each after its length."""
    at = 0
    while at < len(data):
        length, at = _varint(data, at)
        if at + length > len(data):
            raise ValueError("it ends in the middle of a record")
        if length > MAX_MESSAGE_BYTES:
            raise ValueError(f"a record is past the limit of {MAX_MESSAGE_BYTES // 2**20} MiB")
        yield data[at : at + length]
        at += length


def fields(message: bytes) -> Fields:
    value: int | bytes
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        if key < 8 or key & 7 not in (0, 1, 2, 5):
            raise ValueError("a record is not protobuf")
        if key & 7 == 0:
            value, at = _varint(message, at)
        else:
            length, at = _varint(message, at) if key & 7 == 2 else (8 if key & 7 == 1 else 4, at)
            if at + length > len(message):
                raise ValueError("a field is longer than its record")
            value, at = message[at : at + length], at + length
        yield key >> 3, value


def numbers(value: int | bytes) -> list[int]:
    """A repeated field holds either one number or a packed series of them."""
    if isinstance(value, int):
        return [value]
    found, at = [], 0
    while at < len(value):
        number, at = _varint(value, at)
        found.append(number)
    return found


def attribute(message: bytes) -> tuple[str, Any]:
    """The name and the value of an attribute. Of its lists, only those of bools are read."""
    name = ""
    found: Any = None
    for number, value in fields(message):
        if number == 1:
            name = text(value)
        elif number in _TEXT:
            found = text(value)
        elif isinstance(value, int):
            signed = value - 2**64 if number in _SIGNED and value >= 2**63 else value
            found = (value >> 1) ^ -(value & 1) if number in _ZIGZAG else signed
        elif number in _LAYOUTS and len(value) == struct.calcsize(_LAYOUTS[number]):
            (found,) = struct.unpack(_LAYOUTS[number], value)
        elif number == _BOOL_LIST:
            found = [flag for _, part in fields(value) for flag in numbers(part)]
    return name, found


def text(value: int | bytes) -> str:
    if isinstance(value, int):
        raise ValueError("a number stands in place of text")
    return value.decode(errors="replace")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number at this place, and the place after it."""
    number = shift = 0
    for byte in data[at : at + 10]:
        at += 1
        if byte < 128:
            return number | byte << shift, at
        number |= (byte & 127) << shift
        shift += 7
    raise ValueError("it ends in the middle of a number")
