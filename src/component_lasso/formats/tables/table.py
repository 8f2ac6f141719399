"""A table with named columns, whose cells stay text until a column's use is known."""

import difflib
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from component_lasso.features.names import loose_name
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.missing_calls import missing_call_codes
from component_lasso.formats.tables.numbers import (
    MISSING_WORDS,
    NumberParser,
    decimal_mark,
    is_mostly_text,
    looks_numeric,
)
from component_lasso.formats.tables.sheet import Row
from component_lasso.runtime.arrays import Array

_SUSPECT_CODES = (-9.0, -99.0, -999.0, -9999.0)
_log = logging.getLogger("component_lasso")


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    rows: Callable[[], Iterator[Row]]  # each has one cell for each name
    options: ReadOptions
    delimiter: str | None = None
    dialect: str | None = None  # "PLINK", "TASSEL" or "GAPIT", which have codes for missing
    is_transposed: bool = False

    def find(self, name: str) -> int | None:
        """The column of that name, or else of that name in any letter case."""
        found = [k for k, own in enumerate(self.names) if own == name.strip()]
        wanted = loose_name(name.strip())
        found = found or [k for k, own in enumerate(self.names) if loose_name(own) == wanted]
        if len(found) > 1:
            raise ValueError(f"{self.path} has {len(found)} columns named {name!r}. Rename one.")
        return found[0] if found else None

    def absent(self, name: str) -> ValueError:
        near = difflib.get_close_matches(name, self.names[:5000], 3)
        shown = ", ".join(map(repr, near or self.names[:8]))
        hint = f"Did you mean {shown}?" if near else f"Its columns begin {shown}."
        return ValueError(
            f"{self.path} has no column {name!r}. {hint} If the header was misread, see "
            "--header-row, --delimiter and --samples-in-columns."
        )

    def locate(self, number: int, column: int) -> str:
        along, across = ("column", "row") if self.is_transposed else ("row", "column")
        return f"{self.path}, {along} {number}, {across} {self.names[column]!r}"

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows()]

    def _is_missing(self, cell: str) -> bool:
        is_code = looks_numeric(cell) and float(loose_name(cell)) in self._codes
        return is_code or cell.casefold() in MISSING_WORDS or cell in self.options.missing

    def is_text(self, column: int) -> bool:
        return is_mostly_text([cell for cell in self.cells(column) if not self._is_missing(cell)])

    def labels(self, column: int) -> list[str | None]:
        """Text, or None where missing. 1 and 1.0 are one label, and - is a label beside +."""
        cells = self.cells(column)
        signs = ("-", "--") if "+" in cells or "++" in cells else ()
        result = [
            re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell)
            if cell in signs or not self._is_missing(cell)
            else None
            for cell in cells
        ]
        self._note_missing(column, cells, [each is None for each in result])
        return result

    def numbers(self, columns: Sequence[int]) -> Array:
        """(rows, columns) values, NaN where missing. Any other text is an error."""
        values = self._parse(columns)
        self._note_suspects(values, columns)
        return values

    def features(self, columns: Sequence[int]) -> Array:
        """The same, where a number that no call can be stands for a missing one."""
        values = self._parse(columns)
        codes, are_calls = missing_call_codes(values.T)
        if codes and not self.options.missing:
            is_code = np.isin(values, codes) & are_calls
            values[is_code] = np.nan
            _log.warning(
                "%s holds genotype calls, so %s is read as missing (%s values). To keep it as a "
                "number, name the file's own code, as in --missing=NA.",
                *(self.path, " or ".join(map(str, codes)), f"{is_code.sum():,}"),
            )
        self._note_suspects(values, columns)
        return values

    def _parse(self, columns: Sequence[int]) -> Array:
        if not columns:
            return np.empty((sum(1 for _ in self.rows()), 0))
        numbers, texts = [], []
        for number, cells in self.rows():
            text = "\n".join([cells[column] for column in columns])
            if text.count("\n") >= len(columns):  # a cell with a line break is no number
                text = "\n".join(cells[column].replace("\n", " / ") for column in columns)
            numbers.append(number)
            texts.append(text)
        declared = self.options.decimal
        if self.delimiter in (None, ",") and not any("," in text for text in texts):
            declared = None  # it is meant for another file: these can only have a decimal point
        mark = declared or decimal_mark(texts, self.delimiter, self.path)
        parser = NumberParser(mark, declared is not None, self.options.missing)
        values = np.empty((len(texts), len(columns)))
        for row, (number, text) in enumerate(zip(numbers, texts, strict=True)):
            values[row] = parser.parse(text, partial(self._locate_among, number, columns))
        if parser.thousands:
            _log.warning(
                "By --decimal, %r in %s is read as thousands.", parser.thousands, self.path
            )
        for code in self._codes:
            values[values == code] = np.nan
        if len(columns) == 1:
            self._note_missing(columns[0], texts, np.isnan(values[:, 0]).tolist())
        return values

    def _locate_among(self, number: int, columns: Sequence[int], place: int) -> str:
        return self.locate(number, columns[place])

    @property
    def _codes(self) -> list[float]:
        own = {"PLINK": [-9.0], "TASSEL": [-999.0], "GAPIT": [-999.0]}.get(self.dialect or "", [])
        return own + [float(loose_name(w)) for w in self.options.missing if looks_numeric(w)]

    def _note_missing(self, column: int, cells: list[str], is_missing: list[bool]) -> None:
        counts = Counter(cell for cell, absent in zip(cells, is_missing, strict=True) if absent)
        if counts:
            listed = ", ".join(f"{cell or 'empty'} ({count:,})" for cell, count in counts.items())
            _log.info("Read as missing in %s: %s.", self.names[column], listed)

    def _note_suspects(self, values: Array, columns: Sequence[int]) -> None:
        """A lone negative code among values that are otherwise not negative, or far above it."""
        lowest = np.fmin.reduce(values, axis=0, initial=np.inf)
        for place in np.flatnonzero(np.isin(lowest, _SUSPECT_CODES)).tolist():
            own, code = values[:, place], lowest[place]
            if not np.any((own > code) & (own < code / 2)):
                _log.warning(
                    "%s in %s holds %g, which was kept as a number. If it stands for missing, "
                    "add --missing=%g.",
                    *(self.names[columns[place]], self.path, code, code),
                )
                return
