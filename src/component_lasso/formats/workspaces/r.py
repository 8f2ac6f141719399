"""R's .rds and .RData, through rdata's parser, which runs nothing that a file holds."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.features.names import are_row_numbers
from component_lasso.formats.budget import SizeBudget, TooLargeError
from component_lasso.formats.compression import unpacked
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import BETWEEN, BYTES_PER_CELL, Sheet
from component_lasso.formats.text import check_unpacked_size
from component_lasso.formats.workspaces.layout import sheet_from
from component_lasso.formats.workspaces.objects import Grid, Workspace, as_line
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require
from component_lasso.runtime.guesses import guess

Node = Any  # one of the parser's objects

_WORKSPACE_MARK = re.compile(rb"RD[ABX][23]\r?\n")
_ADVICE = "In R, save the values as a plain matrix or data frame, with saveRDS."
_VECTORS = "LGL", "INT", "REAL", "STR"
_LATIN1_FLAG = 1 << 2
_TIME_UNITS = {"Date": "D", "POSIXct": "s"}
# The letters for R/qtl's numbers 1, 2, ... in each design of two parents.
_CROSS_CALLS = dict.fromkeys(("f2", "bc", "bcsft"), "AHBDC")
_CROSS_CALLS |= dict.fromkeys(("riself", "risib", "dh", "haploid"), "AB")
# What the parser raises at a file that is damaged, or holds a type that it lacks.
_FAULTS = NotImplementedError, ValueError, LookupError, AssertionError, TypeError, AttributeError


def read_r(path: Path, options: ReadOptions) -> Sheet:
    check_unpacked_size(path, options.size_limit)
    with unpacked(path) as stream:
        data = stream.read()
    mark = _WORKSPACE_MARK.match(data)
    reader = _Reader(path, options)
    try:
        root = reader.parse(memoryview(data)[mark.end() if mark else 0 :])
        for name, node in _pairs(root) if mark else [("", root)]:
            reader.add(name, node)
    except TooLargeError:
        raise
    except (*_FAULTS, RecursionError, MemoryError) as error:
        raise ValueError(
            f"{path} is damaged, or holds an object that only R can read ({error}). {_ADVICE}"
        ) from error
    return sheet_from(reader.workspace, options)


class _Reader:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.workspace = Workspace(path, _ADVICE)
        self._budget = SizeBudget(path, options.size_limit)
        self._encoding = options.encoding or "cp1252"  # of text that is neither marked nor UTF-8

    def parse(self, data: memoryview) -> Node:
        # The public parse_data drops the constructors, by which the size limit is kept.
        parser = require("rdata.parser._parser", "r", "Reading R's files")

        def sequence(state: Node, kind: bytes) -> Any:
            self._budget.spend(int(state.value[0]) * BYTES_PER_CELL)
            return parser.DEFAULT_ALTREP_MAP[kind](state)

        constructors = {**parser.DEFAULT_ALTREP_MAP, b"wrap_list": parser.wrap_constructor}
        for kind in b"compact_intseq", b"compact_realseq":
            constructors[kind] = partial(sequence, kind=kind)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of parts of functions, which are not read
            return parser.parse_rdata_binary(data, altrep_constructor_dict=constructors).object

    def add(self, name: str, node: Node) -> None:
        """Add an object or, of a list, its members. The one object of an .rds has no name."""
        node = _resolved(node)
        classes, label = self._texts(node, "class") or [], name or self.workspace.path.stem
        if _kind(node) == "VEC" and "cross" in classes:
            self._add_cross(label, node, classes[0])
        elif _kind(node) == "VEC" and "data.frame" not in classes:
            names = self._texts(node, "names") or [""] * len(node.value)
            uses = Counter(names)
            for number, (own, member) in enumerate(zip(names, node.value, strict=True), 1):
                own = own if own and uses[own] == 1 else f"{own}{number}"
                self.add(f"{name}${own}" if name else own, member)
        elif (grid := self._grid(label, node)) is not None:
            if min(grid.shape) > 0:
                self.workspace.grids[label] = grid
        elif _kind(node) in ("S4", *_VECTORS):
            self.workspace.unreadable[label] = classes[0] if classes else "array"

    def _add_cross(self, name: str, node: Node, design: str) -> None:
        """Lay out R/qtl's object as its cross file: traits, then markers below their map."""
        members = self._members(node)
        traits = self._frame(f"{name}$pheno", members["pheno"])
        if design not in _CROSS_CALLS or traits is None:
            self.workspace.unreadable[name] = f"a {design} cross"
            return
        letters = np.array(["-", *_CROSS_CALLS[design]], object)
        cells = [[""] * traits.shape[1]] * 2 + [line.split(BETWEEN) for line in traits.lines()]
        blocks, headings = [np.array(cells, object)], [*(traits.column_names or ())]
        for chromosome, part in self._members(members["geno"]).items():
            if self._texts(part, "class") == ["X"] and "H" in letters:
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
            own = self._members(part)
            spots = self._as_texts(own["map"])
            codes = np.nan_to_num(_numbers(own["data"])).astype(int).reshape(len(spots), -1).T
            blocks.append(np.vstack([[chromosome] * len(spots), spots, letters[codes]]))
            headings += self._texts(own["map"], "names") or ()
        if len(blocks) == 1:
            self.workspace.unreadable[name] = "a cross without autosomes"
            return
        rows = traits.row_names or map(str, range(1, traits.shape[0] + 1))
        self.workspace.grids[name] = Grid(blocks, ["", "", *rows], headings, is_frame=True)

    def _members(self, node: Node) -> dict[str, Node]:
        return dict(zip(self._texts(node, "names") or (), map(_resolved, node.value), strict=True))

    def _grid(self, name: str, node: Node) -> Grid | None:
        classes = self._texts(node, "class") or []
        if "data.frame" in classes:
            return self._frame(name, node)
        attributes = dict(_pairs(node.attributes))
        if "dgCMatrix" in classes:
            return Grid([self._dense(attributes)], *self._dimnames(attributes["Dimnames"]))
        if _kind(node) not in _VECTORS:
            return None
        shape = [*attributes["dim"].value] if "dim" in attributes else [len(node.value)]
        if len(shape) > 2:
            return None
        values = self._values(node, classes, is_matrix=len(shape) == 2)
        rows, columns = self._dimnames(attributes.get("dimnames"))
        if len(shape) == 1:
            return Grid([values[:, None]], rows or self._texts(node, "names"))
        return Grid([values.reshape(shape, order="F")], rows, columns)

    def _frame(self, name: str, node: Node) -> Grid | None:
        """A column may itself be a matrix, as the spectra of the pls package are."""
        blocks: list[Array] = []
        headings: list[tuple[str, str]] = []  # each column's own, and that with its matrix's name
        for heading, member in zip(self._texts(node, "names") or (), node.value, strict=True):
            if (grid := self._grid(f"{name}${heading}", _resolved(member))) is None:
                self.workspace.unreadable[f"{name}${heading}"] = "a column of lists"
                continue
            blocks += grid.blocks
            numbers = range(1, grid.shape[1] + 1)
            if grid.shape[1] == 1:
                headings.append((heading, heading))
            else:
                inner = grid.column_names or [f"{heading}.{number}" for number in numbers]
                headings += [(each, f"{heading}.{each}") for each in inner]
        if not blocks:
            return None
        uses = Counter(own for own, _ in headings)
        names = [own if uses[own] == 1 else full for own, full in headings]
        return Grid(blocks, self._row_names(node), names, is_frame=True)

    def _row_names(self, frame: Node) -> list[str] | None:
        labels = self._texts(frame, "row.names") or [""]
        is_automatic = len(labels) == 2 and not labels[0]  # R stores NA and the count
        return None if is_automatic or are_row_numbers(labels) else labels

    def _dimnames(self, node: Node | None) -> tuple[list[str] | None, list[str] | None]:
        sides = [] if node is None else [*map(_resolved, node.value)]
        names = [self._as_texts(side) if _kind(side) in _VECTORS else None for side in sides]
        rows, columns = [*names, None, None][:2]
        return rows, columns

    def _dense(self, slots: dict[str, Node]) -> Array:
        from scipy.sparse import csc_array

        n_rows, n_columns = map(int, slots["Dim"].value)
        self._budget.spend(n_rows * n_columns * BYTES_PER_CELL)
        matrix = csc_array(tuple(slots[slot].value for slot in "xip"), shape=(n_rows, n_columns))
        matrix.check_format()
        return matrix.toarray()

    def _values(self, node: Node, classes: list[str], *, is_matrix: bool) -> Array:
        """Return numbers, with NaN for NA, or else text, with nothing for NA."""
        if _kind(node) == "STR":
            return np.array(self._as_texts(node), object)
        if "integer64" in classes:  # kept in the bits of a double
            whole = np.asarray(node.value, np.float64).view(np.int64).tolist()
            return np.array(["" if each == -(2**63) else str(each) for each in whole], object)
        numbers = _numbers(node)
        if "factor" in classes:
            levels = np.array(["", *(self._texts(node, "levels") or ())], object)
            return levels[np.nan_to_num(numbers).astype(int)]
        if _kind(node) == "LGL" and not is_matrix:
            words = np.array(["FALSE", "TRUE", ""], object)
            return words[np.nan_to_num(numbers, nan=2).astype(int)]
        if unit := next((_TIME_UNITS[each] for each in classes if each in _TIME_UNITS), None):
            times = np.nan_to_num(numbers).astype(np.int64).astype(f"datetime64[{unit}]")
            return np.where(np.isnan(numbers), "", times.astype(str)).astype(object)
        return numbers

    def _texts(self, node: Node, attribute: str) -> list[str] | None:
        found = dict(_pairs(node.attributes)).get(attribute)
        return None if found is None else self._as_texts(found)

    def _as_texts(self, node: Node) -> list[str]:
        if _kind(node) != "STR":
            return as_line(_numbers(node)).split(BETWEEN)
        return [self._decoded(each) for each in node.value]

    def _decoded(self, text: Node) -> str:
        if text.value is None:
            return ""
        try:
            return text.value.decode("cp1252" if text.info.gp & _LATIN1_FLAG else "utf-8")
        except UnicodeDecodeError:
            return text.value.decode(self._encoding, errors="replace")


def _numbers(node: Node) -> Array:
    with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
        return np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan) + 0.0


def _kind(node: Node) -> str:
    return node.info.type.name


def _resolved(node: Node) -> Node:
    return node.referenced_object if _kind(node) == "REF" else node


def _pairs(node: Node | None) -> Iterator[tuple[str, Node]]:
    """Give the names and values of a pairlist, such as an object's attributes."""
    while node is not None and _kind(node) == "LIST":
        value, rest = node.value
        yield _resolved(node.tag).value.value.decode(errors="replace"), _resolved(value)
        node = rest
