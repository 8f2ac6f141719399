"""The variables of a .mat file of versions 4 to 7, read through SciPy."""

import io
import warnings
from typing import Any

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.workspaces.matlab_tags import checked_and_unpacked
from component_lasso.formats.workspaces.matlab_values import (
    MatlabValue,
    OpaqueObject,
    cell_array,
    dense_array,
)


def read_classic_variables(data: bytearray, budget: SizeBudget) -> dict[str, MatlabValue]:
    """Return each variable by its name, from the bytes of the whole file."""
    from scipy.io import loadmat

    with io.BytesIO(checked_and_unpacked(data, budget)) as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the objects that are reported as unreadable
        variables = loadmat(stream)
    if "None" in variables:  # SciPy loses the names of objects
        variables["a variable"] = variables.pop("None")
    return {
        name: _from_scipy(value, budget)
        for name, value in variables.items()
        if not name.startswith("__")  # SciPy's entries for the file's header
    }


def _from_scipy(value: Any, budget: SizeBudget) -> MatlabValue:
    """Convert what `loadmat` gives. A function becomes an empty struct, and so is passed over."""
    from scipy import sparse
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if sparse.issparse(value):
        return dense_array(value, budget)
    if isinstance(value, MatlabOpaque):
        return OpaqueObject("a table, a string or the like")
    if isinstance(value, MatlabFunction) or not isinstance(value, np.ndarray):
        return {}
    value = np.asarray(value)
    if value.dtype.names:  # an array of structs, which becomes a struct of cell arrays
        fields = {name: _from_scipy(value[name], budget) for name in value.dtype.names}
        if value.size == 1:
            return {name: np.asarray(cells).item() for name, cells in fields.items()}
        return fields
    if value.dtype == object:
        return cell_array([_from_scipy(member, budget) for member in value.ravel()], value.shape)
    return value
