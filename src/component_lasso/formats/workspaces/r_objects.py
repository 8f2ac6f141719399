"""An object of R's as it was serialised, and the numbers, texts and names in it."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from component_lasso.features.names import in_digits
from component_lasso.formats.tables.sheet import CELL_SEP
from component_lasso.formats.tables.typed import as_line
from component_lasso.runtime.arrays import Array

MISSING_INTEGER = -(2**31)  # R's NA among integers and logicals


class RType(IntEnum):
    """The types of objects, by their numbers in the format."""

    SYMBOL = 1
    PAIRLIST = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    STRING = 9  # one element of a CHARACTER vector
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
    ALTREP = 238  # a vector in an alternative, shorter form, such as a sequence
    PAIRLIST_WITH_ATTRIBUTES = 239  # this and the next three occur within byte code
    CALL_WITH_ATTRIBUTES = 240
    REPEATED = 243  # a reference to an earlier part of the byte code
    TO_BE_REPEATED = 244  # a part that will be referred to so
    PERSISTENT = 247  # a name for an object that is kept outside the file
    PACKAGE = 248
    NAMESPACE = 249
    NULL = 254
    REFERENCE = 255  # to an object that was written earlier


READABLE_VECTORS = RType.LOGICAL, RType.INTEGER, RType.REAL, RType.CHARACTER


@dataclass(eq=False, repr=False)
class RObject:
    """An object with its attributes, which for an S4 object are its slots.

    By its type, its value is an array of numbers, a list of texts (empty for NA), a list of
    objects, or for a pairlist or an environment a list of (name, object). It is None where the
    parser skips the contents, as of byte code, and complex or raw vectors.
    """

    type: int
    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    @property
    def classes(self) -> list[str]:
        return self.texts_of("class")

    def texts_of(self, attribute: str) -> list[str]:
        """Give an attribute as texts, or as an empty list if it is absent or no vector."""
        found = self.attributes.get(attribute, NULL)
        return found.as_texts() if found.type in READABLE_VECTORS else []

    def as_numbers(self) -> Array:
        """Give a vector of numbers, or of TRUE and FALSE, as floats with NaN for NA."""
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, which a sum makes quiet
            numbers = np.add(self.value, 0.0, dtype=float)
        if self.type != RType.REAL:
            numbers[self.value == MISSING_INTEGER] = np.nan
        return numbers

    def as_texts(self) -> list[str]:
        """Give any readable vector as texts, which are empty for NA."""
        if self.type == RType.CHARACTER:
            return list(self.value)
        return as_line(self.as_numbers()).split(CELL_SEP) if self.value.size else []

    def as_names(self) -> list[str] | None:
        """Give a vector as names, with R's 1e+05 as 100000, or None if it is no vector."""
        if self.type not in READABLE_VECTORS:
            return None
        return [in_digits(text) for text in self.as_texts()]

    def members(self) -> dict[str, "RObject"]:
        """Give the members of a list that has names."""
        return dict(zip(self.texts_of("names"), self.value, strict=True))


NULL = RObject(RType.NULL)
