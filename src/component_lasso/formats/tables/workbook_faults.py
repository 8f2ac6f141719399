"""This module finds the cells of an .xlsx sheet that have no true value, though they are not empty.

They show an error, or hold a formula that was never calculated. calamine gives them as empty or as
0, without a word, so they are sought in the sheet's XML. There a cell is written as in
`<c r="B7" t="e"><f>1/0</f><v>#DIV/0!</v></c>`: its address, its type, its formula and its value.
"""

import posixpath
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

# Any tag may have a prefix, as in <x:c>. A cell's two groups are its attributes and its contents.
_CELL = re.compile(rb"(?s)<(?:\w+:)?c\b([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_ADDRESS = re.compile(rb'\br="([A-Z]+\d+)"')
_ARRAY_FORMULA_RANGE = re.compile(
    rb"""<(?:\w+:)?f\b(?=[^>]*\bt=["']array)[^>]*\bref=["']([A-Z]+\d+:[A-Z]+\d+)"""
)
_ERROR_TYPE = b't="e"'
_TEXT_RESULT_TYPE = b't="str"'


class Faults(NamedTuple):
    """The faulty cells of one sheet."""

    errors: list[str]  # such as "#DIV/0! in B7"
    uncalculated: list[str]  # the addresses of formulas, such as B7, or B2:B9 for an array formula


def faults_in(archive: zipfile.ZipFile, sheet: str) -> Faults:
    """Find the faulty cells in the sheet of this name. A workbook that is no .xlsx gives none."""
    faults = Faults(errors=[], uncalculated=[])
    xml = _sheet_xml(archive, sheet)
    if _ERROR_TYPE not in xml and not _FORMULA.search(xml):
        return faults
    n_formulas = 0
    formulas_of_zero = []
    for cell in _CELL.finditer(xml):
        attributes, contents = cell.groups()
        is_error = _ERROR_TYPE in attributes
        if _FORMULA.search(contents):
            n_formulas += 1
        elif not is_error:
            continue
        # The other cells of an array formula have no formula, but hold zeros until it is run.
        address = _captured(_ARRAY_FORMULA_RANGE, contents) or _captured(_ADDRESS, attributes)
        value = _captured(_VALUE, contents)
        if is_error:
            if value != "#N/A":  # which is Excel's word for missing
                faults.errors.append(f"{value} in {address}")
        elif not value and _TEXT_RESULT_TYPE not in attributes:  # empty text is a result too
            faults.uncalculated.append(address)
        elif value == "0":
            formulas_of_zero.append(address)
    # Some libraries store 0 for every formula, and ask Excel to calculate them on opening.
    are_all_zero = len(formulas_of_zero) == n_formulas
    if are_all_zero and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml"):
        faults.uncalculated.extend(formulas_of_zero)
    return faults


def row_and_column(address: str) -> tuple[int, int]:
    """Give the indices, from 0, of the cell at an address such as B7."""
    letters = address.rstrip("0123456789")
    row_number = int(address.removeprefix(letters))
    column_number = 0
    for letter in letters:  # A is 1, Z is 26, and AA is 27
        column_number = 26 * column_number + ord(letter) - ord("A") + 1
    return row_number - 1, column_number - 1


def _captured(pattern: re.Pattern[bytes], xml: bytes) -> str:
    """Give the first group of the pattern's first match, or empty text."""
    match = pattern.search(xml)
    return match[1].decode(errors="replace") if match else ""


def _sheet_xml(archive: zipfile.ZipFile, sheet: str) -> bytes:
    """Give a sheet's XML, or nothing if the zip lacks the usual members of an .xlsx."""
    try:
        # The workbook gives each sheet's name an ID, and its relationships give the ID a member.
        workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        relationships = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        entry = next(each for each in workbook.iterfind(".//{*}sheet") if each.get("name") == sheet)
        sheet_id = next(value for key, value in entry.attrib.items() if key.endswith("}id"))
        target = next(each.attrib["Target"] for each in relationships if each.get("Id") == sheet_id)
        member = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
        return archive.read(member)
    except (KeyError, StopIteration, ElementTree.ParseError):
        return b""
