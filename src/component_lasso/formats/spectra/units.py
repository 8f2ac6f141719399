"""The units of a spectrum's axis and values, under one name however a file spells them.

They serve only to refuse a mixture, so nothing is converted. The names are JCAMP-DX's where it has
one. An empty name means that the file does not say.
"""

import re
import unicodedata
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


class Units(NamedTuple):
    """The names of the units that a file states."""

    axis: str = ""
    values: str = ""


def stated_units(axis: str, values: str) -> Units:
    """Name the units of two fields that are meant for them. An unknown unit keeps its spelling."""
    return Units(_stated(axis, _AXIS_UNITS), _stated(values, _VALUE_UNITS))


def _stated(text: str, spellings: dict[str, str]) -> str:
    if _UNINFORMATIVE.fullmatch(text):
        return ""
    return _unit_in(text, spellings) or text.upper()


def _unit_in(text: str, spellings: dict[str, str]) -> str:
    """Name the first unit that stands in the text as a whole word, or return an empty name."""
    text = unicodedata.normalize("NFKC", text).lower().strip()  # which lowers superscripts
    for unit, pattern in spellings.items():
        if re.search(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", text):
            is_percent = unit in _RATIOS and ("%" in text or "percent" in text)
            return PERCENT + unit if is_percent else unit
    return ""
