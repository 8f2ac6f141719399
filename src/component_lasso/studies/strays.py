"""Warn of lab values, years and the like that stand beside the features, and may not be meant.

Most of a table's features form one *block* of wavelengths, genotype calls, or columns with codes
for names. A *stray* is a column near either end that is unlike the block. A name's *stem* is its
text before the first digit, and its *style* is the kinds of character that it has.
"""

import re
from collections import defaultdict
from itertools import compress

import numpy as np

from component_lasso.features.headings import DATE_FROM_GENE, DESIGN_NAME
from component_lasso.features.kinds import kind_of
from component_lasso.features.named import Features, names_alleles
from component_lasso.features.ranges import CODINGS
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt
from component_lasso.runtime.wording import examples, reading_option

# Strays are looked for among so many columns at either end.
_MOST_BESIDE = 64
# Fewer like columns than this are no block.
_FEWEST_IN_BLOCK = 10
# This many names are taken to show all the usual ways in which their kind is written.
_ENOUGH_NAMES = 30
# So many codes with one prefix are a block of their own, as an array's control probes are.
_SECOND_BLOCK = 5
_CLINICAL_PREFIXES = "lab", "clin", "clinical"
_CHARACTER_KINDS = [re.compile(each) for each in (r"[0-9]", r"[A-Z]", r"[a-z]", r"[ ()\[\]/%]")]

# Two kinds of name whose form is known, so that a few of them show which others do not belong.
# A UniProt accession may have text around it, as in CON__P02768, P04637-2 or P1;P2.
_ACCESSION = re.compile(r".*([OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d[A-Z][A-Z\d]{2}\d).*")
_GENE_SYMBOL = re.compile(r"[A-Z][A-Z\d._-]*(orf\d+)?")
# Clinical values, which may be written just like a gene's symbol. None of them is a gene.
_CLINICAL_NAME = re.compile(
    r"(?i)age|sex|gender|bmi|weight|height|smok(er|ing)|sbp|hba1c|glucose|cholesterol|[lh]dl"
    r"|triglycerides?|creatinine|wbc"
)
# Those are looked for where this share of the names are written like symbols.
_MOSTLY_SYMBOLS = 0.9


def doubt_strays(features: Features) -> None:
    """Name the columns that are unlike the block of markers, wavelengths, proteins or probes."""
    names = features.names
    if len(names) <= _FEWEST_IN_BLOCK:
        return
    in_block, block_name = _find_block(features)
    if _is_a_block(in_block) and not in_block.all():
        strays = list(compress(names, ~in_block))
        doubt(
            "stray-features",
            f"Beside the {in_block.sum():,} {block_name}, the features include "
            f"{examples(strays, 8)}, which new samples will need too. If that is not meant, use ",
            reading_option("ignore"),
            " or ",
            reading_option("covariates"),
            ".",
        )


def _find_block(features: Features) -> tuple[Array, str]:
    """Mark the (features,) that may form a block, and say what they are."""
    kind = kind_of(features, features.names)
    if kind.name == "spectra":
        return ~np.isnan(kind.axis), "wavelengths"
    are_markers = _are_markers(features)
    if _is_a_block(are_markers):
        return are_markers, "markers"
    return _are_named_alike(features.names), "columns with like names"


def _is_a_block(in_block: Array) -> bool:
    return bool(in_block.sum() >= max(_FEWEST_IN_BLOCK, in_block.size / 2))


def _are_named_alike(names: list[str]) -> Array:
    """Mark all but the names, near either end, that are written as none in the middle is.

    Only codes are judged, such as accessions and probes. Names that are words vary too much.
    """
    count = len(names)
    n_outer = min(_MOST_BESIDE, count // 4)
    inner_names = names[n_outer : count - n_outer]
    in_block = np.ones(count, bool)
    if not _are_codes(inner_names):
        return in_block

    outer = [*range(n_outer), *range(count - n_outer, count)]
    outer_names = [names[feature] for feature in outer]
    n_symbols = sum(bool(_GENE_SYMBOL.fullmatch(name)) for name in inner_names)
    if n_symbols >= _MOSTLY_SYMBOLS * len(inner_names):
        in_block[outer] = [not _CLINICAL_NAME.fullmatch(name) for name in outer_names]

    has_one_stem = len({_stem(name) for name in inner_names}) == 1
    if has_one_stem or len(inner_names) >= _ENOUGH_NAMES:
        in_block[outer] &= _are_written_like(outer_names, inner_names)
    else:
        from_start = range(n_outer)
        from_end = range(count - 1, count - n_outer - 1, -1)
        for inwards in from_start, from_end:
            n_strays = _count_leading_strays([names[feature] for feature in inwards], inner_names)
            in_block[list(inwards[:n_strays])] = False
    in_block[outer] |= _are_in_second_block(outer_names)
    return in_block


def _are_codes(names: list[str]) -> bool:
    """Tell whether at least half of the names have a digit."""
    n_with_digits = sum(any(map(str.isdigit, name)) for name in names)
    return 2 * n_with_digits >= len(names)


def _are_written_like(names: list[str], inner_names: list[str]) -> Array:
    """Mark the names that have the style or the stem of one of the inner names."""
    stems = {_stem(name) for name in inner_names}
    styles = {_style(name) for name in inner_names}
    marks = [
        _style(name) in styles or _stem(name) in stems or bool(DATE_FROM_GENE.fullmatch(name))
        for name in names
    ]
    return np.array(marks, bool)


def _count_leading_strays(names: list[str], inner_names: list[str]) -> int:
    """Count the names before the first that has a known form which all inner names have.

    A few inner names do not show every way to write a name, so odd names further in do not count.
    """
    for form in _ACCESSION, _GENE_SYMBOL:
        if all(form.fullmatch(name) for name in inner_names):
            for count, name in enumerate(names):
                is_usual = form.fullmatch(name) or DATE_FROM_GENE.fullmatch(name)
                if is_usual and not _CLINICAL_NAME.fullmatch(name):
                    return count
            return len(names)
    return 0


def _are_in_second_block(names: list[str]) -> Array:
    """Mark the names that share their prefix with several others, and are codes."""
    prefixes = [re.split(r"[\W\d_]", name, maxsplit=1)[0] for name in names]
    by_prefix = defaultdict(list)
    for prefix, name in zip(prefixes, names, strict=True):
        by_prefix[prefix].append(name)
    block_prefixes = {
        prefix
        for prefix, members in by_prefix.items()
        if len(members) >= _SECOND_BLOCK
        and _are_codes(members)
        and prefix.casefold() not in _CLINICAL_PREFIXES
    }
    return np.array([prefix in block_prefixes for prefix in prefixes], bool)


def _style(name: str) -> tuple[bool, ...]:
    """Say whether it has digits, capitals, small letters, and the marks of a phrase or a unit."""
    return tuple(bool(each.search(name)) for each in _CHARACTER_KINDS)


def _are_markers(features: Features) -> Array:
    """Mark the markers: all but the columns near an end that are unlike them in values and name."""
    if any(map(names_alleles, features.variants)):
        return np.array([variant is not None for variant in features.variants])

    names = features.names
    count = len(names)
    near_start = np.arange(min(_MOST_BESIDE, count))
    near_end = np.arange(max(count - _MOST_BESIDE, 0), count)
    outer = np.union1d(near_start, near_end)
    hold_calls = _hold_calls(features.to_numpy(outer))
    if hold_calls is None:
        return np.zeros(count, bool)

    hold_calls &= [not DESIGN_NAME.fullmatch(names[feature]) for feature in outer]
    marker_stems = {_stem(names[feature]) for feature in outer[hold_calls]}
    in_block = np.ones(count, bool)
    in_block[outer] = hold_calls | [_stem(names[feature]) in marker_stems for feature in outer]
    if in_block[_span_of(in_block)].all():
        return in_block

    # Counts of taxa or genes are often small too, but their large columns lie anywhere. So only
    # a run of names such as snp1, snp2 shows that a like column beyond an unlike one is no marker.
    in_run = np.char.startswith(names, _stem(names[count // 2]))
    is_unbroken_run = (in_run & in_block)[_span_of(in_run)].all()
    return in_run if is_unbroken_run else np.zeros(count, bool)


def _hold_calls(values: Array) -> Array | None:
    """Mark the columns of (samples, columns) values that fit the best-fitting coding of calls.

    A coding is the lowest and highest call, such as 0 and 2. Give None if none fits most columns.
    """
    lowest = np.fmin.reduce(values)
    highest = np.fmax.reduce(values)
    are_whole = np.all(np.isnan(values) | (values == np.round(values)), axis=0)
    marks_by_coding = []
    for lowest_call, highest_call in CODINGS:
        are_within = ~((lowest < lowest_call) | (highest > highest_call))
        reach_both_ends = are_within & (lowest < lowest_call + 0.1) & (highest > highest_call - 0.1)
        # Most columns lie within the coding, and a tenth of all reach both its ends, to within 0.1.
        if reach_both_ends.mean() >= 0.1 and are_within.mean() > 0.5:
            # Imputed dosages are mostly fractional. Among true calls, a fractional column is stray.
            are_dosages = are_whole[are_within].mean() < 0.5
            marks_by_coding.append(are_within if are_dosages else are_within & are_whole)
    return max(marks_by_coding, key=np.sum) if marks_by_coding else None


def _span_of(marks: Array) -> slice:
    """Give the slice from the first true entry to the last."""
    positions = np.flatnonzero(marks)
    return slice(positions[0], positions[-1] + 1)


def _stem(name: str) -> str:
    return re.split(r"\d", name, maxsplit=1)[0]
