"""Stack the other columns of files whose features are stacked, such as a trait or the sex.

A *sample list* is the table that PLINK and the like write beside genotypes. Those are stacked apart
from the users' own tables, since their columns are looked at last.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from component_lasso.features.names import loose_name
from component_lasso.formats.tables.sheet import CELL_SEP
from component_lasso.formats.tables.table import Table
from component_lasso.studies.feature_source import FeatureSource, LinkedTable, is_sample_list
from component_lasso.studies.layouts import ColumnRoles

# Of a table's columns that have no role, only so many are kept, to look for mistakes.
_MOST_SPARE_COLUMNS = 200


def stacked_links(sources: Sequence[FeatureSource], roles: ColumnRoles) -> list[LinkedTable]:
    """Give tables with a row for each of all the sources' rows, in turn."""
    links = []
    for are_sample_lists in False, True:
        of_sources = [
            next(
                (link for link in source.links if is_sample_list(link.table) == are_sample_lists),
                None,
            )
            for source in sources
        ]
        if any(of_sources):
            links.append(_stacked_link(sources, of_sources, roles))
    return links


def _stacked_link(
    sources: Sequence[FeatureSource], links: Sequence[LinkedTable | None], roles: ColumnRoles
) -> LinkedTable:
    """Stack each source's table, if it has one. Cells of a column that a table lacks are empty."""
    tables = [link.table for link in links if link]
    first_link = next(link for link in links if link)
    by_source = [{} if link is None else _columns_of(link, roles) for link in links]
    headings: dict[str, str] = {}  # by their loose spellings
    for columns in by_source:
        for name in columns:
            headings.setdefault(loose_name(name), name)

    # A table's IDs come first, under the first table's heading. A sample list has columns of them.
    id_column = first_link.id_column
    id_headings = [] if id_column is None else [first_link.table.names[id_column]]
    rows: list[str] = []
    for source, columns in zip(sources, by_source, strict=True):
        ids = source.features.ids
        by_key = {loose_name(name): cells for name, cells in columns.items()}
        cells = [ids] * len(id_headings) + [by_key.get(key, [""] * len(ids)) for key in headings]
        rows += map(CELL_SEP.join, zip(*cells, strict=True))
    names = [*id_headings, *headings.values()]
    table = Table(
        path=Path(" and ".join(each.path.name for each in tables)),
        names=names,
        rows=list(enumerate(rows, 2)),  # as if below one header
        width=len(names),
        options=replace(tables[0].options, missing=()),  # each table's own codes are empty by now
        delimiter=tables[0].delimiter,
        dialect=tables[0].dialect
        if all(each.dialect == tables[0].dialect for each in tables)
        else None,
        header_row=1,
    )
    if id_column is None:
        return LinkedTable.row_for_row(table)
    return LinkedTable.row_for_row(table, unused=range(1, len(names)), id_column=0)


def _columns_of(link: LinkedTable, roles: ColumnRoles) -> dict[str, list[str]]:
    """Give, by heading, a table's columns other than its IDs and features. Missing cells are ""."""
    table = link.table
    spare = range(len(table.names)) if link.id_column is None else link.unused
    columns = {*spare[:_MOST_SPARE_COLUMNS], *roles.columns_with_roles(table)}
    columns -= set() if link.id_column is None else {link.id_column}
    by_heading = {}
    for column in sorted(columns):
        cells = table.cells(column)
        # A dash stays, as it may be a label beside a plus.
        missing = {cell for cell in set(cells) if table.is_missing(cell) and cell.strip("-")}
        in_order = [cells[row] for row in link.table_rows[:, 0].tolist()]
        by_heading[table.names[column]] = ["" if cell in missing else cell for cell in in_order]
    return by_heading
