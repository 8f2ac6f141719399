"""A check of a version 5 .mat file's nested elements, before SciPy reads them.

SciPy trusts each tag, so a damaged one can crash it, and it knows no size limit.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from component_lasso.formats.budget import SizeBudget

_HEADER_BYTES = 128
_CHUNK = 1 << 14
# The types of elements, and the classes of arrays, as the format numbers them.
_MATRIX = 14
_COMPRESSED = 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS = {1, 2, 3, 16}
_SPARSE = 5
_PLAIN = {4, *range(6, 16)}
_OPAQUE = 17
_COMPLEX_FLAG = 0x800


def checked_and_unpacked(data: bytearray, budget: SizeBudget) -> bytes | bytearray:
    """Give the file without its compression, which SciPy then need not undo again.

    Raise a ValueError if an element is malformed, or the variables pass the size limit.
    """
    order = {b"IM": "<", b"MI": ">"}.get(bytes(data[_HEADER_BYTES - 2 : _HEADER_BYTES]))
    if order is None or 0 in data[:4]:  # version 4, which has neither tags nor compression
        return data
    pieces = [memoryview(data)[:_HEADER_BYTES]]
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            kind, body = next(_elements(_unpacked(body, budget), order), (_MATRIX, body[:0]))
        _check_array(body, order, budget)
        pieces += [memoryview(struct.pack(f"{order}II", kind, len(body))), body]
    return b"".join(pieces)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if small_size := kind >> 16:  # up to four bytes are kept within the tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + small_size]
            at += 8
        elif at + 8 + size > len(data):
            raise ValueError("an element runs past its end")
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _unpacked(data: memoryview, budget: SizeBudget) -> memoryview:
    unpacker = zlib.decompressobj()
    result = bytearray()
    for start in range(0, len(data), _CHUNK):
        piece = unpacker.decompress(data[start : start + _CHUNK])
        budget.spend(len(piece))
        result += piece
    return memoryview(result)


def _check_array(data: memoryview, order: str, budget: SizeBudget) -> None:
    """An array's elements are its flags, its shape and its name, and then its contents."""
    if not (parts := list(_elements(data, order))):
        return
    if any(kind != _MATRIX and kind not in _DATA_TYPES for kind, _ in parts):
        raise ValueError("an element has an unknown type")
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    array_class = flags & 0xFF
    members = [body for kind, body in parts if kind == _MATRIX]
    if array_class != _OPAQUE:
        size = math.prod(each for (each,) in struct.iter_unpack(f"{order}I", parts[1][1]))
        if array_class in _CONTAINERS:
            budget.spend_on_cells(size)
        elif array_class in _PLAIN or array_class == _SPARSE:
            n_contents = (3 if array_class == _SPARSE else 1) + bool(flags & _COMPLEX_FLAG)
            if members or len(parts) < 3 + n_contents:
                raise ValueError("an array lacks its values")
            budget.spend_on_cells(0 if parts[3][1] or array_class == _SPARSE else size)
        else:
            raise ValueError("an array has an unknown class")
    for member in members:
        _check_array(member, order, budget)
