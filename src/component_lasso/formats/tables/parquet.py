"""Parquet, through pyarrow. Numbers stay numbers."""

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

_UNNAMED_INDEX = "__index_level_0__"
_NESTED = "[a list]"  # stands for each cell of a column of lists or records, which is not read
_LARGEST_EXACT = 2**53  # of the whole numbers that a float can hold
_LARGEST_BATCH = 65_536
# pandas' metadata are JSON that nothing has checked, so any part may be absent or of a wrong type.
_METADATA_DAMAGE = ValueError, KeyError, TypeError, AttributeError, OverflowError


def read_parquet(path: Path, options: ReadOptions) -> Sheet:
    parquet = require("pyarrow.parquet", "parquet", "Reading Parquet")
    arrow = require("pyarrow", "parquet", "Reading Parquet")
    try:
        with (
            on_disk(path, limit=options.size_limit) as plain,
            parquet.ParquetFile(plain, pre_buffer=False) as file,
        ):
            columns = _columns(arrow, file, SizeBudget(path, options.size_limit))
            try:
                index = _index(file, columns)
            except _METADATA_DAMAGE as error:
                raise arrow.ArrowInvalid("the metadata of pandas are damaged") from error
    except (OSError, UnicodeDecodeError, arrow.ArrowException) as error:
        raise ValueError(
            f"{path} is not a readable Parquet file ({error}). Write it again."
        ) from error
    if not (columns := index | columns):
        return Sheet([])
    header = ["" if name == _UNNAMED_INDEX else name for name in columns]
    traits = frozenset(header[: len(index)])
    blocks = [values[:, None] for values in columns.values()]
    budget = SizeBudget(path, options.size_limit)
    if all(block.dtype == object for block in blocks):  # it may have titles, as any text may
        return Sheet(rows_of([header, *np.hstack(blocks).tolist()], budget), traits=traits)
    return Sheet(TypedRows.of(header, blocks, budget).without_empty(), traits=traits)


def _columns(arrow: Any, file: Any, budget: SizeBudget) -> dict[str, Array]:
    """Give each column's numbers or text, by name."""
    about = file.metadata
    schema = file.schema_arrow
    types = dict(zip(schema.names, schema.types, strict=True))
    if len(types) < len(schema):
        ((repeated, _),) = Counter(schema.names).most_common(1)
        raise arrow.ArrowInvalid(f"the column name {repeated!r} is a duplicate")
    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    n_rows = max(about.num_rows, sum(group.num_rows for group in groups))
    encoded_size = sum(group.total_byte_size for group in groups)
    budget.spend(max(encoded_size, n_rows * len(types) * BYTES_PER_CELL))

    is_a = arrow.types
    numeric = [
        name for name, kind in types.items() if is_a.is_integer(kind) or is_a.is_floating(kind)
    ]
    found = dict(
        zip(numeric, map(_as_numbers, file.read(numeric, use_threads=False).columns), strict=True)
    )
    for name, kind in types.items():
        if name in found:
            continue
        if is_a.is_nested(getattr(kind, "storage_type", kind)):
            found[name] = np.full(about.num_rows, _NESTED, object)
        else:
            found[name] = _as_texts(file, name, encoded_size, budget)
    return {name: found[name] for name in types}


def _as_numbers(column: Any) -> Array:
    values = column.to_numpy()  # whole numbers become floats if any is null
    is_widened = column.null_count and "int" in str(column.type)
    if is_widened and np.fmax.reduce(np.abs(values)) >= _LARGEST_EXACT:
        return np.array([*map(as_text, column.to_pylist())], object)
    return values


def _as_texts(file: Any, name: str, longest: int, budget: SizeBudget) -> Array:
    """Read a column in batches that would fit the budget if each cell were the `longest` text."""
    texts: list[str] = []
    batch_size = int(np.clip(budget.left // max(longest, 1), 1, _LARGEST_BATCH))
    for batch in file.iter_batches(batch_size, columns=[name], use_threads=False):
        column = batch.column(0)
        if hasattr(column, "dictionary"):
            column = column.dictionary_decode()
        budget.spend(column.nbytes)
        texts += map(as_text, column.to_pylist())
    return np.array(texts, object)


def _index(file: Any, columns: dict[str, Array]) -> dict[str, Array]:
    """pandas keeps its index in the last columns or, if it is a range, in the metadata alone."""
    index = {}
    for level in (file.schema_arrow.pandas_metadata or {}).get("index_columns", [_UNNAMED_INDEX]):
        if isinstance(level, dict):
            labels = range(level["start"], level["stop"], level["step"])
            name = _UNNAMED_INDEX if level["name"] is None else str(level["name"])
            is_default = level["name"] is None and labels == range(len(labels))
            if not is_default and len(labels) == file.metadata.num_rows and name not in columns:
                index[name] = np.array(labels, int)
        elif level in columns:
            index[level] = columns[level]
    return index
