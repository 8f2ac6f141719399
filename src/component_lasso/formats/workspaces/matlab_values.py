"""The form in which a MATLAB variable is held, whichever version of .mat it was read from.

A struct is a dict. A cell array is an array of objects, each of which is such a value again. A
char array is an array of str, with one for each row. Any other array holds numbers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.runtime.arrays import Array


class OpaqueObject(NamedTuple):
    """An object of one of MATLAB's classes, such as a table, whose layout is not published."""

    kind: str


MatlabValue = Array | dict[str, "MatlabValue"] | OpaqueObject


def cell_array(members: list[MatlabValue], shape: tuple[int, ...]) -> Array:
    """Make an array of objects. `np.array` would merge members of one shape into a matrix."""
    return np.fromiter(members, object, len(members)).reshape(shape)


def dense_array(matrix: Any, budget: SizeBudget) -> Array:
    """Expand one of SciPy's sparse matrices, within the size limit."""
    budget.spend_on_cells(math.prod(matrix.shape))
    matrix = matrix.tocsc()
    matrix.check_format()  # damaged indices would otherwise write out of bounds
    return matrix.toarray()
