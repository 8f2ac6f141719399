"""Cells of an .xlsx sheet that hold no value although they are not empty.

calamine gives them as empty, so they are looked for in the sheet's XML.
"""

import posixpath
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

_CELL = re.compile(rb"(?s)<(?:\w+:)?c\b([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_ADDRESS = re.compile(rb'\br="([A-Z]+\d+)"')
_ARRAY = re.compile(rb"""<(?:\w+:)?f\b(?=[^>]*\bt=["']array)[^>]*\bref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class Faults(NamedTuple):
    errors: list[str]  # such as "#DIV/0! in B7"
    uncalculated: list[
        str
    ]  # the addresses of formulas; for an array formula, its range, as in B2:B9


def faults_in(archive: zipfile.ZipFile, sheet: str) -> Faults:
    faults = Faults([], [])
    zeros = []
    n_formulas = 0
    text = _sheet_xml(archive, sheet)
    if b't="e"' not in text and not _FORMULA.search(text):
        return faults
    for attributes, contents in (cell.groups() for cell in _CELL.finditer(text)):
        is_error = b't="e"' in attributes
        is_formula = bool(_FORMULA.search(contents))
        if not (is_error or is_formula):
            continue
        address = _found(_ADDRESS, attributes)
        value = _found(_VALUE, contents)
        # The other cells of an array formula have no formula, but hold zeros until it is run.
        address = _found(_ARRAY, contents) or address
        n_formulas += is_formula
        if is_error:
            if value != "#N/A":  # which is Excel's own word for missing
                faults.errors.append(f"{value} in {address}")
        elif not value and b't="str"' not in attributes:  # empty text is a result too
            faults.uncalculated.append(address)
        elif value == "0":
            zeros.append(address)
    # Some libraries store 0 for every formula, and ask Excel to calculate them on opening.
    if len(zeros) == n_formulas and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml"):
        faults.uncalculated.extend(zeros)
    return faults


def row_and_column(address: str) -> tuple[int, int]:
    """Number the cell at an address such as B7, from 0."""
    letters = address.rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters)))
    return int(address[len(letters) :]) - 1, column - 1


def _found(pattern: re.Pattern[bytes], text: bytes) -> str:
    return match[1].decode(errors="replace") if (match := pattern.search(text)) else ""


def _sheet_xml(archive: zipfile.ZipFile, sheet: str) -> bytes:
    """Return nothing for a workbook of another kind, or with its parts in unusual places."""
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
        link = next(value for key, value in entry.attrib.items() if key.endswith("}id"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        return archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    except (KeyError, StopIteration, ElementTree.ParseError):
        return b""
