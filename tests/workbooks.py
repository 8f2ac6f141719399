"""The smallest workbooks of each zipped format, with their cells written as a test wants them."""

import struct
import zipfile

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
SPACES = f'xmlns="{MAIN}" xmlns:r="{LINKS}"'


def zipped(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path


def links(*targets):
    each = (
        f'<Relationship Id="r{k}" Type="{LINKS}/{target.split("s/")[0]}" Target="{target}"/>'
        for k, target in enumerate(targets)
    )
    return f"<Relationships>{''.join(each)}</Relationships>"


def package(main):
    link = f'<Relationship Id="r0" Type="{LINKS}/officeDocument" Target="{main}"/>'
    return {
        "[Content_Types].xml": "<Types/>",
        "_rels/.rels": f"<Relationships>{link}</Relationships>",
    }


def write_xlsx(path, rows, shared=(), calculation=""):
    texts = "".join(f"<si><t>{text}</t></si>" for text in shared)
    sheets = '<sheets><sheet name="a" sheetId="1" r:id="r0"/></sheets>'
    parts = {
        "xl/workbook.xml": f"<workbook {SPACES}>{sheets}{calculation}</workbook>",
        "xl/_rels/workbook.xml.rels": links("worksheets/a.xml"),
        "xl/sharedStrings.xml": f"<sst>{texts}</sst>",
        "xl/worksheets/a.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
    }
    return zipped(path, package("xl/workbook.xml") | parts)


def write_ods(path, rows):
    spaces = " ".join(f'xmlns:{name}="{name}"' for name in ("office", "table", "text"))
    table = f'<table:table table:name="a">{rows}</table:table>'
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f"<office:document-content {spaces}>{table}</office:document-content>",
    }
    return zipped(path, parts)


def record(kind, body=b""):
    def in_sevens(number):
        return (
            bytes([number])
            if number < 128
            else bytes([number & 127 | 128]) + in_sevens(number >> 7)
        )

    return in_sevens(kind) + in_sevens(len(body)) + body


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def write_xlsb(path, cells):
    """`cells` are (row, column, number or text). A chart on a sheet of its own comes first."""
    texts = list(dict.fromkeys(value for _, _, value in cells if isinstance(value, str)))
    body = b""
    for row, column, value in cells:
        body += record(0, struct.pack("<I", row) + bytes(21))
        if isinstance(value, str):
            body += record(7, struct.pack("<III", column, 0, texts.index(value)))
        else:
            body += record(5, struct.pack("<IId", column, 0, value))
    names = enumerate(["chart", "a"])
    sheets = (
        record(156, struct.pack("<II", 0, k + 1) + wide(f"r{k}") + wide(name)) for k, name in names
    )
    shared = b"".join(record(19, b"\0" + wide(text)) for text in texts)
    parts = {
        "xl/workbook.bin": record(131)
        + record(143)
        + b"".join(sheets)
        + record(144)
        + record(157, bytes(26))
        + record(132),
        "xl/_rels/workbook.bin.rels": links("chartsheets/chart.bin", "worksheets/sheet1.bin"),
        "xl/sharedStrings.bin": record(159, struct.pack("<II", len(texts), len(texts)))
        + shared
        + record(160),
        "xl/chartsheets/chart.bin": record(129) + record(130),
        "xl/worksheets/sheet1.bin": record(129)
        + record(148, bytes(16))
        + record(145)
        + body
        + record(146)
        + record(130),
    }
    return zipped(path, package("xl/workbook.bin") | parts)
