"""The reader of R's .rds and .RData, which turns their vectors, matrices and data frames to grids.

An .rds file holds one object, and an .RData file a list of named ones. `r_stream.py` parses both.
A *grid* is rows and columns with any names, and a *workspace* holds the grids by name.
"""

import re
import struct
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from component_lasso.features.names import are_row_numbers
from component_lasso.formats.budget import SizeBudget, TooLargeError
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import Sheet
from component_lasso.formats.text import unpacked_bytes
from component_lasso.formats.workspaces.layout import sheet_from
from component_lasso.formats.workspaces.objects import LabelledGrid, Workspace
from component_lasso.formats.workspaces.r_bioconductor import Experiment, experiment_in
from component_lasso.formats.workspaces.r_cross import CALLS_OF_DESIGN, cross_grid
from component_lasso.formats.workspaces.r_matrices import MATRIX_CLASS, dense_matrix
from component_lasso.formats.workspaces.r_objects import NULL, READABLE_VECTORS, RObject, RType
from component_lasso.formats.workspaces.r_stream import unserialize
from component_lasso.runtime.arrays import Array

_RDATA_SIGNATURE = re.compile(rb"RD[ABX][23]\r?\n")
_ADVICE = "In R, save the values as a plain matrix or data frame, with saveRDS."
# What a message calls an object that is not read, and has no class. Raw bytes are not taken for
# numbers, since packages of genotypes keep codes in them, such as 0 for a missing call.
_KINDS: dict[int, str] = {
    RType.RAW: "raw bytes, not numbers",
    RType.COMPLEX: "complex numbers",
    RType.CLOSURE: "a function",
    RType.ENVIRONMENT: "an environment",
    RType.LIST: "a list within too many others",
    RType.ALTREP: "a vector in a package's own form",
    **dict.fromkeys(READABLE_VECTORS, "array"),
}
_TYPES_OF_DATA = RType.S4, RType.ALTREP, *READABLE_VECTORS
_DEEPEST_LIST = 20
_TIME_UNITS = {"Date": "D", "POSIXct": "s"}  # NumPy's, for the numbers of each class
_MISSING_INTEGER64 = -(2**63)
_ERRORS_OF_A_DAMAGED_FILE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    RecursionError,
    struct.error,
)


def read_r(path: Path, options: ReadOptions) -> Sheet:
    """Lay out the chosen object of an .rds or .RData file."""
    return sheet_from(r_workspace(path, options), options)


def r_workspace(path: Path, options: ReadOptions) -> Workspace:
    """Read all the objects of an .rds or .RData file."""
    data = memoryview(unpacked_bytes(path, options.size_limit))
    signature = _RDATA_SIGNATURE.match(data)
    budget = SizeBudget(path, options.size_limit)
    builder = _RWorkspaceBuilder(path, budget)
    try:
        if signature:
            pairlist = unserialize(data[signature.end() :], budget, options.encoding)
            for name, r_object in pairlist.value or ():
                builder.add(name, r_object)
        else:
            builder.add("", unserialize(data, budget, options.encoding))
    except TooLargeError:
        raise
    except _ERRORS_OF_A_DAMAGED_FILE as error:
        raise ValueError(f"{path} is damaged or cut short ({error}). {_ADVICE}") from error
    return builder.finish()


class _RWorkspaceBuilder:
    """A workspace that is being filled with R's objects, within the size limit."""

    def __init__(self, path: Path, budget: SizeBudget) -> None:
        self._workspace = Workspace(path, _ADVICE)
        self._kinds_without_data: dict[str, str] = {}  # of functions and the like, by name
        self._budget = budget

    def finish(self) -> Workspace:
        """Return the workspace. Objects without data are listed only if it has nothing else."""
        if not self._workspace.grids:
            self._workspace.unreadable |= self._kinds_without_data
        return self._workspace

    def add(self, name: str, r_object: RObject, depth: int = 0) -> None:
        """Add an object or, of a list, its members. The one object of an .rds has no name."""
        self._budget.spend(len(name))
        name_or_stem = name or self._workspace.path.stem
        is_list = r_object.type == RType.LIST and not _is_frame(r_object)
        if is_list and "cross" in r_object.classes:
            self._add_cross(name_or_stem, r_object)
        elif experiment := experiment_in(r_object):
            self._add_experiment(f"{name}$" if name else "", experiment)
        elif is_list and depth < _DEEPEST_LIST:
            for member_name, member in zip(_member_names(r_object), r_object.value, strict=True):
                self.add(f"{name}${member_name}" if name else member_name, member, depth + 1)
        else:
            self._add_single(name_or_stem, r_object)

    def _add_single(self, name: str, r_object: RObject) -> None:
        grid = self._grid(name, r_object)
        if grid is not None and min(grid.shape) > 0:
            self._workspace.grids[name] = grid
        elif grid is not None:
            self._kinds_without_data[name] = "empty"
        elif r_object.type in _TYPES_OF_DATA or "dim" in r_object.attributes:
            self._workspace.unreadable[name] = _kind_of(r_object)
        else:
            self._kinds_without_data[name] = _kind_of(r_object)

    def _add_cross(self, name: str, cross: RObject) -> None:
        design = cross.classes[0]
        traits = self._frame_grid(f"{name}$pheno", cross.members()["pheno"])
        if design not in CALLS_OF_DESIGN or traits is None:
            self._workspace.unreadable[name] = f"a {design} cross"
            return
        grid = cross_grid(cross, traits, name, self._workspace.path)
        if grid is None:
            self._workspace.unreadable[name] = "a cross without autosomes"
        else:
            self._workspace.grids[name] = grid

    def _add_experiment(self, prefix: str, experiment: Experiment) -> None:
        """Add each assay of a Bioconductor object, and the table of its samples."""
        for assay, matrix in experiment.assays.items():
            name = prefix + assay
            self._budget.spend(len(name))
            grid = self._grid(name, matrix)
            if grid is None or min(grid.shape) == 0:
                self._workspace.unreadable[name] = _kind_of(matrix)
                continue
            self._workspace.grids[name] = replace(
                grid,
                row_names=experiment.features or grid.row_names,
                column_names=experiment.samples or grid.column_names,
                role="assay",
            )
        name = prefix + experiment.traits_name
        traits = self._frame_grid(name, experiment.traits)
        if traits is not None:
            self._workspace.grids[name] = replace(traits, role="traits")

    def _grid(self, name: str, r_object: RObject) -> LabelledGrid | None:
        """Convert a data frame, a matrix or a vector. Return None for anything else."""
        if _is_frame(r_object):
            return self._frame_grid(name, r_object)
        classes = r_object.classes
        attributes = r_object.attributes
        if r_object.type == RType.S4 and classes and MATRIX_CLASS.fullmatch(classes[0]):
            values = dense_matrix(classes[0], attributes, self._budget)
            row_names, column_names = _dimnames(attributes["Dimnames"])
            is_symmetric = "uplo" in attributes and "diag" not in attributes
            if is_symmetric:  # so either list of names serves for both
                row_names = column_names = row_names or column_names
            return LabelledGrid([values], row_names, column_names)

        if r_object.type not in READABLE_VECTORS:
            return None
        shape = list(attributes["dim"].value) if "dim" in attributes else [len(r_object.value)]
        if len(shape) > 2:
            return None
        values = self._values(r_object, is_matrix=len(shape) == 2)
        row_names, column_names = _dimnames(attributes.get("dimnames", NULL))
        if len(shape) == 1:
            row_names = row_names or attributes.get("names", NULL).as_names()
            return LabelledGrid([values[:, None]], row_names)
        return LabelledGrid([values.reshape(shape, order="F")], row_names, column_names)

    def _frame_grid(self, name: str, frame: RObject) -> LabelledGrid | None:
        """Convert a data frame. A column may be a matrix, as the spectra of the pls package are."""
        blocks: list[Array] = []
        short_names = []
        full_names = []  # with the name of the matrix, for the columns of one
        for heading, member in zip(frame.texts_of("names"), frame.value, strict=True):
            grid = self._grid(f"{name}${heading}", member)
            if grid is None:
                kind = "a column of lists" if member.type == RType.LIST else _kind_of(member)
                self._workspace.unreadable[f"{name}${heading}"] = kind
                continue
            blocks += grid.blocks
            self._budget.spend((len(name) + len(heading)) * grid.n_columns)
            if grid.n_columns == 1:
                short_names.append(heading)
                full_names.append(heading)
            else:
                numbers = range(1, grid.n_columns + 1)
                inner_names = grid.column_names or [f"{heading}.{number}" for number in numbers]
                short_names += inner_names
                full_names += [f"{heading}.{inner_name}" for inner_name in inner_names]
        if not blocks:
            return None
        n_uses = Counter(short_names)
        column_names = [
            short if n_uses[short] == 1 else full
            for short, full in zip(short_names, full_names, strict=True)
        ]
        return LabelledGrid(blocks, _row_names(frame), column_names, is_frame=True)

    def _values(self, vector: RObject, *, is_matrix: bool) -> Array:
        """Return a flat array of numbers, with NaN for NA, or else of text, empty for NA."""
        if vector.type == RType.CHARACTER:
            return np.array(vector.as_texts(), object)
        classes = vector.classes
        if "integer64" in classes:  # kept in the bits of a double
            integers = vector.value.astype(np.float64).view(np.int64).tolist()
            texts = ["" if integer == _MISSING_INTEGER64 else str(integer) for integer in integers]
            return np.array(texts, object)
        numbers = vector.as_numbers()
        if "factor" in classes:
            levels = np.array(["", *vector.texts_of("levels")], object)  # R counts them from 1
            labels = levels[np.nan_to_num(numbers).astype(int)]
            self._budget.spend_on_text(labels.tolist())
            return labels
        if vector.type == RType.LOGICAL and not is_matrix:
            words = np.array(["FALSE", "TRUE", ""], object)
            return words[np.nan_to_num(numbers, nan=2).astype(int)]
        for class_name in classes:
            if class_name in _TIME_UNITS:
                dtype = f"datetime64[{_TIME_UNITS[class_name]}]"
                times = np.nan_to_num(numbers).astype(np.int64).astype(dtype)
                return np.where(np.isnan(numbers), "", times.astype(str)).astype(object)
        return numbers


def _is_frame(r_object: RObject) -> bool:
    return r_object.type == RType.LIST and "data.frame" in r_object.classes


def _kind_of(r_object: RObject) -> str:
    """Say what an object is, for the message that it cannot be read."""
    classes = r_object.classes
    return classes[0] if classes else _KINDS.get(r_object.type, "not data")


def _member_names(r_list: RObject) -> list[str]:
    """Name a list's members, with a member's number added where its name is absent or repeats."""
    names = r_list.texts_of("names") or [""] * len(r_list.value)
    n_uses = Counter(names)
    return [
        name if name and n_uses[name] == 1 else f"{name}{number}"
        for number, name in enumerate(names, 1)
    ]


def _row_names(frame: RObject) -> list[str] | None:
    """Return a data frame's row names, or None if they only count its rows."""
    labels = frame.attributes.get("row.names", NULL).as_names() or [""]
    is_automatic = len(labels) == 2 and not labels[0]  # R stores NA and the count
    return None if is_automatic or are_row_numbers(labels) else labels


def _dimnames(dimnames: RObject) -> tuple[list[str] | None, list[str] | None]:
    """Return the names of the rows and of the columns, from a list that may lack either."""
    sides = list(dimnames.value or ())
    row_names = sides[0].as_names() if sides else None
    column_names = sides[1].as_names() if len(sides) > 1 else None
    return row_names, column_names
