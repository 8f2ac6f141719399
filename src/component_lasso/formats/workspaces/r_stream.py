"""R's serialised objects, as the manual R Internals describes them. Nothing in them is run.

Vectors, lists and their attributes are kept. Functions, environments and byte code are only
passed over, so that the tables of a whole workspace can be read.
"""

import codecs
import re
import struct
from collections.abc import Generator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.runtime.arrays import Array

MISSING_INTEGER = -(2**31)
_BYTES_PER_OBJECT = 100
# The bits of an object's flags, whose lowest byte is its type.
_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_IS_LATIN1 = 1 << 14
_IS_UTF8 = 1 << 15
_WORD = re.compile(rb"\s*(\S+)")


class Type(IntEnum):
    """The types of objects, by their numbers in the format."""

    SYMBOL = 1
    PAIRLIST = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    STRING = 9
    LOGICAL = 10
    INTEGER = 13
    REAL = 14
    COMPLEX = 15
    CHARACTER = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    ALTERNATIVE = 238  # a vector in a shorter form, such as a sequence
    PAIRLIST_WITH_ATTRIBUTES = 239  # this and the next three occur within byte code
    CALL_WITH_ATTRIBUTES = 240
    REPEATED = 243
    TO_BE_REPEATED = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    NULL = 254
    REFERENCE = 255


# NULL, R's own environments, and its marks for absent values. Nothing follows their flags.
_BARE = {241, 242, 250, 251, 252, 253, Type.NULL}
_LINKED = {Type.PAIRLIST, Type.CLOSURE, Type.PROMISE, Type.CALL, Type.DOTS}
_WITH_ATTRIBUTES = {Type.PAIRLIST_WITH_ATTRIBUTES, Type.CALL_WITH_ATTRIBUTES}
_IN_BYTE_CODE = {Type.PAIRLIST, Type.CALL, Type.REPEATED, Type.TO_BE_REPEATED, *_WITH_ATTRIBUTES}


@dataclass(eq=False, repr=False)
class RObject:
    """An object. Its value is an array of numbers, or a list of texts, objects or named objects.

    A missing text is empty.
    """

    type: int
    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)


NULL = RObject(Type.NULL)
# A step of the reading. It yields each step that it needs first, and is sent that one's result.
# Unlike recursion this has no limit of depth, and a formula is as deep as it has terms.
_Step = Generator["_Step", RObject, RObject]


def unserialize(data: memoryview, budget: SizeBudget, encoding: str | None) -> RObject:
    """Read one object. `encoding` is for unmarked text, in place of the one that the file names."""
    steps = [_Parser(data, budget, encoding).item()]
    result: Any = None
    while steps:
        try:
            steps.append(steps[-1].send(result))
            result = None
        except StopIteration as finished:
            steps.pop()
            result = finished.value
    return result


class _BinaryStream:
    """Numbers and bytes, in the given byte order."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._data = data
        self._order = order
        self._integer = struct.Struct(f"{order}i")
        self._at = 2  # past the letter of the format, and a line break

    def integer(self) -> int:
        (value,) = self._integer.unpack_from(self._data, self._at)
        self._at += 4
        return value

    def numbers(self, kind: str, count: int) -> Array:
        """Read so many values of a NumPy type: i4, f8 or u1."""
        values = np.frombuffer(self._data, self._order + kind, count, self._at)
        self._at += values.nbytes
        return values

    def text(self, length: int) -> bytes:
        if self._at + length > len(self._data):
            raise ValueError("a text runs past the end")
        self._at += length
        return bytes(self._data[self._at - length : self._at])


class _TextStream(_BinaryStream):
    """The same as words, as `ascii = TRUE` writes them."""

    def __init__(self, data: memoryview) -> None:
        self._words = (found[1] for found in _WORD.finditer(data, 1))

    def _word(self) -> bytes:
        if (word := next(self._words, None)) is None:
            raise ValueError("it ends early")
        return word

    def integer(self) -> int:
        word = self._word()
        return MISSING_INTEGER if word == b"NA" else int(word)

    def _real(self) -> float:
        word = self._word().decode()
        if word == "NA":
            return np.nan
        return float.fromhex(word) if "0x" in word else float(word)

    def numbers(self, kind: str, count: int) -> Array:
        read = {"i4": self.integer, "f8": self._real, "u1": lambda: int(self._word(), 16)}[kind]
        return np.array([read() for _ in range(count)], kind)

    def text(self, length: int) -> bytes:
        if length == 0:
            return b""
        # The escapes are C's, which are Python's but for the question mark's.
        word = re.sub(rb"(\\\\)|\\(\?)", rb"\1\2", self._word())
        return word.decode("unicode_escape").encode("latin-1")


class _Parser:
    def __init__(self, data: memoryview, budget: SizeBudget, encoding: str | None) -> None:
        orders = {b"X": ">", b"B": "<"}
        letter = bytes(data[:1])
        self._stream = _TextStream(data) if letter == b"A" else _BinaryStream(data, orders[letter])
        self._budget = budget
        self._referenced: list[RObject] = []
        version, _, _ = self._stream.numbers("i4", 3)
        native = self._stream.text(self._length()).decode() if version == 3 else None
        # Unmarked text is in the writer's own encoding. Older files do not say which that was.
        self._encodings = [name for name in (encoding, native, "utf-8") if name and _is_known(name)]

    def item(self) -> _Step:
        return self._item_with(self._stream.integer())

    def _item_with(self, flags: int) -> _Step:
        kind = flags & 0xFF
        if kind in _BARE:
            return NULL
        if kind == Type.REFERENCE:
            return self._referenced[(flags >> 8 or self._stream.integer()) - 1]
        self._budget.spend(_BYTES_PER_OBJECT)
        if kind in _LINKED:
            return (yield self._pairlist(flags))
        if kind == Type.ALTERNATIVE:
            return (yield self._alternative())
        result = RObject(kind)
        if kind in (Type.SYMBOL, Type.ENVIRONMENT, Type.PERSISTENT, Type.PACKAGE, Type.NAMESPACE):
            self._referenced.append(result)
            return (yield self._named_thing(result))
        yield self._contents(result, flags)
        if flags & _HAS_ATTRIBUTES:
            result.attributes = _by_name((yield self.item()))
        return result

    def _named_thing(self, result: RObject) -> _Step:
        """Read a symbol's name, and pass over what an environment or a package holds."""
        if result.type == Type.SYMBOL:
            result.value = self._string(self._stream.integer())
        elif result.type == Type.ENVIRONMENT:
            self._stream.integer()  # whether it is locked
            for _ in "enclosure", "frame", "hash table", "attributes":
                yield self.item()
        else:
            self._stream.integer()
            self._strings()
        return result

    def _contents(self, result: RObject, flags: int) -> _Step:
        kind = result.type
        if kind in (Type.LOGICAL, Type.INTEGER):
            result.value = self._stream.numbers("i4", self._length())
        elif kind == Type.REAL:
            result.value = self._stream.numbers("f8", self._length())
        elif kind == Type.CHARACTER:
            result.value = self._strings()
        elif kind in (Type.LIST, Type.EXPRESSION):
            result.value = []
            for _ in range(self._length()):
                result.value.append((yield self.item()))
        elif kind == Type.COMPLEX:
            self._stream.numbers("f8", 2 * self._length())
        elif kind == Type.RAW:
            self._stream.numbers("u1", self._length())
        elif kind == Type.STRING:
            self._string(flags)
        elif kind in (Type.SPECIAL, Type.BUILTIN):
            self._stream.text(self._length())
        elif kind == Type.BYTE_CODE:
            self._stream.integer()  # the number of its repeated parts
            yield self._byte_code()
        elif kind in (Type.POINTER, Type.WEAK_REFERENCE):
            self._referenced.append(result)
            for _ in ("protected value", "tag") if kind == Type.POINTER else ():
                yield self.item()
        elif kind != Type.S4:  # whose slots are its attributes
            raise ValueError(f"an object has the unknown type {kind}")
        return result

    def _pairlist(self, flags: int) -> _Step:
        """Read a chain of cells, each with a tag and a value. It ends in NULL, or in a value."""
        result = RObject(flags & 0xFF, [])
        while flags & 0xFF in _LINKED:
            self._budget.spend(_BYTES_PER_OBJECT)
            if flags & _HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()) if flags & _HAS_TAG else NULL
            result.value.append((tag.value if tag.type == Type.SYMBOL else "", (yield self.item())))
            flags = self._stream.integer()
        if (last := (yield self._item_with(flags))) is not NULL:
            result.value.append(("", last))
        return result

    def _byte_code(self) -> _Step:
        yield self.item()  # the instructions
        for _ in range(self._length()):  # the constants
            kind = self._stream.integer()
            yield self._byte_code() if kind == Type.BYTE_CODE else self._constant(kind)
        return NULL

    def _constant(self, kind: int) -> _Step:
        """Pass over a constant of byte code, in which calls are written in a way of their own."""
        self._budget.spend(_BYTES_PER_OBJECT)
        while kind in _IN_BYTE_CODE:
            if kind == Type.REPEATED:
                self._stream.integer()
                return NULL
            if kind == Type.TO_BE_REPEATED:
                _, kind = self._stream.numbers("i4", 2)
            if kind in _WITH_ATTRIBUTES:
                yield self.item()
            yield self.item()  # the tag
            yield self._constant(self._stream.integer())
            kind = self._stream.integer()
        return (yield self.item())

    def _alternative(self) -> _Step:
        """Expand a sequence, numbers that stand for text, or a vector in a wrapper."""
        about = yield self.item()
        state = yield self.item()
        attributes = _by_name((yield self.item()))
        form = about.value[0][1].value
        if form in ("compact_intseq", "compact_realseq"):
            count, start, step = state.value.tolist()
            self._budget.spend_on_cells(int(count))
            return RObject(Type.REAL, start + step * np.arange(int(count)), attributes)
        if form == "deferred_string" or form.startswith("wrap_"):
            inner = state.value[0][1] if state.type == Type.PAIRLIST else state.value[0]
            if form != "deferred_string":
                return RObject(inner.type, inner.value, attributes)
            texts = ["" if np.isnan(x) else f"{x:.15g}" for x in numbers_of(inner).tolist()]
            return RObject(Type.CHARACTER, texts, attributes)
        return RObject(Type.ALTERNATIVE, None, attributes)

    def _length(self) -> int:
        length = self._stream.integer()
        if length == -1:  # a long vector's, in two halves
            length = (self._stream.integer() << 32) + self._stream.integer() % 2**32
        if length < 0:
            raise ValueError("a length is negative")
        return length

    def _strings(self) -> list[str]:
        return [self._string(self._stream.integer()) for _ in range(self._length())]

    def _string(self, flags: int) -> str:
        length = self._stream.integer()
        if flags & 0xFF != Type.STRING or length < -1:
            raise ValueError("a text is malformed")
        text = self._stream.text(max(length, 0))
        if text.isascii() or flags & _IS_UTF8:
            return text.decode(errors="replace")
        for encoding in [] if flags & _IS_LATIN1 else self._encodings:
            try:
                return text.decode(encoding)
            except UnicodeError:
                continue
        return text.decode("cp1252", errors="replace")


def numbers_of(vector: RObject) -> Array:
    """Give a vector of numbers, or of TRUE and FALSE, as floats with NaN for NA."""
    with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, which a sum makes quiet
        values = np.add(vector.value, 0.0, dtype=float)
    if vector.type != Type.REAL:
        values[vector.value == MISSING_INTEGER] = np.nan
    return values


def _by_name(pairlist: RObject) -> dict[str, RObject]:
    return dict(pairlist.value) if pairlist.type == Type.PAIRLIST else {}


def _is_known(encoding: str) -> bool:
    try:
        return bool(codecs.lookup(encoding))
    except LookupError:
        return False
