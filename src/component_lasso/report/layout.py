"""Paragraphs and tables, laid out as plain text for a terminal or as HTML for a notebook."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

_WIDTH = 100  # of a paragraph, in characters
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # all but the newline


class Passage(NamedTuple):
    """A table, a paragraph, or a table with a paragraph that explains it."""

    rows: Sequence[Sequence[str]] = ()
    text: str = ""
    has_header: bool = True  # whether the first row names the columns


def printable(text: str, kept: str = "") -> str:
    """Spell out the control characters, but those `kept`. Names must not steer the terminal."""

    def spelled_out(match: re.Match[str]) -> str:
        character = match[0]
        return character if character in kept else repr(character).strip("'")

    return _CONTROLS.sub(spelled_out, text)


def table_lines(rows: Sequence[Sequence[str]]) -> list[str]:
    """Pad the cells, so that the columns line up."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        padded = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join(padded).rstrip())
    return lines


def as_text(passages: Iterable[Passage]) -> str:
    """Lay out the passages that are not empty, with a blank line between them."""
    texts = []
    for passage in passages:
        paragraph = textwrap.wrap(printable(passage.text), _WIDTH, break_on_hyphens=False)
        if lines := table_lines(passage.rows) + paragraph:
            texts.append("\n".join(lines))
    return "\n\n".join(texts)


def as_html(passages: Iterable[Passage]) -> str:
    """Lay out the passages as a fragment of a page. A notebook must not take names for formulas."""
    parts = []
    for passage in passages:
        if passage.rows:
            parts.append(_html_table(passage))
        if passage.text:
            parts.append(f"<p>{escape(passage.text)}</p>")
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


def _html_table(passage: Passage) -> str:
    lines = []
    for number, row in enumerate(passage.rows):
        tag = "th" if number == 0 and passage.has_header else "td"
        cells = (f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in row)
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "<table>" + "\n".join(lines) + "</table>"
