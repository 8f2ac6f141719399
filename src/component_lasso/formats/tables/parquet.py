"""Parquet, through pyarrow."""

from itertools import chain
from pathlib import Path
from typing import Any

from component_lasso.formats.compression import on_disk
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import BYTES_PER_CELL, Sheet, rows_of
from component_lasso.formats.text import check_size, check_unpacked_size
from component_lasso.runtime.extras import require

_UNNAMED_INDEX = "__index_level_0__"


def read_parquet(path: Path, options: ReadOptions) -> Sheet:
    parquet = require("pyarrow.parquet", "parquet", "Reading Parquet")
    check_unpacked_size(path, options.size_limit)
    try:
        with on_disk(path) as plain, parquet.ParquetFile(plain) as file:
            about = file.metadata
            unpacked = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
            cells = about.num_rows * about.num_columns
            check_size(path, max(unpacked, cells * BYTES_PER_CELL), options.size_limit)
            table = file.read()
    except (OSError, require("pyarrow", "parquet", "Reading Parquet").ArrowException) as error:
        raise ValueError(
            f"{path} is not a readable Parquet file ({error}). Write it again."
        ) from error
    table, index = _with_index_first(table)
    header = ["" if name == _UNNAMED_INDEX else name for name in table.column_names]
    batches = table.to_batches(max(4_000_000 // max(len(header), 1), 1))
    parts = (zip(*(column.to_pylist() for column in each.columns), strict=True) for each in batches)
    rows = rows_of(chain([header], chain.from_iterable(parts)))
    return Sheet(rows, traits=frozenset(header[: len(index)]))


def _with_index_first(table: Any) -> tuple[Any, list[str]]:
    """pandas keeps its index in the last columns or, if it is a range, in the metadata alone."""
    index = []
    for level in (table.schema.pandas_metadata or {}).get("index_columns", [_UNNAMED_INDEX]):
        if isinstance(level, dict):
            labels, name = range(level["start"], level["stop"], level["step"]), level["name"]
            is_default = name is None and labels == range(len(labels))
            if is_default or len(labels) != table.num_rows or name in table.column_names:
                continue
            level = _UNNAMED_INDEX if name is None else str(name)
            table = table.append_column(level, [list(labels)])
        if level in table.column_names:
            index.append(level)
    is_other = [name not in index for name in table.column_names]
    return table.select(sorted(range(len(is_other)), key=is_other.__getitem__)), index
