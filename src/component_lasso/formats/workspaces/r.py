"""The vectors, matrices and data frames of R's .rds and .RData."""

import re
import struct
from collections import Counter
from pathlib import Path

import numpy as np

from component_lasso.features.names import are_row_numbers, in_digits
from component_lasso.formats.budget import SizeBudget, TooLargeError
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import BETWEEN, Sheet
from component_lasso.formats.tables.typed import as_line
from component_lasso.formats.text import unpacked_bytes
from component_lasso.formats.workspaces.layout import sheet_from
from component_lasso.formats.workspaces.objects import Grid, Workspace
from component_lasso.formats.workspaces.r_matrices import MATRIX_CLASS, dense_matrix
from component_lasso.formats.workspaces.r_stream import NULL, RObject, Type, numbers_of, unserialize
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import guess

_WORKSPACE_MARK = re.compile(rb"RD[ABX][23]\r?\n")
_ADVICE = "In R, save the values as a plain matrix or data frame, with saveRDS."
_VECTORS = Type.LOGICAL, Type.INTEGER, Type.REAL, Type.CHARACTER
# What a message calls an object that is not read, and has no class. Raw bytes are not taken for
# numbers, since packages of genotypes keep codes in them, such as 0 for a missing call.
_KINDS: dict[int, str] = {
    Type.RAW: "raw bytes, not numbers",
    Type.COMPLEX: "complex numbers",
    Type.CLOSURE: "a function",
    Type.ENVIRONMENT: "an environment",
    Type.LIST: "a list within too many others",
    Type.ALTERNATIVE: "a vector in a package's own form",
    **dict.fromkeys(_VECTORS, "array"),
}
_DEEPEST_LIST = 20
_TIME_UNITS = {"Date": "D", "POSIXct": "s"}
# The letters for R/qtl's numbers 1, 2, ... in each design of two parents.
_CROSS_CALLS = dict.fromkeys(("f2", "bc", "bcsft"), "AHBDC")
_CROSS_CALLS |= dict.fromkeys(("riself", "risib", "dh", "haploid"), "AB")
# What a damaged file leads to.
_FAULTS = ValueError, LookupError, TypeError, AttributeError, ArithmeticError, struct.error


def read_r(path: Path, options: ReadOptions) -> Sheet:
    return sheet_from(r_workspace(path, options), options)


def r_workspace(path: Path, options: ReadOptions) -> Workspace:
    """Read the objects of a file of either kind."""
    data = memoryview(unpacked_bytes(path, options.size_limit))
    mark = _WORKSPACE_MARK.match(data)
    budget = SizeBudget(path, options.size_limit)
    reader = _Reader(path, budget)
    try:
        root = unserialize(data[mark.end() if mark else 0 :], budget, options.encoding)
        for name, node in (root.value or ()) if mark else [("", root)]:
            reader.add(name, node)
    except TooLargeError:
        raise
    except (*_FAULTS, RecursionError) as error:
        raise ValueError(f"{path} is damaged or cut short ({error}). {_ADVICE}") from error
    if not reader.workspace.grids:
        reader.workspace.unreadable |= reader.passed_over
    return reader.workspace


class _Reader:
    def __init__(self, path: Path, budget: SizeBudget) -> None:
        self.workspace = Workspace(path, _ADVICE)
        self.passed_over: dict[str, str] = {}  # the kind of each object that holds no data
        self._budget = budget

    def add(self, name: str, node: RObject, depth: int = 0) -> None:
        """Add an object or, of a list, its members. The one object of an .rds has no name."""
        self._budget.spend(len(name))
        classes = _texts(node, "class") or []
        label = name or self.workspace.path.stem
        is_list = node.type == Type.LIST and "data.frame" not in classes
        if is_list and "cross" in classes:
            self._add_cross(label, node, classes[0])
        elif is_list and depth < _DEEPEST_LIST:
            names = _texts(node, "names") or [""] * len(node.value)
            uses = Counter(names)
            for number, (own, member) in enumerate(zip(names, node.value, strict=True), 1):
                own = own if own and uses[own] == 1 else f"{own}{number}"
                self.add(f"{name}${own}" if name else own, member, depth + 1)
        elif (grid := self._grid(label, node)) is not None:
            if min(grid.shape) > 0:
                self.workspace.grids[label] = grid
            else:
                self.passed_over[label] = "empty"
        elif node.type in (Type.S4, Type.ALTERNATIVE, *_VECTORS) or "dim" in node.attributes:
            self.workspace.unreadable[label] = _kind_of(node)
        else:
            self.passed_over[label] = _kind_of(node)

    def _add_cross(self, name: str, node: RObject, design: str) -> None:
        """Lay out R/qtl's object as its cross file: traits, then markers below their map."""
        members = _members(node)
        traits = self._frame(f"{name}$pheno", members["pheno"])
        if design not in _CROSS_CALLS or traits is None:
            self.workspace.unreadable[name] = f"a {design} cross"
            return
        letters = np.array(["-", *_CROSS_CALLS[design]], object)
        cells = [[""] * traits.shape[1]] * 2 + [line.split(BETWEEN) for line in traits.lines()]
        blocks = [np.array(cells, object)]
        headings = [*(traits.column_names or ())]
        for chromosome, part in _members(members["geno"]).items():
            if _texts(part, "class") == ["X"] and "H" in letters:
                decision = f"chromosome {chromosome} of {name} is left out"
                evidence = "R/qtl's codes for it depend on sex and on the direction of the cross"
                override = "a file from write.cross"
                guess(
                    "role",
                    self.workspace.path,
                    decision,
                    evidence=evidence,
                    override=override,
                    is_warning=True,
                )
                continue
            own = _members(part)
            spots = _as_texts(own["map"])
            codes = np.nan_to_num(numbers_of(own["data"])).astype(int).reshape(len(spots), -1).T
            blocks.append(np.vstack([[chromosome] * len(spots), spots, letters[codes]]))
            headings += _texts(own["map"], "names") or ()
        if len(blocks) == 1:
            self.workspace.unreadable[name] = "a cross without autosomes"
            return
        rows = traits.row_names or map(str, range(1, traits.shape[0] + 1))
        self.workspace.grids[name] = Grid(blocks, ["", "", *rows], headings, is_frame=True)

    def _grid(self, name: str, node: RObject) -> Grid | None:
        classes = _texts(node, "class") or []
        if node.type == Type.LIST and "data.frame" in classes:
            return self._frame(name, node)
        attributes = node.attributes
        if node.type == Type.S4 and classes and MATRIX_CLASS.fullmatch(classes[0]):
            values = dense_matrix(classes[0], attributes, self._budget)
            rows, columns = _dimnames(attributes["Dimnames"])
            if "uplo" in attributes and "diag" not in attributes:  # symmetric, so one list will do
                rows = columns = rows or columns
            return Grid([values], rows, columns)
        if node.type not in _VECTORS:
            return None
        shape = [*attributes["dim"].value] if "dim" in attributes else [len(node.value)]
        if len(shape) > 2:
            return None
        values = self._values(node, classes, is_matrix=len(shape) == 2)
        rows, columns = _dimnames(attributes.get("dimnames", NULL))
        if len(shape) == 1:
            return Grid([values[:, None]], rows or _as_names(attributes.get("names", NULL)))
        return Grid([values.reshape(shape, order="F")], rows, columns)

    def _frame(self, name: str, node: RObject) -> Grid | None:
        """A column may itself be a matrix, as the spectra of the pls package are."""
        blocks: list[Array] = []
        headings: list[tuple[str, str]] = []  # each column's own, and that with its matrix's name
        for heading, member in zip(_texts(node, "names") or (), node.value, strict=True):
            if (grid := self._grid(f"{name}${heading}", member)) is None:
                is_list = member.type == Type.LIST
                kind = "a column of lists" if is_list else _kind_of(member)
                self.workspace.unreadable[f"{name}${heading}"] = kind
                continue
            blocks += grid.blocks
            numbers = range(1, grid.shape[1] + 1)
            self._budget.spend((len(name) + len(heading)) * grid.shape[1])
            if grid.shape[1] == 1:
                headings.append((heading, heading))
            else:
                inner = grid.column_names or [f"{heading}.{number}" for number in numbers]
                headings += [(each, f"{heading}.{each}") for each in inner]
        if not blocks:
            return None
        uses = Counter(own for own, _ in headings)
        names = [own if uses[own] == 1 else full for own, full in headings]
        return Grid(blocks, _row_names(node), names, is_frame=True)

    def _values(self, node: RObject, classes: list[str], *, is_matrix: bool) -> Array:
        """Return numbers, with NaN for NA, or else text, with nothing for NA."""
        if node.type == Type.CHARACTER:
            return np.array(_as_texts(node), object)
        if "integer64" in classes:  # kept in the bits of a double
            whole = node.value.astype(np.float64).view(np.int64).tolist()
            return np.array(["" if each == -(2**63) else str(each) for each in whole], object)
        numbers = numbers_of(node)
        if "factor" in classes:
            levels = np.array(["", *(_texts(node, "levels") or ())], object)
            labels = levels[np.nan_to_num(numbers).astype(int)]
            self._budget.spend_on_text(labels.tolist())
            return labels
        if node.type == Type.LOGICAL and not is_matrix:
            words = np.array(["FALSE", "TRUE", ""], object)
            return words[np.nan_to_num(numbers, nan=2).astype(int)]
        if unit := next((_TIME_UNITS[each] for each in classes if each in _TIME_UNITS), None):
            times = np.nan_to_num(numbers).astype(np.int64).astype(f"datetime64[{unit}]")
            return np.where(np.isnan(numbers), "", times.astype(str)).astype(object)
        return numbers


def _kind_of(node: RObject) -> str:
    """Say what an object is, for the message that it cannot be read."""
    classes = _texts(node, "class")
    return classes[0] if classes else _KINDS.get(node.type, "not data")


def _members(node: RObject) -> dict[str, RObject]:
    return dict(zip(_texts(node, "names") or (), node.value, strict=True))


def _row_names(frame: RObject) -> list[str] | None:
    labels = _as_names(frame.attributes.get("row.names", NULL)) or [""]
    is_automatic = len(labels) == 2 and not labels[0]  # R stores NA and the count
    return None if is_automatic or are_row_numbers(labels) else labels


def _dimnames(node: RObject) -> tuple[list[str] | None, list[str] | None]:
    rows, columns = [*(node.value or ()), NULL, NULL][:2]
    return _as_names(rows), _as_names(columns)


def _as_names(node: RObject) -> list[str] | None:
    """Give a vector as names, or None if it is no vector."""
    return [*map(in_digits, _as_texts(node))] if node.type in _VECTORS else None


def _texts(node: RObject, attribute: str) -> list[str] | None:
    found = node.attributes.get(attribute, NULL)
    return _as_texts(found) if found.type in _VECTORS else None


def _as_texts(node: RObject) -> list[str]:
    if node.type == Type.CHARACTER:
        return list(node.value)
    return as_line(numbers_of(node)).split(BETWEEN) if node.value.size else []
