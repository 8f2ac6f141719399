"""Parquet, through pyarrow."""

from itertools import chain
from pathlib import Path

from component_lasso.formats.compression import on_disk
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import BYTES_PER_CELL, Sheet, rows_of
from component_lasso.formats.text import check_size, check_unpacked_size
from component_lasso.runtime.extras import require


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
    # pandas keeps an unnamed index in a last column.
    order = sorted(
        range(table.num_columns), key=lambda k: table.field(k).name != "__index_level_0__"
    )
    table = table.select(order)
    header = [name.replace("__index_level_0__", "") for name in table.column_names]
    batches = table.to_batches(max(4_000_000 // max(len(header), 1), 1))
    parts = (zip(*(column.to_pylist() for column in each.columns), strict=True) for each in batches)
    return Sheet(rows_of(chain([header], chain.from_iterable(parts))))
