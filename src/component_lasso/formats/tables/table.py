"""A table with named columns. Its cells stay as the file has them until a column's use is known."""

import difflib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.features.named import Variant
from component_lasso.features.names import loose_name
from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.numbers import (
    MISSING_WORDS,
    NumberParser,
    decimal_mark,
    is_mostly_text,
    looks_numeric,
    number_of,
    without_zero_decimals,
)
from component_lasso.formats.tables.sheet import BETWEEN, Row, cell_at, split
from component_lasso.formats.tables.typed import (
    TypedRows,
    as_coded,
    distinct_words,
)
from component_lasso.formats.tables.words import Coded, encode, encode_any
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, note, problem, warn
from component_lasso.runtime.wording import reading_option

_LOW_CODES = (-9, -99, -999, -9999, -99999, -99.9, -999.9, -99.99, -999.99)
_HIGH_CODES = (99, 999, 9999, 99999, 999999, 99.9, 999.9, 9999.9, 99.99, 999.99, 9999.99)
_MANY_COLUMNS = 0.05
# A trait with so many distinct values is measured, and has no gap of so many standard deviations.
_FEWEST_MEASURES = 10
_WIDE_GAP = 3
_DIALECT_CODES: dict[str | None, list[float]] = {
    "PLINK": [-9],
    "TASSEL": [-999],
    "GAPIT": [-999],
    "Axiom": [-1],
}


class _Part(NamedTuple):
    """Rows of text of one width, and the places in them of the cells that are wanted."""

    texts: list[str]
    width: int
    places: Array


@dataclass(frozen=True)
class Table:
    """Samples by named columns. Turned over, each of `rows` is a column, the header among them."""

    path: Path
    names: list[str]
    rows: Sequence[Row]  # each has `width` cells
    width: int
    options: ReadOptions
    delimiter: str | None = None
    dialect: str | None = None  # a program with its own codes for missing
    header_row: int = 0
    sample_places: Array | None = None  # if it is turned over, the cells that are samples
    sites: dict[str, Variant] = field(default_factory=dict)  # by name, where the file has a map
    traits: frozenset[str] = frozenset()  # columns that are never features
    picked: Sequence[int] | None = None  # the columns that --columns chose
    plan: ReadingPlan = NO_PLAN  # what has been decided so far

    def planned(self, decided: ReadingPlan) -> "Table":
        """Give the table with more decisions in its plan."""
        return replace(self, plan=self.plan.joined(decided))

    def __len__(self) -> int:
        return len(self.rows if self.sample_places is None else self.sample_places)

    def value_columns(self) -> list[int]:
        """List the columns that may be features."""
        columns = range(len(self.names)) if self.picked is None else self.picked
        return [k for k in columns if self.names[k] not in self.traits]

    def find(self, name: str) -> int | None:
        """Return the column of that name, or else of that name in any letter case."""
        found = [k for k, own in enumerate(self.names) if own == name.strip()]
        found = found or self._by_loose_name.get(loose_name(name.strip()), [])
        if len(found) > 1:
            raise ValueError(f"{self.path} has {len(found)} columns named {name!r}. Rename one.")
        return found[0] if found else None

    @cached_property
    def _by_loose_name(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            columns.setdefault(loose_name(name), []).append(column)
        return columns

    def find_all(self, names: Iterable[str]) -> list[int]:
        """Return the columns of those of the names that it has."""
        return [k for name in names if (k := self.find(name)) is not None]

    def absent(self, name: str) -> ValueError:
        near = difflib.get_close_matches(name, self.names[:5000], 3)
        shown = ", ".join(map(repr, near or self.names[:8]))
        hint = f"Did you mean {shown}?" if near else f"Its columns begin {shown}."
        return ValueError(
            f"{self.path} has no column {name!r}. {hint} If the header was misread, see "
            f"{self.options.header_option()}, {reading_option('delimiter')} and "
            f"{reading_option('samples_in_columns', True)}."
        )

    def locate(self, sample: int, column: int) -> str:
        if self.sample_places is None:
            return f"{self.path}, row {self.rows[sample][0]}, column {self.names[column]!r}"
        return f"{self.path}, column {self.sample_places[sample] + 1}, row {self.names[column]!r}"

    def cells(self, column: int) -> list[str]:
        if column not in self._columns:
            if self.sample_places is None and isinstance(self.rows, TypedRows):
                self._columns[column] = self.rows.column(column)
            elif self.sample_places is None:
                self._columns[column] = [cell_at(text, column, self.width) for _, text in self.rows]
            else:
                cells = split(self.rows[column][1])
                self._columns[column] = [cells[place] for place in self.sample_places]
        return self._columns[column]

    @cached_property
    def _columns(self) -> dict[int, list[str]]:
        return {}

    def _part(self, columns: Sequence[int]) -> _Part:
        """Return the rows of text that hold these columns."""
        if self.sample_places is not None:
            texts = [self.rows[column][1] for column in columns]
            return _Part(texts, self.width, self.sample_places)
        if isinstance(self.rows, TypedRows):
            rows = zip(*map(self.rows.column, columns), strict=True)
            return _Part([*map(BETWEEN.join, rows)], len(columns), np.arange(len(columns)))
        return _Part([text for _, text in self.rows], self.width, np.array(columns, int))

    def _are_typed(self, columns: Sequence[int]) -> Array:
        """Mark those of the columns that the file stores as numbers."""
        if not isinstance(self.rows, TypedRows) or not columns:
            return np.zeros(len(columns), bool)
        if self.sample_places is None:
            return self.rows.are_numbers[columns] & self.rows.are_typed.all()
        return self.rows.are_typed[columns] & self.rows.are_numbers[self.sample_places].all()

    def _typed_numbers(self, columns: Sequence[int]) -> Array:
        """Return such columns as (columns, samples), in the file's own type."""
        assert isinstance(self.rows, TypedRows)
        if self.sample_places is None:
            return self.rows.numbers(np.array(columns, int))
        return np.ascontiguousarray(self.rows.taken(columns).numbers(self.sample_places).T)

    def _first_samples(self, count: int) -> "Table":
        if self.sample_places is None:
            return replace(self, rows=self.rows[:count])
        return replace(self, sample_places=self.sample_places[:count])

    def first_words(self, columns: Sequence[int], count: int) -> list[frozenset[str]]:
        """Return the distinct cells of each column, among the first `count` samples.

        Typed columns with many distinct numbers share one set of words.
        """
        first = self._first_samples(count)
        are_typed = self._are_typed(columns)
        found: dict[int, frozenset[str]] = {}
        if typed := [*compress(columns, are_typed)]:
            found |= zip(typed, distinct_words(first._typed_numbers(typed)), strict=True)  # noqa: SLF001
        if others := [*compress(columns, ~are_typed)]:
            texts, _, places = first._part(others)  # noqa: SLF001
            n_cells = places.max() + 1
            rows = [np.array(text.split(BETWEEN, n_cells), object)[places] for text in texts]
            cells = zip(*rows, strict=True) if self.sample_places is None else rows
            found |= zip(others, (frozenset(map(str.strip, each)) for each in cells), strict=True)
        return [found[column] for column in columns]

    def coded(self, columns: Sequence[int]) -> Coded | None:
        """Return the cells as codes, or None unless they are short and of few kinds."""
        if (are_typed := self._are_typed(columns)).all():
            is_likely = as_coded(self._typed_numbers(columns[:1])) is not None
            return as_coded(self._typed_numbers(columns)) if is_likely else None
        found = None if are_typed.any() else encode(*self._part(columns))
        return found and self._by_column(found)

    def words(self, columns: Sequence[int]) -> Coded:
        """Return the cells as codes, whatever they are."""
        if self._are_typed(columns).all() and (found := self.coded(columns)):
            return found
        return self._by_column(encode_any(*self._part(columns)))

    def _by_column(self, coded: Coded) -> Coded:
        return Coded(coded.codes.T, coded.words) if self.sample_places is None else coded

    def is_missing(self, cell: str) -> bool:
        is_code = bool(self._codes) and looks_numeric(cell) and number_of(cell) in self._codes
        is_code |= cell == "NONE" and self.dialect == "PLINK"  # plink2's missing category
        return is_code or cell.casefold() in MISSING_WORDS or cell in self.options.missing

    def is_text(self, column: int) -> bool:
        return is_mostly_text([cell for cell in self.cells(column) if not self.is_missing(cell)])

    def labels(self, column: int, notes_missing: bool = True) -> list[str | None]:
        """Return text, or None where missing. 1 and 1.0 are one label, and - is one beside +."""
        cells = self.cells(column)
        distinct = set(cells)
        signs = ("-", "--") if distinct & {"+", "++"} else ()
        labels = {
            cell: without_zero_decimals(cell)
            if cell in signs or not self.is_missing(cell)
            else None
            for cell in distinct
        }
        result = [labels[cell] for cell in cells]
        if notes_missing:
            self._note_missing(column, cells, [each is None for each in result])
        return result

    def numbers(self, columns: Sequence[int]) -> Array:
        """Return (columns, samples) values, NaN where missing. Any other text is an error."""
        if len(columns) == 1:
            cells = [each.replace("\n", " / ") for each in self.cells(columns[0])]
            values = self.parse(["\n".join(cells)], lambda _, k: self.locate(k, columns[0]))
            self._note_missing(columns[0], cells, np.isnan(values[0]).tolist())
            return values
        are_typed = self._are_typed(columns)
        if are_typed.all():
            return self._checked(columns)
        if not are_typed.any():
            return self._parsed(columns)
        values = np.empty((len(columns), len(self)))
        values[are_typed] = self._checked([*compress(columns, are_typed)])
        values[~are_typed] = self._parsed([*compress(columns, ~are_typed)])
        return values

    def _checked(self, columns: Sequence[int]) -> Array:
        """Return typed columns as floats, with the codes for missing made NaN."""
        stored = self._typed_numbers(columns)
        values = stored.astype(float, copy=False)
        for code in self._codes:
            values[stored == code] = np.nan  # in the stored precision
        if (is_infinite := np.isinf(values)).any():
            place, sample = np.unravel_index(is_infinite.argmax(), values.shape)
            problem(
                "not-finite",
                f"{self.locate(int(sample), columns[place])}: {values[place, sample]} is not a "
                "finite number. Correct it, or name its column in ",
                reading_option("ignore"),
                ".",
            )
            values[is_infinite] = np.nan
        return values

    def _parsed(self, columns: Sequence[int]) -> Array:
        rows, _, places = self._part(columns)
        pick = places.tolist()
        texts = []
        for text in rows:  # a cell with a line break is no number
            cells = text.replace("\n", " / ").split(BETWEEN)
            texts.append("\n".join([cells[place].strip() for place in pick]))
        if self.sample_places is None:
            return self.parse(texts, lambda row, k: self.locate(row, columns[k])).T
        return self.parse(texts, lambda row, k: self.locate(k, columns[row]))

    def numbers_of(self, words: list[str]) -> Array | None:
        """Return the number for each word, or None if any is other text."""
        if any("\n" in word for word in words):
            return None
        parser = self._parser(texts := ["\n".join(words)])
        numbers = parser.parse(texts[0], None)
        return None if parser.faults else self._finished(numbers, parser)

    def parse(self, texts: list[str], locate: Callable[[int, int], str]) -> Array:
        """Return a row of numbers from each text, which holds cells joined by newlines."""
        parser = self._parser(texts)
        values = np.empty((len(texts), texts[0].count("\n") + 1))
        for row, text in enumerate(texts):
            values[row] = parser.parse(text, partial(locate, row))
        return self._finished(values, parser)

    def _parser(self, texts: list[str]) -> NumberParser:
        declared = self.options.decimal
        if self.delimiter in (None, ",") and not any("," in text for text in texts):
            declared = None  # it is meant for another file: these can only have a decimal point
        mark = declared or decimal_mark(texts, self.delimiter, self.path)
        return NumberParser(mark, declared is not None, self.options.missing)

    def _finished(self, values: Array, parser: NumberParser) -> Array:
        if parser.thousands:
            warn(
                "thousands-mark",
                "By ",
                reading_option("decimal"),
                f", {parser.thousands!r} in {self.path} is read as thousands.",
            )
        for code in self._codes:
            values[values == code] = np.nan
        return values

    @cached_property
    def _codes(self) -> list[float]:
        given = [number_of(word) for word in self.options.missing if looks_numeric(word)]
        return given + _DIALECT_CODES.get(self.dialect, [])

    def _note_missing(self, column: int, cells: list[str], is_missing: list[bool]) -> None:
        counts = Counter(cell for cell, absent in zip(cells, is_missing, strict=True) if absent)
        if counts:
            listed = ", ".join(f"{cell or 'empty'} ({count:,})" for cell, count in counts.items())
            note("missing-outcomes", f"Read as missing in {self.names[column]}: {listed}.")

    def note_suspects(self, values: Array, columns: Sequence[int]) -> bool:
        """Warn of a usual code for missing that lies far from the other (columns, any) values.

        Returns whether there was one.
        """
        lowest = np.fmin.reduce(values, axis=1, initial=np.inf)
        highest = np.fmax.reduce(values, axis=1, initial=-np.inf)
        are_codes = np.isin(lowest, _LOW_CODES)
        for place in np.flatnonzero(are_codes).tolist():
            own = values[place]
            code = lowest[place]
            is_usual = np.mean(~are_codes & (lowest < code / 2)) > _MANY_COLUMNS
            if not (is_usual or np.any((own > code) & (own < code / 2))):
                self._doubt_code(columns[place], code)
                return True
        # Any count may be 99 or 999, so such a code must stand far above the whole table.
        if (code := highest.max()) in _HIGH_CODES:
            others = np.abs(values[values < code])
            if others.size and others.max() < code / 3:
                self._doubt_code(columns[int(highest.argmax())], code)
                return True
        return False

    def _doubt_code(self, column: int, code: float) -> None:
        doubt(
            "possible-missing-code",
            f"{self.names[column]} in {self.path.name} holds {code:g}, which was kept as a "
            "number. If it stands for missing, add ",
            reading_option("missing", f"{code:g}"),
            ".",
        )

    def trait(self, column: int) -> Array:
        """Read a column that is no feature as numbers, and warn of any that may mean missing."""
        values = self.numbers([column])
        present = values[~np.isnan(values)]
        if not self.note_suspects(values, [column]):
            self._note_repeated_extreme(column, present)
        self._note_lost_values(column, np.unique(present))
        return values[0]

    def _note_repeated_extreme(self, column: int, values: Array) -> None:
        """Warn of a number that repeats far from the rest, as BLUPF90's 0 for missing does."""
        distinct, counts = np.unique(values, return_counts=True)
        if distinct.size <= _FEWEST_MEASURES:
            return
        for end, beside in (0, 1), (-1, -2):
            code = distinct[end]
            gap = abs(code - distinct[beside]) / values[values != code].std()
            if counts[end] > 2 and gap > _WIDE_GAP:
                mend = "empty those cells"
                if self.options.is_for_outcomes:
                    mend = f"add {reading_option('outcomes_missing', f'{code:.10g}')}"
                doubt(
                    "possible-missing-code",
                    f"{self.names[column]} in {self.path.name} holds {code:.10g} in "
                    f"{counts[end]:,} rows, far from its other values, and it was kept as a "
                    f"number. If it stands for missing, {mend}.",
                )

    def _note_lost_values(self, column: int, present: Array) -> None:
        """Warn of a declared code that lies among a trait's distinct values, and may be one."""
        step = np.diff(present).min() if present.size > 1 else 0
        for_both = set(self.options.missing) - set(self.options.outcomes_missing)
        for word in filter(looks_numeric, for_both):
            code = number_of(word)
            cells = filter(looks_numeric, self.cells(column))
            count = sum(number_of(cell) == code for cell in cells)
            if count and step and present[0] - step <= code <= present[-1] + step:
                doubt(
                    "number-read-as-missing",
                    f"{count:,} values of {self.names[column]} are {word}, and are read as "
                    "missing, though they lie among its other values. If the code is for the "
                    "features alone, use ",
                    reading_option("data_missing"),
                    ", with the traits in a file apart.",
                )
