"""Parquet, through pyarrow."""

from collections.abc import Iterator
from pathlib import Path

from component_lasso.formats.compression import on_disk
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import BYTES_PER_CELL, Row, Sheet, as_text, tidy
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

    def rows() -> Iterator[Row]:
        yield 1, header
        number = 1
        for batch in table.to_batches(max(4_000_000 // max(len(header), 1), 1)):
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                number += 1
                yield number, list(map(as_text, row))

    return Sheet(lambda: tidy(rows()))
