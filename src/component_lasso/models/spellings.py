"""The other names under which new data may hold a model's features.

A name may differ in letter case, by R's changes to a header, by a gene's version, by Excel's
turning a gene into a date or, in a spectrum, by how a wavelength is written and rounded. Two names
are paired only if each is on one side alone, and no third name could be meant.

Throughout, `fitted` are the model's names, `new` are the data's, and pairs map new to fitted.
"""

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
_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_WHOLE_WITH_DECIMAL = re.compile(r"([0-9]+)\.0")
_BARE_NUMBER = re.compile(r"(?i)\s*x?[-+.,0-9e\u2212]+\s*")  # R puts an X in front
_ARITHMETIC_ERROR = 1e-6  # relative, of an axis worked out in single precision


def name_filter(fitted: Collection[str]) -> Callable[[str], bool]:
    """Give a test of whether a column of new data may be one of these features, so is to be read.

    It passes every name that `other_spellings` could pair, and some that it will not.
    """
    spellings = set()
    for name in fitted:
        spellings.update([loose_name(name), r_name(name), _without_version(name)])
    dates = {_as_date(name) for name in fitted} - {""}
    axis = _NamedWavelengths(fitted)

    def is_wanted(name: str) -> bool:
        return (
            not spellings.isdisjoint([name, loose_name(name), _without_version(name)])
            or r_name(name) in fitted
            or _as_date(name) in dates
            or axis.name_rounded_from(name) is not None
        )

    return is_wanted


def other_spellings(fitted: list[str], new: list[str], *, are_spectra: bool) -> dict[str, str]:
    """Map new names to the model's, where they differ only in how they are written.

    Only the names of spectra are compared as numbers: the markers 1.1234 and 1.12340 are two.
    """
    pairs = _paired_by(loose_name if are_spectra else _as_identifier, fitted, new)
    rules = [_changed_by_r, _other_gene_versions, _changed_by_excel]
    if are_spectra:
        rules.append(_rounded_wavelengths)
    for rule in rules:
        # Names that are paired already take the model's spelling, so that no rule pairs them again.
        respelled = [pairs.get(name, name) for name in new]
        pairs |= rule(fitted, respelled)
    return pairs


def _paired_by(key: Callable[[str], str], fitted: list[str], new: list[str]) -> dict[str, str]:
    """Pair the names that are on one side only, where just one on each side has the same key."""
    fitted_keys = {name: key(name) for name in set(fitted) - set(new)}
    new_keys = {name: key(name) for name in set(new) - set(fitted)}
    n_fitted = Counter(fitted_keys.values())
    n_new = Counter(new_keys.values())
    fitted_by_key = {its_key: name for name, its_key in fitted_keys.items()}
    return {
        name: fitted_by_key[its_key]
        for name, its_key in new_keys.items()
        if n_fitted[its_key] == n_new[its_key] == 1
    }


def _as_identifier(name: str) -> str:
    """Drop the letter case, and undo what programs make of a whole number: 7157.0 or 1e+05.

    A name such as "1100 nm" is a wavelength even among too few to count as a spectrum.
    """
    value = wavelength(name)
    if value is not None and not _BARE_NUMBER.fullmatch(name):
        return f"{value:.15g}"
    if whole := _WHOLE_WITH_DECIMAL.fullmatch(name):
        return whole[1]
    return in_digits(name).casefold()


def _changed_by_r(fitted: list[str], new: list[str]) -> dict[str, str]:
    """Pair a name with what R makes of it in a header, such as 1-a with X1.a."""
    return respellings(fitted, new, r_name)


def _other_gene_versions(fitted: list[str], new: list[str]) -> dict[str, str]:
    pairs = _paired_by(_without_version, fitted, new)
    if pairs:
        new_name, fitted_name = min(pairs.items())
        note(
            "gene-versions",
            f"Genes matched without their version numbers: {len(pairs):,} (such as {new_name} for "
            f"{fitted_name}).",
        )
    return pairs


def _without_version(name: str) -> str:
    return _VERSIONED_GENE.sub(r"\1", name).casefold()


def _changed_by_excel(fitted: list[str], new: list[str]) -> dict[str, str]:
    """Pair a gene with the date that Excel makes of it, on either side."""
    fitted = [name for name in fitted if _as_date(name)]
    new = [name for name in new if _as_date(name)]
    # A date is ambiguous if two names on one side give it, as MARC1 and MARCH1 do.
    most_on_one_side = Counter(map(_as_date, fitted)) | Counter(map(_as_date, new))
    pairs = {
        new_name: fitted_name
        for new_name, fitted_name in _paired_by(_as_date, fitted, new).items()
        if most_on_one_side[_as_date(new_name)] == 1 and _is_date(new_name) != _is_date(fitted_name)
    }
    if pairs:
        new_name, fitted_name = min(pairs.items())
        warn(
            "genes-as-dates",
            f"Genes matched with the dates that Excel makes of them: {len(pairs):,} (such as "
            f"{new_name} for {fitted_name}).",
        )
    return pairs


def _is_date(name: str) -> bool:
    return DATE_FROM_GENE.fullmatch(name) is not None


def _as_date(name: str) -> str:
    """Give "2-sep" for SEPT2 and for any spelling of that date, and "" for other names."""
    if gene := _GENE_LIKE_A_DATE.fullmatch(name):
        month, day = gene.groups()
    elif date := DATE_FROM_GENE.fullmatch(name):
        month = date["month"] or date["month_first"] or _MONTHS[int(date["month_number"]) - 1]
        day = date["day"] or date["day_last"] or date["iso_day"]
    else:
        return ""
    return f"{int(day)}-{month[:3].lower()}"


def _rounded_wavelengths(fitted: list[str], new: list[str]) -> dict[str, str]:
    """Pair wavelengths that differ by rounding, which, unlike a shift, averages out."""
    absent = set(fitted) - set(new)
    if not absent:
        return {}
    axis = _NamedWavelengths(fitted)
    matches = {}  # these include the wavelengths that are written alike
    for new_name in new:
        if fitted_name := axis.name_rounded_from(new_name):
            matches[new_name] = fitted_name
    n_matches = Counter(matches.values())
    pairs = {
        new_name: fitted_name
        for new_name, fitted_name in matches.items()
        if fitted_name in absent and n_matches[fitted_name] == 1
    }
    # On another grid some points fall near the model's by chance, and are better interpolated.
    unmatched = set(new) - set(matches)
    is_other_grid = len(pairs) < len(absent) and any(axis.spans(name) for name in unmatched)
    if not pairs or is_other_grid:
        return {}

    new_values = np.array([wavelength(name) for name in matches], float)
    fitted_values = np.array([wavelength(name) for name in matches.values()], float)
    differences = new_values - fitted_values
    if abs(differences.mean()) > NEGLIGIBLE_SHIFT * np.median(axis.steps):
        return {}
    new_name, fitted_name = min(pairs.items())
    note(
        "rounded-wavelengths",
        f"Wavelengths taken as the model's, since they differ only by rounding: {len(pairs):,} (by "
        f"{np.abs(differences).max():.2g} at most, such as {new_name} for {fitted_name}).",
    )
    return pairs


class _NamedWavelengths:
    """Those of a model's features that are named by a wavelength, in rising order."""

    def __init__(self, names: Iterable[str]) -> None:
        points = []
        for name in names:
            value = wavelength(name)
            if value is not None:
                points.append((value, name))
        points.sort()
        self._names = [name for _, name in points]
        self._values = np.array([value for value, _ in points])
        gaps = np.diff(self._values, prepend=-np.inf, append=np.inf)
        self.steps: Array = np.minimum(gaps[:-1], gaps[1:])  # from each to its nearer neighbour

    def spans(self, name: str) -> bool:
        """Say whether the name is a wavelength within the range of these."""
        value = wavelength(name)
        if value is None or not self._names:
            return False
        return bool(self._values[0] <= value <= self._values[-1])

    def name_rounded_from(self, name: str) -> str | None:
        """Give the feature whose wavelength is this name's, but for rounding on either side."""
        value = wavelength(name)
        if value is None or len(self._names) < 2:
            return None
        above = int(np.clip(np.searchsorted(self._values, value), 1, len(self._names) - 1))
        nearest = min(above - 1, above, key=lambda index: abs(self._values[index] - value))
        fitted_value = float(self._values[nearest])
        if fitted_value.is_integer() and value.is_integer():  # they may be the numbers of genes
            is_same = fitted_value == value
        else:
            rounding = max(_rounding_error(fitted_value), _rounding_error(value))
            tolerance = rounding + _ARITHMETIC_ERROR * abs(fitted_value)
            is_same = abs(fitted_value - value) < min(tolerance, self.steps[nearest] / 2)
        return self._names[nearest] if is_same else None


def _rounding_error(number: float) -> float:
    """Give half a unit of the number's last decimal, and 0.5 for a whole number."""
    exponent = int(Decimal(repr(number)).normalize().as_tuple().exponent)
    return 0.5 * 10.0 ** min(exponent, 0)
