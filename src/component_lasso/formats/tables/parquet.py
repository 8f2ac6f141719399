"""This module reads Parquet files, through pyarrow. Their numbers are never turned into text."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.formats.budget import BYTES_PER_CELL, SizeBudget
from component_lasso.formats.compression import on_disk
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import Sheet, as_text, rows_of
from component_lasso.formats.tables.typed import TypedRows
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require

_UNNAMED_INDEX = "__index_level_0__"  # pandas' name for the column of an index that has none
_NESTED_CELL = "[a list]"  # stands for each cell of a column of lists or records, which is not read
_LARGEST_EXACT_INTEGER = 2**53  # that a float can hold
_MOST_BATCH_ROWS = 65_536
# pandas' metadata are JSON that nothing has checked, so any part may be absent or of a wrong type.
_METADATA_ERRORS = ValueError, KeyError, TypeError, AttributeError, OverflowError

# By its name, each column's (rows,) numbers, or its strings as objects.
_Columns = dict[str, Array]


def read_parquet(path: Path, options: ReadOptions) -> Sheet:
    """Read the file's columns. Any index that pandas saved comes first, and is never a feature."""
    instead = "Save the table as CSV."
    parquet = require("pyarrow.parquet", "parquet", "Reading Parquet", instead=instead)
    arrow = require("pyarrow", "parquet", "Reading Parquet")
    try:
        with (
            on_disk(path, limit=options.size_limit) as plain,
            parquet.ParquetFile(plain, pre_buffer=False) as file,
        ):
            columns = _read_columns(arrow, file, SizeBudget(path, options.size_limit))
            try:
                index = _pandas_index(file, columns)
            except _METADATA_ERRORS as error:
                raise arrow.ArrowInvalid("the metadata of pandas are damaged") from error
    except (OSError, UnicodeDecodeError, arrow.ArrowException) as error:
        raise ValueError(
            f"{path} is not a readable Parquet file ({error}). Write it again."
        ) from error

    columns = index | columns
    if not columns:
        return Sheet([])
    header = ["" if name == _UNNAMED_INDEX else name for name in columns]
    index_names = frozenset(header[: len(index)])
    blocks = [values[:, None] for values in columns.values()]
    budget = SizeBudget(path, options.size_limit)
    if all(block.dtype == object for block in blocks):
        # It may have been converted from a text file, with titles above the true header.
        return Sheet(rows_of([header, *np.hstack(blocks).tolist()], budget), traits=index_names)
    return Sheet(TypedRows.of(header, blocks, budget).without_empty(), traits=index_names)


def _read_columns(arrow: Any, file: Any, budget: SizeBudget) -> _Columns:
    """Read all the columns of a `ParquetFile`, in its order. `arrow` is the module pyarrow."""
    schema = file.schema_arrow
    types = dict(zip(schema.names, schema.types, strict=True))
    if len(types) < len(schema):
        repeated, _ = Counter(schema.names).most_common(1)[0]
        raise arrow.ArrowInvalid(f"the column name {repeated!r} is a duplicate")

    metadata = file.metadata
    row_groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    # A damaged file may state two different numbers of rows.
    n_rows = max(metadata.num_rows, sum(group.num_rows for group in row_groups))
    encoded_size = sum(group.total_byte_size for group in row_groups)
    budget.spend(max(encoded_size, n_rows * len(types) * BYTES_PER_CELL))

    numeric_names = [
        name
        for name, column_type in types.items()
        if arrow.types.is_integer(column_type) or arrow.types.is_floating(column_type)
    ]
    numeric_table = file.read(numeric_names, use_threads=False)
    numbers = dict(zip(numeric_names, map(_as_numbers, numeric_table.columns), strict=True))
    del numeric_table  # to free any columns that were copied
    columns = {}
    for name, column_type in types.items():
        if name in numbers:
            columns[name] = numbers[name]
        elif arrow.types.is_nested(getattr(column_type, "storage_type", column_type)):
            columns[name] = np.full(metadata.num_rows, _NESTED_CELL, object)
        else:
            columns[name] = _read_text(file, name, budget, longest_cell=encoded_size)
    return columns


def _as_numbers(column: Any) -> Array:
    """Convert a numeric column of pyarrow's. Integers that a float would round become text."""
    values = column.to_numpy()
    were_integers = column.null_count > 0 and "int" in str(column.type)  # nulls make them floats
    if were_integers and np.fmax.reduce(np.abs(values)) >= _LARGEST_EXACT_INTEGER:
        return np.array([as_text(value) for value in column.to_pylist()], object)
    return values


def _read_text(file: Any, name: str, budget: SizeBudget, *, longest_cell: int) -> Array:
    """Read a column as strings, in batches that would fit the budget were every cell the longest.

    A long text may be stored once, and be used in every row.
    """
    affordable_rows = budget.bytes_left // max(longest_cell, 1)
    batch_size = int(np.clip(affordable_rows, 1, _MOST_BATCH_ROWS))
    texts: list[str] = []
    for batch in file.iter_batches(batch_size, columns=[name], use_threads=False):
        column = batch.column(0)
        if hasattr(column, "dictionary"):
            column = column.dictionary_decode()
        budget.spend(column.nbytes)
        texts.extend(map(as_text, column.to_pylist()))
    return np.array(texts, object)


def _pandas_index(file: Any, columns: _Columns) -> _Columns:
    """Give the levels of the index, if pandas wrote the file.

    pandas keeps an index in the last columns or, if it is a range, in the metadata alone.
    """
    metadata = file.schema_arrow.pandas_metadata or {}
    index = {}
    for level in metadata.get("index_columns", [_UNNAMED_INDEX]):
        if isinstance(level, dict):
            labels = range(level["start"], level["stop"], level["step"])
            name = _UNNAMED_INDEX if level["name"] is None else str(level["name"])
            is_default = level["name"] is None and labels == range(len(labels))
            if not is_default and len(labels) == file.metadata.num_rows and name not in columns:
                index[name] = np.array(labels, int)
        elif level in columns:
            index[level] = columns[level]
    return index
