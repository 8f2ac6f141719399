"""These rules tell which of a table's first rows is its header, and whether it has one at all.

`headers` applies them. A *filled* cell is one that is not empty, and a *call* is a genotype, such
as AG. The shares and sizes in the rules are rough allowances.
"""

from collections import Counter

import numpy as np

from component_lasso.formats.genotypes.letters import is_call, is_no_call
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric, number_of
from component_lasso.formats.tables.sheet import CELL_SEP, Row, split

SplitRow = tuple[int, list[str]]  # a row's number in the file, and its cells

# TASSEL gives the columns' types in a row above the header.
_TASSEL_TYPES = {"taxa", "factor", "data", "covariate", ""}
_PROBED_CELLS = 99


def without_opening_comments(rows: list[Row], *, has_header: bool) -> list[Row]:
    """Drop the opening rows that start with #, but keep the last if it may be the header."""
    is_comment = (text.startswith("#") for _, text in rows)
    n_comments = next((index for index, comment in enumerate(is_comment) if not comment), 0)
    if not has_header:
        return rows[n_comments:]
    if n_comments < 2:
        return rows
    # The last is a mere comment if it is as wide as the one above it and as a row of names below.
    above, last, below = (text for _, text in rows[n_comments - 2 : n_comments + 1])
    are_equally_wide = above.count(CELL_SEP) == last.count(CELL_SEP) == below.count(CELL_SEP)
    if are_equally_wide and not any(map(looks_numeric, split(below))):
        return rows[n_comments:]
    return rows[n_comments - 1 :]


def usual_width(rows: list[SplitRow]) -> int:
    """Give the commonest number of cells. A tie goes to the later rows, as titles come first."""
    widths = Counter(len(cells) for _, cells in reversed(rows))
    width, _ = widths.most_common(1)[0]
    return width


def likeliest_header(rows: list[SplitRow]) -> SplitRow:
    """Give the first of a table's opening rows that is no title or note, or else the very first."""
    width = usual_width(rows)
    later_rows = rows[len(rows) // 2 :]
    n_filled_in_body = max(_count_filled(cells) for _, cells in later_rows)
    # One sample's calls have only its name above them, which would pass for a title.
    is_one_sample = width == 2 and all(_is_call_or_missing(cells[-1]) for _, cells in rows[1:])
    for index, (number, cells) in enumerate(rows):
        # The last row is judged as if values followed it.
        below = rows[index + 1][1] if index + 1 < len(rows) else ["0"]
        is_too_long = any(cells[width:]) and not any(map(looks_numeric, below))
        if is_too_long or _is_note(cells, width):
            continue
        if (is_one_sample and not cells[0]) or not _is_title(cells, below, n_filled_in_body):
            return number, cells
    return rows[0]


def _count_filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_note(cells: list[str], width: int) -> bool:
    """Tell whether a row is a comment, or one that some program writes above its header."""
    is_comment = cells[0].startswith(("# ", "##")) and len(cells) != width
    is_dart_note = cells[0] == "*"
    is_tassel_types = len(cells) > 1 and cells[0] == "taxa" and set(cells) <= _TASSEL_TYPES
    return is_comment or is_dart_note or is_tassel_types


def _is_title(cells: list[str], below: list[str], n_filled_in_body: int) -> bool:
    """Tell whether a row has too few filled cells to be the header of the row `below` it."""
    n_filled = _count_filled(cells)
    if n_filled >= n_filled_in_body:
        return False
    is_tassel_tag = n_filled == 1 and cells[0].startswith("<")  # such as <Phenotype>
    lacks_one_heading = n_filled == n_filled_in_body - 1 and not is_tassel_tag  # as R's header does
    has_blank_headings = n_filled > n_filled_in_body / 2 and not cells[-1]
    # Values follow a header, whereas names follow a title.
    return not ((lacks_one_heading or has_blank_headings) and _is_body_row(below))


def _is_body_row(cells: list[str]) -> bool:
    """Tell whether a row has a number, or calls after its label, or a few repeated words."""
    if any(map(looks_numeric, cells)):
        return True
    last_cells = cells[1:][-_PROBED_CELLS:]
    may_be_calls = len(last_cells) > 1 and all(map(_is_call_or_missing, last_cells))
    if may_be_calls and any(map(is_call, last_cells)):
        return True
    words = [cell for cell in last_cells if cell]
    return len(set(words)) < len(words) / 3


def _is_call_or_missing(cell: str) -> bool:
    return is_call(cell) or is_no_call(cell)


def looks_like_values(header: list[str]) -> bool:
    """Tell whether a supposed header is rather a sample's row, of genotype calls or of numbers."""
    first_cell = header[0]
    cells = [cell for cell in header[1:] if cell.casefold() not in MISSING_WORDS]
    # Beside the calls there may be a few other cells, such as a marker's map or a remark.
    are_repeated = len(set(cells)) < len(cells) / 2
    if are_repeated and 5 * sum(map(_is_call_or_missing, cells)) > 4 * len(cells):
        return True
    if len(cells) < 2 or not all(map(looks_numeric, cells)):
        return False

    # Numbers make a header if they are in order, as wavelengths are.
    numbers = np.array([number_of(cell) for cell in cells])
    directions = np.sign(np.diff(numbers))
    monotonicity = abs(directions.mean())  # 1 if they only rise or only fall
    if not monotonicity < 0.9:
        return False
    # After a heading such as "id" they need only be plausible names: partly in order, or whole, or
    # large, and with no two neighbours equal.
    starts_with_heading = not looks_numeric(first_cell) and not any(map(str.isdigit, first_cell))
    are_whole = not np.any(numbers % 1)
    may_be_names = directions.all() and (monotonicity >= 0.5 or are_whole or numbers.min() > 50)
    return not (starts_with_heading and may_be_names)
