"""The other names under which new data may hold a model's features."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal

import numpy as np

from component_lasso.features.headings import DATE_FROM_GENE
from component_lasso.features.names import in_digits, loose_name, r_name, respellings, wavelength
from component_lasso.models.spectra import NEGLIGIBLE_SHIFT
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import note, warn

# Ensembl and RefSeq count an entry's revisions after a dot. In other IDs that marks an isoform.
_VERSIONED_GENE = re.compile(r"(?i)\A(ENS[A-Z]*[GTP]\d{6,}|[NX][MRP]_\d{6,})\.\d+(_\d+)?")
_GENE_LIKE_A_DATE = re.compile(r"(?i)(feb|march?f?|apr|sept?(?:in)?|oct|nov|dec)(\d\d?)")
_WHOLE_WITH_DECIMAL = re.compile(r"([0-9]+)\.0")
_BARE_NUMBER = re.compile(r"(?i)\s*x?[-+.,0-9e\u2212]+\s*")  # R puts an X in front
_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_ARITHMETIC_ERROR = 1e-6  # relative, of an axis worked out in single precision


def name_filter(own: Collection[str]) -> Callable[[str], bool]:
    """Return a test of whether a column of new data may be one of these features."""
    known = {*map(loose_name, own), *map(r_name, own), *map(_without_version, own)}
    dates = {*map(_as_date, own)} - {""}
    axis = _Axis(own)

    def is_wanted(name: str) -> bool:
        spellings = name, loose_name(name), _without_version(name)
        if not known.isdisjoint(spellings) or r_name(name) in own:
            return True
        return _as_date(name) in dates or bool(axis.rounded(name))

    return is_wanted


def other_spellings(own: list[str], new: list[str], *, are_spectra: bool) -> dict[str, str]:
    """Map new names to the model's, where they differ only in how they are written.

    Only the names of spectra are compared as numbers: the markers 1.1234 and 1.12340 are two.
    """
    pairs = _paired_by(loose_name if are_spectra else _as_identifier, own, new)
    pairs |= respellings(own, [pairs.get(name, name) for name in new], r_name)
    if versions := _paired_by(_without_version, own, [pairs.get(name, name) for name in new]):
        theirs, ours = min(versions.items())
        note(
            "gene-versions",
            f"Genes matched without their version numbers: {len(versions):,} (such as {theirs} for "
            f"{ours}).",
        )
    pairs |= versions
    pairs |= _changed_by_excel(own, [pairs.get(name, name) for name in new])
    if are_spectra:
        pairs |= _rounded_wavelengths(own, [pairs.get(name, name) for name in new])
    return pairs


def _paired_by(key: Callable[[str], str], own: list[str], new: list[str]) -> dict[str, str]:
    """Pair the names that are on one side only, where just one on each side has the same key."""
    ours, theirs = ({name: key(name) for name in {*a} - {*b}} for a, b in ((own, new), (new, own)))
    our_uses = Counter(ours.values())
    their_uses = Counter(theirs.values())
    by_key = {found: name for name, found in ours.items()}
    return {
        name: by_key[found]
        for name, found in theirs.items()
        if our_uses[found] == their_uses[found] == 1
    }


def _as_identifier(name: str) -> str:
    """Drop the letter case, and undo what programs make of a whole number: 7157.0 or 1e+05.

    A name such as "1100 nm" is a wavelength even among too few to count as a spectrum.
    """
    if not _BARE_NUMBER.fullmatch(name) and (value := wavelength(name)) is not None:
        return f"{value:.15g}"
    if whole := _WHOLE_WITH_DECIMAL.fullmatch(name):
        return whole[1]
    return in_digits(name).casefold()


def _without_version(name: str) -> str:
    return _VERSIONED_GENE.sub(r"\1", name).casefold()


def _changed_by_excel(own: list[str], new: list[str]) -> dict[str, str]:
    """Pair a gene with the date that Excel makes of it. MARC1 and MARCH1 would make the same."""
    ours, theirs = ([name for name in names if _as_date(name)] for names in (own, new))
    uses = Counter(map(_as_date, ours)) | Counter(map(_as_date, theirs))
    pairs = {
        name: fitted
        for name, fitted in _paired_by(_as_date, ours, theirs).items()
        if uses[_as_date(name)] == 1
        if bool(DATE_FROM_GENE.fullmatch(name)) != bool(DATE_FROM_GENE.fullmatch(fitted))
    }
    if pairs:
        date, gene = min(pairs.items())
        warn(
            "genes-as-dates",
            f"Genes matched with the dates that Excel makes of them: {len(pairs):,} (such as "
            f"{date} for {gene}).",
        )
    return pairs


def _as_date(name: str) -> str:
    """Give "2-sep" for SEPT2 and for any spelling of that date, and nothing for other names."""
    if gene := _GENE_LIKE_A_DATE.fullmatch(name):
        month, day = gene.groups()
    elif date := DATE_FROM_GENE.fullmatch(name):
        month = date["month"] or date["month_first"] or _MONTHS[int(date["month_number"]) - 1]
        day = date["day"] or date["day_last"] or date["iso_day"]
    else:
        return ""
    return f"{int(day)}-{month[:3].lower()}"


def _rounded_wavelengths(own: list[str], new: list[str]) -> dict[str, str]:
    """Pair wavelengths that differ by rounding, which, unlike a shift, averages out."""
    if not (absent := {*own} - {*new}):
        return {}
    axis = _Axis(own)
    found = {name: ours for name in new if (ours := axis.rounded(name))}
    uses = Counter(found.values())
    pairs = {name: ours for name, ours in found.items() if ours in absent and uses[ours] == 1}
    # On another grid some points fall near the model's by chance, and are better interpolated.
    is_other_grid = len(pairs) < len(absent) and any(map(axis.holds, {*new} - {*found}))
    if not pairs or is_other_grid:
        return {}
    places = np.array([[wavelength(name), wavelength(ours)] for name, ours in found.items()], float)
    differences = places[:, 0] - places[:, 1]
    if abs(differences.mean()) > NEGLIGIBLE_SHIFT * np.median(axis.steps):
        return {}
    theirs, ours = min(pairs.items())
    note(
        "rounded-wavelengths",
        f"Wavelengths taken as the model's, since they differ only by rounding: {len(pairs):,} (by "
        f"{np.abs(differences).max():.2g} at most, such as {theirs} for {ours}).",
    )
    return pairs


class _Axis:
    """The features that are named by a wavelength, in rising order."""

    def __init__(self, names: Iterable[str]) -> None:
        placed = sorted((at, name) for name in names if (at := wavelength(name)) is not None)
        self._names = [name for _, name in placed]
        self._places = np.array([at for at, _ in placed])
        gaps = np.diff(self._places, prepend=-np.inf, append=np.inf)
        self.steps: Array = np.minimum(gaps[:-1], gaps[1:])  # to the nearer neighbour

    def holds(self, name: str) -> bool:
        """Tell whether the name is a wavelength within the range."""
        place = wavelength(name)
        return place is not None and bool(
            np.any(self._places <= place) & np.any(self._places >= place)
        )

    def rounded(self, name: str) -> str | None:
        """Return the feature whose wavelength is this one but for rounding."""
        if len(self._names) < 2 or (place := wavelength(name)) is None:
            return None
        above = int(np.clip(np.searchsorted(self._places, place), 1, len(self._names) - 1))
        k = min(above - 1, above, key=lambda each: abs(self._places[each] - place))
        own = float(self._places[k])
        if own.is_integer() and place.is_integer():  # they may be the numbers of genes
            return self._names[k] if own == place else None
        allowed = max(_rounding_error(own), _rounding_error(place)) + _ARITHMETIC_ERROR * abs(own)
        return self._names[k] if abs(own - place) < min(allowed, self.steps[k] / 2) else None


def _rounding_error(number: float) -> float:
    """Return half a unit of the number's last decimal."""
    return 0.5 * 10.0 ** min(int(Decimal(repr(number)).normalize().as_tuple().exponent), 0)
