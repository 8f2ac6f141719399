"""The readers of tables, which go from a file to features in four steps.

1. A file becomes a `Sheet`, which is rows of cells: `delimited`, `workbook`, `parquet`, `gct` and
   `geo`.
2. The sheet becomes a `Table`, which has named columns: `headers`.
3. The table is given a row for each sample: `in_rows` transposes it, `long` pivots it, and `blocks`
   chooses among its sets of columns. `studies.layouts` decides which of those is needed.
4. Its columns become `Features`: `values`, which reads words through `codings` and `calls`, and
   numbers through `numbers` and `missing_calls`.
"""
