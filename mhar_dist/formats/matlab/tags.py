"""Check the tags of a MATLAB 5 to 7 file, since a wrong one makes SciPy crash the interpreter."""

import math
import struct
import zlib

from ...errors import InputError
from ...runtime.memory import machine_memory

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE = 4, 5  # classes of array; cells and structs come before them
# The data elements of each class of array: shape, name, any indices, values.
_PARTS = {_CHAR: 3, _SPARSE: 5} | dict.fromkeys(range(6, 16), 3)
_COMPLEX = 0x800


def check_tags(data: bytes) -> None:
    if 0 in data[:4]:  # version 4 has no tags
        return
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    start, room = _HEADER, machine_memory() // 8
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        variable = data[start : start + 8 + size]
        if kind == _COMPRESSED:
            variable = zlib.decompressobj().decompress(variable[8:], room)
            if (room := room - len(variable)) <= 0:
                raise InputError("the file unpacks to more than can be read in this memory")
        if not _is_sound(variable, order):
            raise InputError(
                f"not a readable MATLAB file (the variable at byte {start} is damaged)"
            )
        start += 8 + size


def _is_sound(variable: bytes, order: str) -> bool:
    """Tags are taken in turn, as SciPy takes them: some writers misstate an array's size."""
    pair = struct.Struct(f"{order}II").unpack_from
    start, last, owed = 0, len(variable) - 8, 0
    while start <= last:
        kind, size = pair(variable, start)
        start += 8
        if kind == _MATRIX and not owed:
            if size:
                flags = pair(variable, start + 8)[0]
                start += 16
                owed = _PARTS.get(flags & 0xFF, 0)
                owed += bool(owed and flags & _COMPLEX)
                if not _has_sound_shape(variable, start, order, flags & 0xFF):
                    return False
        elif kind & 0xFFFF not in _DATA_TYPES:
            return False
        else:
            owed -= owed > 0
            if kind <= 0xFFFF:  # otherwise the data is within the tag
                start += size + -size % 8
    return not owed


def _has_sound_shape(variable: bytes, start: int, order: str, array_class: int) -> bool:
    if array_class > _CHAR:
        return True
    kind, size = struct.unpack_from(f"{order}II", variable, start)
    if kind > 0xFFFF or size < 4:
        return kind >> 16 == 4
    # SciPy allocates all that a cell array or a struct announces before it reads any.
    shape = struct.unpack_from(f"{order}{min(size // 4, 32)}I", variable, start + 8)
    return array_class == _CHAR or math.prod(shape) <= len(variable)
