"""A `Table` is samples by named columns, whose cells can be read as text, labels or numbers.

The cells stay as the file has them until a column's use is known, so that an ID such as 007 is
never parsed. A file with a column for each sample is not rearranged either. Its table is only
marked as *transposed*, and each of the file's rows then serves as one of the table's columns.

A column is *typed* if its file stores it as numbers rather than text. A *problem* is a ValueError,
unless the `check` command is collecting them, and then reading goes on.
"""

import difflib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.features.headings import headed
from component_lasso.features.named import Variant
from component_lasso.features.names import loose_name
from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.numbers import (
    MISSING_WORDS,
    NumberParser,
    infer_decimal_mark,
    is_mostly_text,
    looks_numeric,
    number_of,
    without_zero_decimals,
)
from component_lasso.formats.tables.sheet import CELL_SEP, Row, cell_at, split
from component_lasso.formats.tables.suspect_codes import doubt_trait
from component_lasso.formats.tables.typed import TypedRows, distinct_words, encode_integers
from component_lasso.formats.tables.words import CodedCells, encode_any, encode_short
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.messages import note, problem, warn
from component_lasso.runtime.wording import reading_option

# The numbers that stand for missing in each *dialect*, or program whose conventions a table has.
_DIALECT_MISSING_CODES: dict[str | None, list[float]] = {
    "PLINK": [-9],
    "TASSEL": [-999],
    "GAPIT": [-999],
    "Axiom": [-1],
}
_MOST_NAMES_COMPARED = 5000  # with a misspelt one, since that is slow
_CELLS_PARSED_AT_ONCE = 1000


class _TextSelection(NamedTuple):
    """Rows of text of `width` cells each, and the indices in them of the cells that are wanted."""

    texts: list[str]
    width: int
    indices: Array


@dataclass(frozen=True)
class Table:
    """Samples by named columns. The methods take and give columns by their indices in `names`."""

    path: Path
    names: list[str]  # of the columns
    # The file's rows below its header, one for each sample. If the table is transposed there is
    # one for each name instead, and the first is the file's header, which holds the IDs.
    rows: Sequence[Row]
    width: int  # the number of cells in each of `rows`
    options: ReadOptions
    delimiter: str | None = None  # of a text file
    dialect: str | None = None  # the program whose conventions it follows, such as "PLINK"
    header_row: int = 0  # the header's number in the file, or 0 if there is none
    # Set only if the table is transposed: the index of each sample's cell in each of `rows`.
    sample_indices: Array | None = None
    sites: dict[str, Variant] = field(default_factory=dict)  # markers' positions, by name
    traits: frozenset[str] = frozenset()  # the names of columns that are never features
    picked: Sequence[int] | None = None  # if set, the only columns that may be features
    are_ids_made_up: bool = False  # whether the format names no samples, so its reader numbers them
    plan: ReadingPlan = NO_PLAN  # what has been decided so far, for new files to be read alike

    def __len__(self) -> int:
        """Give the number of samples."""
        return len(self.rows if self.sample_indices is None else self.sample_indices)

    @property
    def is_transposed(self) -> bool:
        return self.sample_indices is not None

    def planned(self, decided: ReadingPlan) -> "Table":
        """Give the table with more decisions in its plan."""
        return replace(self, plan=self.plan.joined(decided))

    def head(self, count: int) -> "Table":
        """Give the table of the first `count` samples."""
        if self.sample_indices is None:
            return replace(self, rows=self.rows[:count])
        return replace(self, sample_indices=self.sample_indices[:count])

    # Finding columns.

    def value_columns(self) -> list[int]:
        """List the columns that may be features."""
        columns = range(len(self.names)) if self.picked is None else self.picked
        return [column for column in columns if self.names[column] not in self.traits]

    def find(self, name: str) -> int | None:
        """Return the column of that name, or else the one of that name in another spelling."""
        wanted = name.strip()
        columns = [column for column, heading in enumerate(self.names) if heading == wanted]
        if not columns:
            columns = self._columns_by_loose_name.get(loose_name(wanted), [])
        if len(columns) > 1:
            raise ValueError(f"{self.path} has {len(columns)} columns named {name!r}. Rename one.")
        return columns[0] if columns else None

    @cached_property
    def _columns_by_loose_name(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            columns.setdefault(loose_name(name), []).append(column)
        return columns

    def find_all(self, names: Iterable[str]) -> list[int]:
        """Return the columns of these names, and pass over any name that the table lacks."""
        return [column for column in map(self.find, names) if column is not None]

    def columns_headed(self, pattern: str, among: Sequence[int]) -> list[int]:
        """Give those of some columns whose names fit a pattern, in any letter case."""
        names = [self.names[column] for column in among]
        return [among[index] for index in headed(names, pattern)]

    def absent(self, name: str) -> ValueError:
        """Make the error for a column that the table lacks, for the caller to raise."""
        similar = difflib.get_close_matches(name, self.names[:_MOST_NAMES_COMPARED], 3)
        shown = ", ".join(map(repr, similar or self.names[:8]))
        hint = f"Did you mean {shown}?" if similar else f"Its columns begin {shown}."
        return ValueError(
            f"{self.path} has no column {name!r}. {hint} If the header was misread, see "
            f"{self.options.header_option()}, {reading_option('delimiter')} and "
            f"{reading_option('samples_in_columns', True)}."
        )

    def locate(self, sample: int, column: int) -> str:
        """Say where a cell is in the file, for a message."""
        name = self.names[column]
        if self.sample_indices is None:
            row_number, _ = self.rows[sample]
            return f"{self.path}, row {row_number}, column {name!r}"
        return f"{self.path}, column {self.sample_indices[sample] + 1}, row {name!r}"

    # Cells as text.

    def cells(self, column: int) -> list[str]:
        """Give each sample's cell in a column. The list is cached, so it must not be changed."""
        if column not in self._cached_cells:
            self._cached_cells[column] = self._extract_cells(column)
        return self._cached_cells[column]

    @cached_property
    def _cached_cells(self) -> dict[int, list[str]]:
        return {}

    def _extract_cells(self, column: int) -> list[str]:
        if self.sample_indices is not None:
            _, text = self.rows[column]
            cells = split(text)
            return [cells[index] for index in self.sample_indices]
        if isinstance(self.rows, TypedRows):
            return self.rows.column(column)
        return [cell_at(text, column, self.width) for _, text in self.rows]

    def is_filled(self, column: int) -> bool:
        """Tell whether any sample's cell in a column holds more than spaces."""
        if self.is_transposed or isinstance(self.rows, TypedRows):
            return any(self.cells(column))
        return column not in self._empty_text_columns

    @cached_property
    def _empty_text_columns(self) -> set[int]:
        """Find them in one pass, since a stray cell far to the right leaves thousands."""
        empty = set(range(self.width))
        for _, text in self.rows:
            if not empty:
                break
            cells = text.split(CELL_SEP)
            empty = {column for column in empty if not cells[column].strip()}
        return empty

    def is_missing(self, cell: str) -> bool:
        """Tell whether a cell is a usual word for missing, or the user's or the dialect's code."""
        if (
            self._missing_numbers
            and looks_numeric(cell)
            and number_of(cell) in self._missing_numbers
        ):
            return True
        if cell == "NONE" and self.dialect == "PLINK":  # plink2's missing category
            return True
        return cell.casefold() in MISSING_WORDS or cell in self.options.missing

    @cached_property
    def _missing_numbers(self) -> list[float]:
        declared = [number_of(word) for word in self.options.missing if looks_numeric(word)]
        return declared + _DIALECT_MISSING_CODES.get(self.dialect, [])

    def is_text(self, column: int) -> bool:
        """Tell whether a column has more words than numbers."""
        cells = self.cells(column)
        missing = set(filter(self.is_missing, set(cells)))
        return is_mostly_text(cell for cell in cells if cell not in missing)

    def labels(self, column: int, notes_missing: bool = True) -> list[str | None]:
        """Read a column as categories, with None where missing. 1 and 1.0 are one label.

        With `notes_missing`, the user is told which cells were read as missing.
        """
        cells = self.cells(column)
        distinct = set(cells)
        # Beside +, a dash means negative.
        negatives = ("-", "--") if distinct & {"+", "++"} else ()
        label_of_cell = {
            cell: without_zero_decimals(cell)
            for cell in distinct
            if cell in negatives or not self.is_missing(cell)
        }
        labels = [label_of_cell.get(cell) for cell in cells]
        if notes_missing:
            self._note_missing(column, [cell for cell in cells if cell not in label_of_cell])
        return labels

    def _note_missing(self, column: int, missing_cells: Iterable[str]) -> None:
        counts = Counter(missing_cells)
        if counts:
            listed = ", ".join(f"{cell or 'empty'} ({count:,})" for cell, count in counts.items())
            note("missing-outcomes", f"Read as missing in {self.names[column]}: {listed}.")

    # Cells as words: the few distinct texts of columns such as those of genotype calls.

    def first_words(self, columns: Sequence[int], count: int) -> list[frozenset[str]]:
        """Give the distinct cells of each column, among the first `count` samples.

        Typed columns with many distinct numbers may share one set of words.
        """
        head = self.head(count)
        is_typed = self._is_typed(columns)
        typed_columns = list(compress(columns, is_typed))
        text_columns = list(compress(columns, ~is_typed))
        words: dict[int, frozenset[str]] = {}
        if typed_columns:
            typed_words = distinct_words(head._typed_numbers(typed_columns))  # noqa: SLF001
            words.update(zip(typed_columns, typed_words, strict=True))
        if text_columns:
            text_words = head._distinct_texts(text_columns)  # noqa: SLF001
            words.update(zip(text_columns, text_words, strict=True))
        return [words[column] for column in columns]

    def _distinct_texts(self, columns: Sequence[int]) -> list[frozenset[str]]:
        texts, _, indices = self._select_text(columns)
        n_splits = indices.max() + 1
        rows = [np.array(text.split(CELL_SEP, n_splits), object)[indices] for text in texts]
        cells_by_column = rows if self.is_transposed else zip(*rows, strict=True)
        return [frozenset(map(str.strip, cells)) for cells in cells_by_column]

    def encode_if_few_words(self, columns: Sequence[int]) -> CodedCells | None:
        """Give (columns, samples) codes, or None unless the words are few and short."""
        is_typed = self._is_typed(columns)
        if is_typed.all():
            # Try one column, before all of them are copied.
            if encode_integers(self._typed_numbers(columns[:1])) is None:
                return None
            return encode_integers(self._typed_numbers(columns))
        if is_typed.any():
            return None
        coded = encode_short(*self._select_text(columns))
        return None if coded is None else self._as_columns_by_samples(coded)

    def encode(self, columns: Sequence[int]) -> CodedCells:
        """Give the cells as (columns, samples) codes, whatever their words are."""
        if self._is_typed(columns).all():
            coded = self.encode_if_few_words(columns)
            if coded is not None:
                return coded
        return self._as_columns_by_samples(encode_any(*self._select_text(columns)))

    def _as_columns_by_samples(self, coded: CodedCells) -> CodedCells:
        """Orient codes that have a row for each of the file's rows."""
        return coded if self.is_transposed else CodedCells(coded.codes.T, coded.words)

    def _select_text(self, columns: Sequence[int]) -> _TextSelection:
        """Give the rows of text that hold these columns."""
        if self.sample_indices is not None:
            texts = [self.rows[column][1] for column in columns]
            return _TextSelection(texts, self.width, self.sample_indices)
        if isinstance(self.rows, TypedRows):  # only these columns are turned into text
            cells_by_column = [self.rows.column(column) for column in columns]
            texts = [CELL_SEP.join(cells) for cells in zip(*cells_by_column, strict=True)]
            return _TextSelection(texts, len(columns), np.arange(len(columns)))
        texts = [text for _, text in self.rows]
        return _TextSelection(texts, self.width, np.array(columns, int))

    # Cells as numbers.

    def trait(self, column: int) -> Array:
        """Read a column that is no feature as (samples,) numbers, and warn of codes for missing."""
        values = self.numbers([column])[0]
        doubt_trait(self, column, values)
        return values

    def numbers(self, columns: Sequence[int]) -> Array:
        """Give (columns, samples) values, with NaN where missing. Any other text is a problem.

        One column alone is taken for an outcome or a covariate, so its missing cells get a note.
        """
        if len(columns) == 1:
            return self._read_one_column(columns[0])
        is_typed = self._is_typed(columns)
        if is_typed.all():
            return self._read_typed_columns(columns)
        if not is_typed.any():
            return self._read_text_columns(columns)
        values = np.empty((len(columns), len(self)))
        values[is_typed] = self._read_typed_columns(list(compress(columns, is_typed)))
        values[~is_typed] = self._read_text_columns(list(compress(columns, ~is_typed)))
        return values

    def _read_one_column(self, column: int) -> Array:
        cells = [_on_one_line(cell) for cell in self.cells(column)]
        values = self.parse(["\n".join(cells)], lambda _, sample: self.locate(sample, column))
        self._note_missing(column, compress(cells, np.isnan(values[0])))
        return values

    def _read_text_columns(self, columns: Sequence[int]) -> Array:
        rows, _, indices = self._select_text(columns)
        wanted = indices.tolist()
        texts = []
        for row in rows:
            cells = _on_one_line(row).split(CELL_SEP)
            texts.append("\n".join([cells[index].strip() for index in wanted]))
        if self.is_transposed:
            return self.parse(texts, lambda row, cell: self.locate(cell, columns[row]))
        return self.parse(texts, lambda row, cell: self.locate(row, columns[cell])).T

    def _read_typed_columns(self, columns: Sequence[int]) -> Array:
        stored = self._typed_numbers(columns)
        values = stored.astype(float, copy=False)
        for code in self._missing_numbers:
            values[stored == code] = np.nan  # compared in the stored precision, for -99.9
        is_infinite = np.isinf(values)
        if is_infinite.any():
            row, sample = np.unravel_index(is_infinite.argmax(), values.shape)
            problem(
                "not-finite",
                f"{self.locate(int(sample), columns[row])}: {values[row, sample]} is not a "
                "finite number. Correct it, or name its column in ",
                reading_option("ignore"),
                ".",
            )
            values[is_infinite] = np.nan
        return values

    def _is_typed(self, columns: Sequence[int]) -> Array:
        """Tell for each of the columns whether the file stores it as numbers, rather than text."""
        rows = self.rows
        if not isinstance(rows, TypedRows) or not columns:
            return np.zeros(len(columns), bool)
        if self.sample_indices is None:
            return rows.is_numeric_column[columns] & rows.is_row_in_blocks.all()
        return rows.is_row_in_blocks[columns] & rows.is_numeric_column[self.sample_indices].all()

    def _typed_numbers(self, columns: Sequence[int]) -> Array:
        """Give a copy of typed columns as (columns, samples), in the dtype that the file has."""
        assert isinstance(self.rows, TypedRows)
        if self.sample_indices is None:
            return self.rows.numbers(np.array(columns, int))
        return np.ascontiguousarray(self.rows.take(columns).numbers(self.sample_indices).T)

    def numbers_of_words(self, words: list[str]) -> Array | None:
        """Give the number of each word, with NaN for missing, or None if any is other text."""
        if any("\n" in word for word in words):
            return None
        text = "\n".join(words)
        parser = self._parser_for([text])
        numbers = parser.parse(text, locate=None)
        return None if parser.invalid_cells else self._finish_parsing(numbers, parser)

    def parse(self, texts: list[str], locate: Callable[[int, int], str]) -> Array:
        """Parse texts, each of equally many cells joined by newlines, as (texts, cells) numbers.

        `locate` says where a cell is in the file, given the index of its text and its index there.
        """
        parser = self._parser_for(texts)
        n_cells = texts[0].count("\n") + 1

        def locate_from(first_text: int, index: int) -> str:
            return locate(first_text + index // n_cells, index % n_cells)

        values = np.empty((len(texts), n_cells))
        for batch in chunks(len(texts), max(_CELLS_PARSED_AT_ONCE // n_cells, 1)):
            numbers = parser.parse("\n".join(texts[batch]), partial(locate_from, batch.start))
            values[batch] = numbers.reshape(-1, n_cells)
        return self._finish_parsing(values, parser)

    def _parser_for(self, texts: list[str]) -> NumberParser:
        """Make a parser with the user's decimal mark, or else with the one that the texts show."""
        declared = self.options.decimal
        if self.delimiter in (None, ",") and not any("," in text for text in texts):
            declared = None  # it is meant for another file: these can only have a decimal point
        mark = declared or infer_decimal_mark(texts, self.delimiter, self.path)
        return NumberParser(mark, is_declared=declared is not None, missing=self.options.missing)

    def _finish_parsing(self, values: Array, parser: NumberParser) -> Array:
        """Warn of a doubtful thousands separator, and turn the codes for missing into NaN."""
        if parser.ambiguous_cell:
            warn(
                "thousands-mark",
                "By ",
                reading_option("decimal"),
                f", {parser.ambiguous_cell!r} in {self.path} is read as thousands.",
            )
        for code in self._missing_numbers:
            values[values == code] = np.nan
        return values


def _on_one_line(text: str) -> str:
    """Replace the line breaks within cells, which the parser would take for the cells' ends."""
    return text.replace("\n", " / ")
