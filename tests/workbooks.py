"""These functions write minimal workbooks, most of them with cells that no library would."""

import struct
import zipfile
from enum import IntEnum

import xlwt

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
NAMESPACES = f'xmlns="{MAIN}" xmlns:r="{LINKS}"'


def zipped(path, parts):
    """Write a zip of the `parts`, which map names to contents, and return its path."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path


def links(*targets):
    """Give the XML that links the IDs r0, r1 and so on to members such as worksheets/a.xml."""
    relationships = (
        f'<Relationship Id="r{k}" Type="{LINKS}/{target.split("s/")[0]}" Target="{target}"/>'
        for k, target in enumerate(targets)
    )
    return f"<Relationships>{''.join(relationships)}</Relationships>"


def package(main):
    """Give the members that every Excel file has, which lead to its `main` one."""
    link = f'<Relationship Id="r0" Type="{LINKS}/officeDocument" Target="{main}"/>'
    return {
        "[Content_Types].xml": "<Types/>",
        "_rels/.rels": f"<Relationships>{link}</Relationships>",
    }


def write_xlsx(path, rows, shared=(), calculation=""):
    """Write an .xlsx from the XML of its rows, its `shared` strings, and any <calcPr> tag."""
    texts = "".join(f"<si><t>{text}</t></si>" for text in shared)
    sheets = '<sheets><sheet name="a" sheetId="1" r:id="r0"/></sheets>'
    parts = {
        "xl/workbook.xml": f"<workbook {NAMESPACES}>{sheets}{calculation}</workbook>",
        "xl/_rels/workbook.xml.rels": links("worksheets/a.xml"),
        "xl/sharedStrings.xml": f"<sst>{texts}</sst>",
        "xl/worksheets/a.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
    }
    return zipped(path, package("xl/workbook.xml") | parts)


def write_ods(path, rows):
    """Write an .ods from the XML of its rows."""
    namespaces = " ".join(f'xmlns:{name}="{name}"' for name in ("office", "table", "text"))
    table = f'<table:table table:name="a">{rows}</table:table>'
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f"<office:document-content {namespaces}>{table}</office:document-content>",
    }
    return zipped(path, parts)


class Record(IntEnum):
    """The types of the records of an .xlsb, by the format's numbers."""

    ROW = 0
    NUMBER_CELL = 5
    SHARED_STRING_CELL = 7
    SHARED_STRING = 19
    BEGIN_SHEET = 129
    END_SHEET = 130
    BEGIN_BOOK = 131
    END_BOOK = 132
    BEGIN_SHEET_LIST = 143
    END_SHEET_LIST = 144
    BEGIN_CELLS = 145
    END_CELLS = 146
    SHEET_DIMENSIONS = 148
    SHEET_ENTRY = 156
    CALCULATION_SETTINGS = 157
    BEGIN_SHARED_STRINGS = 159
    END_SHARED_STRINGS = 160
    MERGED_RANGE = 176
    BEGIN_MERGED_RANGES = 177
    END_MERGED_RANGES = 178


def varint(number):
    """Write a number with seven bits in each byte. The top bit says that another follows."""
    if number < 0x80:
        return bytes([number])
    return bytes([(number & 0x7F) | 0x80]) + varint(number >> 7)


def record(record_type, body=b""):
    return varint(record_type) + varint(len(body)) + body


def xlsb_string(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb_workbook(sheet_names):
    """Give the member that lists the sheets."""
    records = [record(Record.BEGIN_BOOK), record(Record.BEGIN_SHEET_LIST)]
    for index, name in enumerate(sheet_names):
        entry = struct.pack("<II", 0, index + 1) + xlsb_string(f"r{index}") + xlsb_string(name)
        records.append(record(Record.SHEET_ENTRY, entry))
    records.append(record(Record.END_SHEET_LIST))
    records.append(record(Record.CALCULATION_SETTINGS, bytes(26)))
    records.append(record(Record.END_BOOK))
    return b"".join(records)


def xlsb_shared_strings(texts):
    records = [record(Record.BEGIN_SHARED_STRINGS, struct.pack("<II", len(texts), len(texts)))]
    records += [record(Record.SHARED_STRING, b"\0" + xlsb_string(text)) for text in texts]
    records.append(record(Record.END_SHARED_STRINGS))
    return b"".join(records)


def xlsb_sheet(cells, shared_texts, merged):
    records = [
        record(Record.BEGIN_SHEET),
        record(Record.SHEET_DIMENSIONS, bytes(16)),
        record(Record.BEGIN_CELLS),
    ]
    for row, column, value in cells:
        records.append(record(Record.ROW, struct.pack("<I", row) + bytes(21)))
        column_and_style = struct.pack("<II", column, 0)
        if isinstance(value, str):
            index = struct.pack("<I", shared_texts.index(value))
            records.append(record(Record.SHARED_STRING_CELL, column_and_style + index))
        else:
            records.append(record(Record.NUMBER_CELL, column_and_style + struct.pack("<d", value)))
    records.append(record(Record.END_CELLS))
    if merged:
        records.append(record(Record.BEGIN_MERGED_RANGES, struct.pack("<I", len(merged))))
        records += [record(Record.MERGED_RANGE, struct.pack("<4I", *ends)) for ends in merged]
        records.append(record(Record.END_MERGED_RANGES))
    records.append(record(Record.END_SHEET))
    return b"".join(records)


def write_xlsb(path, cells, merged=()):
    """Write an .xlsb whose `cells` are (row, column, number or text), after a sheet for a chart.

    Each `merged` range is (top, bottom, left, right).
    """
    texts = list(dict.fromkeys(value for _, _, value in cells if isinstance(value, str)))
    parts = {
        "xl/workbook.bin": xlsb_workbook(["chart", "a"]),
        "xl/_rels/workbook.bin.rels": links("chartsheets/chart.bin", "worksheets/sheet1.bin"),
        "xl/sharedStrings.bin": xlsb_shared_strings(texts),
        "xl/chartsheets/chart.bin": record(Record.BEGIN_SHEET) + record(Record.END_SHEET),
        "xl/worksheets/sheet1.bin": xlsb_sheet(cells, texts, merged),
    }
    return zipped(path, package("xl/workbook.bin") | parts)


def write_xls(path, cells, merged=()):
    """Write an .xls, from the same arguments as `write_xlsb`."""
    book = xlwt.Workbook()
    sheet = book.add_sheet("a", cell_overwrite_ok=True)
    for ends in merged:
        sheet.merge(*ends)
    for row, column, value in cells:
        sheet.write(row, column, value)
    book.save(path)
    return path
