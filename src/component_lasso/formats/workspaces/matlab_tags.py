"""A check of a version 5 to 7 .mat file's structure, before SciPy reads it.

After its header, the file is a series of elements. Each has a tag, which gives its type and its
size, and then a body, which may be compressed or hold further elements. SciPy trusts each tag, so a
damaged one can crash it, and it knows no size limit.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from component_lasso.formats.budget import SizeBudget

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}  # by the header's last two bytes
_TAG_BYTES = 8  # of which an element's length is also a multiple, unless it is compressed
_CHUNK_BYTES = 1 << 14  # few enough that one chunk cannot unpack far past the size limit

# The types of elements, as the format numbers them.
_ARRAY_TYPE = 14
_COMPRESSED_TYPE = 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # numbers and text

# The classes of arrays, which are the lowest byte of an array's flags.
_CONTAINER_CLASSES = {1, 2, 3, 16}  # cell array, struct, object, function
_SPARSE_CLASS = 5
_DENSE_CLASSES = {4, *range(6, 16)}  # char, and the numeric ones
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800


class _MatElement(NamedTuple):
    type: int
    body: memoryview


def checked_and_unpacked(data: bytearray, budget: SizeBudget) -> bytes | bytearray:
    """Give the file without its compression, which SciPy then need not undo again.

    Raise a ValueError if an element is malformed, or the variables pass the size limit.
    """
    byte_order = _BYTE_ORDERS.get(bytes(data[_HEADER_BYTES - 2 : _HEADER_BYTES]))
    if byte_order is None or 0 in data[:4]:  # version 4, which has neither tags nor compression
        return data
    pieces = [memoryview(data)[:_HEADER_BYTES]]
    for element in _elements(memoryview(data)[_HEADER_BYTES:], byte_order):
        if element.type == _COMPRESSED_TYPE:
            empty_array = _MatElement(_ARRAY_TYPE, memoryview(b""))
            element = next(_elements(_decompress(element.body, budget), byte_order), empty_array)
        _check_array(element.body, byte_order, budget)
        tag = struct.pack(f"{byte_order}II", element.type, len(element.body))
        pieces += [memoryview(tag), element.body]
    return b"".join(pieces)


def _elements(data: memoryview, byte_order: str) -> Iterator[_MatElement]:
    """Yield the elements that follow one another in these bytes."""
    start = 0
    while start + _TAG_BYTES <= len(data):
        element_type, size = struct.unpack_from(f"{byte_order}II", data, start)
        tag_end = start + _TAG_BYTES
        # A small element has its size beside its type, and its body in the tag's second half.
        if small_size := element_type >> 16:
            yield _MatElement(element_type & 0xFFFF, data[start + 4 : start + 4 + small_size])
            start = tag_end
            continue
        if tag_end + size > len(data):
            raise ValueError("an element runs past its end")
        yield _MatElement(element_type, data[tag_end : tag_end + size])
        padding = 0 if element_type == _COMPRESSED_TYPE else -size % _TAG_BYTES
        start = tag_end + size + padding


def _decompress(data: memoryview, budget: SizeBudget) -> memoryview:
    decompressor = zlib.decompressobj()
    result = bytearray()
    for start in range(0, len(data), _CHUNK_BYTES):
        piece = decompressor.decompress(data[start : start + _CHUNK_BYTES])
        budget.spend(len(piece))
        result += piece
    return memoryview(result)


def _check_array(body: memoryview, byte_order: str, budget: SizeBudget) -> None:
    """Check an array and those within it. Its elements are its flags, shape, name and contents."""
    elements = list(_elements(body, byte_order))
    if not elements:
        return
    if any(element.type != _ARRAY_TYPE and element.type not in _DATA_TYPES for element in elements):
        raise ValueError("an element has an unknown type")
    flags, _ = struct.unpack(f"{byte_order}II", elements[0].body)
    array_class = flags & 0xFF
    inner_arrays = [element.body for element in elements if element.type == _ARRAY_TYPE]
    if array_class != _OPAQUE_CLASS:  # which has no shape
        shape = [length for (length,) in struct.iter_unpack(f"{byte_order}I", elements[1].body)]
        contents = elements[3:]
        if array_class in _CONTAINER_CLASSES:
            budget.spend_on_cells(math.prod(shape))
        elif array_class in _DENSE_CLASSES or array_class == _SPARSE_CLASS:
            if inner_arrays or len(contents) < _n_contents(flags):
                raise ValueError("an array lacks its values")
            # Values in the file are counted already, but SciPy fills in an array that has none.
            if array_class in _DENSE_CLASSES and not contents[0].body:
                budget.spend_on_cells(math.prod(shape))
        else:
            raise ValueError("an array has an unknown class")
    for inner_array in inner_arrays:
        _check_array(inner_array, byte_order, budget)


def _n_contents(flags: int) -> int:
    """Count the elements that hold the values of an array of numbers or characters."""
    n_index_elements = 2 if flags & 0xFF == _SPARSE_CLASS else 0
    n_value_elements = 2 if flags & _COMPLEX_FLAG else 1
    return n_index_elements + n_value_elements
