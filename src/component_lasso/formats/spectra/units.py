"""The units of a spectrum's axis and values, under one name however a file spells them.

They serve only to refuse a mixture, so nothing is converted. The names are JCAMP-DX's where it has
one. An empty name means that the file does not say.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

# Each unit's spellings, in lower case. The first unit that is found in a text is taken.
_AXIS_UNITS = {
    "1/CM": r"1 ?/ ?cm|cm ?\^?[{(]?[-\u2212]1|cm\.1|(inverse|reciprocal) centimet(er|re)s?"
    r"|wave.?numbers?|raman.?shift",
    "NANOMETERS": r"nm|nanomet(er|re)s?",
    "MICROMETERS": r"[u\u03bc]m|micromet(er|re)s?|microns?",
    "PPM": r"ppm",
    "HZ": r"hz|hertz",
}
_VALUE_UNITS = {
    "LOG(1/R)": r"log(10)?[ (]*(1 ?/ ?)?r(eflectance)?",
    "MILLI-ABSORBANCE": r"mau|mabs",
    "ABSORBANCE": r"absorbance|absorption|abs|optical density|^od$|^a$"
    r"|log(10)?[ (]*(1 ?/ ?)?t(ransmittance)?",
    "KUBELKA-MUNK": r"kubelka.?munk|^k.?m$",
    "TRANSMITTANCE": r"transmittance|transmission|% ?t|t[ (\[]*%|^t$",
    "REFLECTANCE": r"reflectance|reflection|% ?r|r[ (\[]*%|^r$",
    "COUNTS PER SECOND": r"cps|counts ?(/|per) ?s(ec(ond)?)?",
    "INTENSITY": r"intensity|counts|arbitrary.?units",
}
_RATIOS = "TRANSMITTANCE", "REFLECTANCE"  # which may be fractions or percentages
PERCENT = "% "  # before the name of such a unit
# These leave the unit open: AU may be absorbance units or arbitrary ones.
_UNINFORMATIVE = re.compile(r"(?i)a\.?u\.?|wavelengths?|unknown|none|\W*")
# An instrument's setting that gives a unit, as in "YUNITS<tab>ABSORBANCE" or "Y axis: %T".
_SETTING_VALUE = r"""[\s:=,;|"']+(?P<value>.*)"""
_UNIT_SETTING = re.compile(
    r"(?i)\W*([xy][ _-]?(axis[ _-]?)?(units?|label|title|type)|[xy][ _-]?axis|units?)"
    + _SETTING_VALUE
)
# A mode is weaker evidence, since a spectrum measured in transmission may be saved as absorbance.
_MODE_SETTING = re.compile(
    r"(?i)\W*((abscissa|ordinate|data|photometric|measur\w+|spectrum)[ _]?(mode|type|format|units?)"
    r"|abscissa|ordinate|mode)" + _SETTING_VALUE
)
_HEADING_LINES = 2  # the columns' names, and perhaps their units below them


class Units(NamedTuple):
    """The names of the units that a file states."""

    axis: str = ""
    values: str = ""


def stated_units(axis: str, values: str) -> Units:
    """Name the units of two fields that are meant for them. An unknown unit keeps its spelling."""
    return Units(_stated(axis, _AXIS_UNITS), _stated(values, _VALUE_UNITS))


def units_around_points(
    above: Sequence[str], below: Sequence[str], delimiter: str | None, sample: str
) -> Units:
    """Find the units in the lines above and below the points of a two-column file.

    Such lines may hold anything, so only a known unit counts, and only in a setting for units, in
    the columns' headings, or alone on a line. A heading may also be the name of the `sample`.
    """
    above = [line.strip() for line in above if line.strip()]
    texts = [
        *_values_of(_UNIT_SETTING, [*above, *below]),
        *_headings(above, delimiter, sample),
        *_values_of(_MODE_SETTING, [*above, *below]),
    ]
    return Units(_first_unit_in(texts, _AXIS_UNITS), _first_unit_in(texts, _VALUE_UNITS))


def _values_of(setting: re.Pattern[str], lines: Sequence[str]) -> list[str]:
    return [found["value"] for found in map(setting.match, lines) if found]


def _headings(above: Sequence[str], delimiter: str | None, sample: str) -> list[str]:
    """List the texts that may head the columns, the likeliest first, without the sample's name."""
    texts = []
    for line in reversed(above[-_HEADING_LINES:]):
        cells = line.split(None if delimiter == " " else delimiter)
        if len(cells) > 1:
            texts += [line, cells[-1]]  # a single letter counts only as a whole heading
    texts += filter(_is_only_a_unit, above)
    if sample.isdecimal():  # taking out the name 1 would spoil cm-1
        return texts
    sample_name = re.compile(rf"(?<![\w%/]){re.escape(sample)}(?![\w%])")
    return [sample_name.sub("", text) for text in texts]


def _is_only_a_unit(text: str) -> bool:
    patterns = [*_AXIS_UNITS.values(), *_VALUE_UNITS.values()]
    return any(re.fullmatch(pattern, text.lower()) for pattern in patterns)


def _first_unit_in(texts: Sequence[str], spellings: dict[str, str]) -> str:
    for text in texts:
        if unit := _unit_in(text, spellings):
            return unit
    return ""


def _stated(text: str, spellings: dict[str, str]) -> str:
    if _UNINFORMATIVE.fullmatch(text):
        return ""
    return _unit_in(text, spellings) or text.upper()


def _unit_in(text: str, spellings: dict[str, str]) -> str:
    """Name the first unit that stands in the text as a whole word, or return an empty name."""
    text = unicodedata.normalize("NFKC", text)  # which turns superscripts into plain signs
    text = text.lower().strip(" \t\n\"'")
    for unit, pattern in spellings.items():
        if re.search(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", text):
            is_percent = unit in _RATIOS and ("%" in text or "percent" in text)
            return PERCENT + unit if is_percent else unit
    return ""
