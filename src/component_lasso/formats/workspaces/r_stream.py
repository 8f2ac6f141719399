"""The parser of R's serialisation format, as the manual R Internals describes it.

Each object starts with an integer of flags, whose lowest byte is its type. Vectors, lists,
environments and their attributes are kept. Functions and byte code are only passed over, so that
the tables of a whole workspace can be read. Nothing in them is run.

Objects may nest more deeply than Python can recurse: a formula is as deep as it has terms. So the
parser's methods are generators. Read `x = yield self.read_object()` as a recursive call, which
`unserialize` carries out on a stack of its own.
"""

import codecs
import re
import struct
from collections.abc import Generator
from typing import Any

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.workspaces.r_objects import MISSING_INTEGER, NULL, RObject, RType
from component_lasso.runtime.arrays import Array

_BYTES_PER_OBJECT = 100  # a rough allowance of memory, however small it is

# The bits of an object's flags.
_TYPE_BITS = 0xFF
_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_IS_LATIN1 = 1 << 14
_IS_UTF8 = 1 << 15

# NULL, R's built-in environments, and its marks for absent values. Nothing follows their flags.
_TYPES_WITHOUT_CONTENTS = {241, 242, 250, 251, 252, 253, RType.NULL}
_PAIRLIST_TYPES = {RType.PAIRLIST, RType.CLOSURE, RType.PROMISE, RType.CALL, RType.DOTS}
# These are written once, and later only as a reference.
_SHARED_TYPES = {RType.SYMBOL, RType.ENVIRONMENT, RType.PERSISTENT, RType.PACKAGE, RType.NAMESPACE}
_BYTE_CODE_CALLS_WITH_ATTRIBUTES = {RType.PAIRLIST_WITH_ATTRIBUTES, RType.CALL_WITH_ATTRIBUTES}
_BYTE_CODE_CALLS = {
    RType.PAIRLIST,
    RType.CALL,
    RType.REPEATED,
    RType.TO_BE_REPEATED,
    *_BYTE_CODE_CALLS_WITH_ATTRIBUTES,
}

_BYTE_ORDERS = {b"X": ">", b"B": "<"}  # by the file's first letter, which is A for text
_WORD = re.compile(rb"\s*(\S+)")

# The parsing of one object. It yields the parsing of each part, and is sent that one's result.
_Parsing = Generator["_Parsing", RObject, RObject]


def unserialize(data: memoryview, budget: SizeBudget, encoding: str | None) -> RObject:
    """Read one object. `encoding` is for unmarked text, in place of the one that the file names."""
    stack = [_RParser(data, budget, encoding).read_object()]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            result = finished.value
    return result


class _BinaryStream:
    """A reader of the numbers and bytes of a binary file, one after another."""

    def __init__(self, data: memoryview, byte_order: str) -> None:
        self._data = data
        self._byte_order = byte_order
        self._integer = struct.Struct(f"{byte_order}i")
        self._offset = 2  # past the letter of the format, and a line break

    def integer(self) -> int:
        (value,) = self._integer.unpack_from(self._data, self._offset)
        self._offset += self._integer.size
        return value

    def numbers(self, dtype: str, count: int) -> Array:
        """Read so many values of a NumPy type: i4, f8 or u1."""
        values = np.frombuffer(self._data, self._byte_order + dtype, count, self._offset)
        self._offset += values.nbytes
        return values

    def text(self, length: int) -> bytes:
        start = self._offset
        self._offset += length
        if self._offset > len(self._data):
            raise ValueError("a text runs past the end")
        return bytes(self._data[start : self._offset])


class _AsciiStream:
    """The same for a file from `ascii = TRUE`, which has a word for each value."""

    def __init__(self, data: memoryview) -> None:
        self._words = (found[1] for found in _WORD.finditer(data, 1))

    def integer(self) -> int:
        word = self._word()
        return MISSING_INTEGER if word == b"NA" else int(word)

    def numbers(self, dtype: str, count: int) -> Array:
        read = {"i4": self.integer, "f8": self._real, "u1": self._byte}[dtype]
        return np.array([read() for _ in range(count)], dtype)

    def text(self, length: int) -> bytes:
        if length == 0:
            return b""
        # The escapes are C's, which are Python's but for the question mark's.
        word = re.sub(rb"(\\\\)|\\(\?)", rb"\1\2", self._word())
        return word.decode("unicode_escape").encode("latin-1")

    def _real(self) -> float:
        word = self._word().decode()
        if word == "NA":
            return np.nan
        return float.fromhex(word) if "0x" in word else float(word)

    def _byte(self) -> int:
        return int(self._word(), 16)

    def _word(self) -> bytes:
        word = next(self._words, None)
        if word is None:
            raise ValueError("it ends early")
        return word


class _RParser:
    """The state of reading one file: the stream, and the objects that may be referred to again."""

    def __init__(self, data: memoryview, budget: SizeBudget, encoding: str | None) -> None:
        letter = bytes(data[:1])
        self._stream = (
            _AsciiStream(data) if letter == b"A" else _BinaryStream(data, _BYTE_ORDERS[letter])
        )
        self._budget = budget
        self._shared_objects: list[RObject] = []
        format_version, _, _ = self._stream.numbers("i4", 3)  # then two versions of R
        # Unmarked text is in the writer's encoding. Older files do not say which that was.
        writers = self._stream.text(self._length()).decode() if format_version == 3 else None
        self._encodings = [
            name for name in (encoding, writers, "utf-8") if name and _is_codec(name)
        ]

    def read_object(self) -> _Parsing:
        """Read the next object, of any type."""
        return self._read_after_flags(self._stream.integer())

    def _read_after_flags(self, flags: int) -> _Parsing:
        r_type = flags & _TYPE_BITS
        if r_type in _TYPES_WITHOUT_CONTENTS:
            return NULL
        if r_type == RType.REFERENCE:
            number = flags >> 8 or self._stream.integer()  # which is in the flags if it fits
            return self._shared_objects[number - 1]
        self._budget.spend(_BYTES_PER_OBJECT)
        if r_type in _PAIRLIST_TYPES:
            return (yield self._read_pairlist(flags))
        if r_type == RType.ALTREP:
            return (yield self._read_altrep())
        if r_type in _SHARED_TYPES:
            return (yield self._read_shared(r_type))
        result = yield self._read_contents(flags)
        if flags & _HAS_ATTRIBUTES:
            result.attributes = yield from self._read_attributes()
        return result

    def _read_attributes(self) -> Generator[_Parsing, RObject, dict[str, RObject]]:
        pairlist = yield self.read_object()
        return dict(pairlist.value) if pairlist.type == RType.PAIRLIST else {}

    def _read_shared(self, r_type: int) -> _Parsing:
        """Read a symbol's name or an environment's variables, or pass over a package's name."""
        result = RObject(r_type)
        self._shared_objects.append(result)  # first, since an environment may refer to itself
        if r_type == RType.SYMBOL:
            result.value = self._string(self._stream.integer())
        elif r_type == RType.ENVIRONMENT:
            self._stream.integer()  # whether it is locked
            yield self.read_object()  # its enclosure
            frame = yield self.read_object()
            hash_table = yield self.read_object()
            yield self.read_object()  # its attributes
            result.value = []
            for pairlist in hash_table.value if hash_table.type == RType.LIST else [frame]:
                if pairlist.type == RType.PAIRLIST:
                    result.value += pairlist.value
        else:
            self._stream.integer()  # always 0
            self._strings()
        return result

    def _read_contents(self, flags: int) -> _Parsing:
        """Read an object up to its attributes. Only readable vectors and lists keep a value."""
        r_type = flags & _TYPE_BITS
        result = RObject(r_type)
        if r_type in (RType.LOGICAL, RType.INTEGER):
            result.value = self._stream.numbers("i4", self._length())
        elif r_type == RType.REAL:
            result.value = self._stream.numbers("f8", self._length())
        elif r_type == RType.CHARACTER:
            result.value = self._strings()
        elif r_type in (RType.LIST, RType.EXPRESSION):
            result.value = []
            for _ in range(self._length()):
                member = yield self.read_object()
                result.value.append(member)
        elif r_type == RType.COMPLEX:
            self._stream.numbers("f8", 2 * self._length())
        elif r_type == RType.RAW:
            self._stream.numbers("u1", self._length())
        elif r_type == RType.STRING:
            self._string(flags)
        elif r_type in (RType.SPECIAL, RType.BUILTIN):
            self._stream.text(self._length())
        elif r_type == RType.BYTE_CODE:
            self._stream.integer()  # the number of its repeated parts
            yield self._skip_byte_code()
        elif r_type == RType.POINTER:
            self._shared_objects.append(result)
            yield self.read_object()  # the value that it protects
            yield self.read_object()  # its tag
        elif r_type == RType.WEAK_REFERENCE:
            self._shared_objects.append(result)
        elif r_type != RType.S4:  # which has nothing but attributes
            raise ValueError(f"an object has the unknown type {r_type}")
        return result

    def _read_pairlist(self, flags: int) -> _Parsing:
        """Read a linked list, whose nodes have a name and a value. It ends in NULL, or a value."""
        result = RObject(flags & _TYPE_BITS, [])
        while flags & _TYPE_BITS in _PAIRLIST_TYPES:
            self._budget.spend(_BYTES_PER_OBJECT)
            if flags & _HAS_ATTRIBUTES:
                yield self.read_object()
            name = ""
            if flags & _HAS_TAG:
                tag = yield self.read_object()
                name = tag.value if tag.type == RType.SYMBOL else ""
            value = yield self.read_object()
            result.value.append((name, value))
            flags = self._stream.integer()
        last = yield self._read_after_flags(flags)
        if last is not NULL:
            result.value.append(("", last))
        return result

    def _read_altrep(self) -> _Parsing:
        """Expand a sequence, numbers that stand for text, or a vector in a wrapper."""
        description = yield self.read_object()
        state = yield self.read_object()
        attributes = yield from self._read_attributes()
        _, class_symbol = description.value[0]
        altrep_class = class_symbol.value
        if altrep_class in ("compact_intseq", "compact_realseq"):
            count, start, step = state.value.tolist()
            self._budget.spend_on_cells(int(count))
            return RObject(RType.REAL, start + step * np.arange(int(count)), attributes)
        if altrep_class == "deferred_string":
            numbers = _first_member(state).as_numbers().tolist()
            texts = ["" if np.isnan(number) else f"{number:.15g}" for number in numbers]
            return RObject(RType.CHARACTER, texts, attributes)
        if altrep_class.startswith("wrap_"):
            vector = _first_member(state)
            return RObject(vector.type, vector.value, attributes)
        return RObject(RType.ALTREP, None, attributes)

    def _skip_byte_code(self) -> _Parsing:
        yield self.read_object()  # the instructions
        for _ in range(self._length()):  # the constants
            r_type = self._stream.integer()
            if r_type == RType.BYTE_CODE:
                yield self._skip_byte_code()
            else:
                yield self._skip_constant(r_type)
        return NULL

    def _skip_constant(self, r_type: int) -> _Parsing:
        """Pass over a constant of byte code, in which calls are written in a special way."""
        self._budget.spend(_BYTES_PER_OBJECT)
        while r_type in _BYTE_CODE_CALLS:
            if r_type == RType.REPEATED:
                self._stream.integer()  # which earlier part it repeats
                return NULL
            if r_type == RType.TO_BE_REPEATED:
                _, r_type = self._stream.numbers("i4", 2)
            if r_type in _BYTE_CODE_CALLS_WITH_ATTRIBUTES:
                yield self.read_object()
            yield self.read_object()  # the tag
            yield self._skip_constant(self._stream.integer())
            r_type = self._stream.integer()
        return (yield self.read_object())

    def _length(self) -> int:
        length = self._stream.integer()
        if length == -1:  # a long vector's follows, in two halves
            upper = self._stream.integer()
            lower = self._stream.integer() % 2**32
            length = (upper << 32) + lower
        if length < 0:
            raise ValueError("a length is negative")
        return length

    def _strings(self) -> list[str]:
        return [self._string(self._stream.integer()) for _ in range(self._length())]

    def _string(self, flags: int) -> str:
        """Read and decode one text. NA has the length -1, and becomes empty."""
        length = self._stream.integer()
        if flags & _TYPE_BITS != RType.STRING or length < -1:
            raise ValueError("a text is malformed")
        text = self._stream.text(max(length, 0))
        if text.isascii() or flags & _IS_UTF8:
            return text.decode(errors="replace")
        if not flags & _IS_LATIN1:
            for encoding in self._encodings:
                try:
                    return text.decode(encoding)
                except UnicodeError:
                    continue
        return text.decode("cp1252", errors="replace")  # which is what R means by Latin-1


def _first_member(container: RObject) -> RObject:
    """Return the first object of a list or of a pairlist."""
    if container.type == RType.PAIRLIST:
        _, member = container.value[0]
        return member
    return container.value[0]


def _is_codec(encoding: str) -> bool:
    try:
        codecs.lookup(encoding)
    except LookupError:
        return False
    return True
