"""Lab values, years and the like that stand beside a block of features, and may not be meant."""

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

_MOST_BESIDE = 64  # at either end
_FEWEST_IN_BLOCK = 10
# So many names show all the usual ways in which their kind is written.
_ENOUGH_NAMES = 30
# So many codes with one prefix are a block of their own, as an array's control probes are.
_SECOND_BLOCK = 5
_CLINICAL_PREFIXES = "lab", "clin", "clinical"
_CHARACTERS = [re.compile(each) for each in (r"[0-9]", r"[A-Z]", r"[a-z]", r"[ ()\[\]/%]")]

# Two kinds of name whose form is known, so that a few of them show which others do not belong.
# A UniProt accession may have text around it, as in CON__P02768, P04637-2 or P1;P2.
_ACCESSION = re.compile(r".*([OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d[A-Z][A-Z\d]{2}\d).*")
_GENE_SYMBOL = re.compile(r"[A-Z][A-Z\d._-]*(orf\d+)?")
# Clinical values, which may be written just like a gene's symbol. None of them is a gene.
_CLINICAL_NAME = re.compile(
    r"(?i)age|sex|gender|bmi|weight|height|smok(er|ing)|sbp|hba1c|glucose|cholesterol|[lh]dl"
    r"|triglycerides?|creatinine|wbc"
)
_NEARLY_ALL = 0.9


def doubt_strays(features: Features) -> None:
    """Name the columns that are unlike the block of markers, wavelengths, proteins or probes."""
    names = features.names
    if len(names) <= _FEWEST_IN_BLOCK:
        return
    kind = kind_of(features, names)
    if kind.name == "spectra":
        in_block = ~np.isnan(kind.axis)
        block = "wavelengths"
    elif _is_a_block(in_block := _are_calls(features)):
        block = "markers"
    else:
        in_block = _are_named_alike(names)
        block = "columns with like names"
    if _is_a_block(in_block) and not in_block.all():
        doubt(
            "stray-features",
            f"Beside the {in_block.sum():,} {block}, the features include "
            f"{examples([*compress(names, ~in_block)], 8)}, which new samples will need too. If "
            "that is not meant, use ",
            reading_option("ignore"),
            " or ",
            reading_option("covariates"),
            ".",
        )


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
    if n_symbols >= _NEARLY_ALL * len(inner_names):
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
    return tuple(bool(each.search(name)) for each in _CHARACTERS)


def _are_calls(features: Features) -> Array:
    """Mark the calls: all but the columns at either end that are unlike them in values and name."""
    count = len(features.names)
    in_block = np.array([variant is not None for variant in features.variants])
    if any(map(names_alleles, features.variants)):
        return in_block
    near = np.unique(np.r_[: min(_MOST_BESIDE, count), max(count - _MOST_BESIDE, 0) : count])
    values = features.to_numpy(near)
    lowest = np.fmin.reduce(values)
    highest = np.fmax.reduce(values)
    are_whole = np.all(np.isnan(values) | (values == np.round(values)), axis=0)
    fitting = []
    for low, high in CODINGS:
        is_within = ~((lowest < low) | (highest > high))
        are_full = is_within & (lowest < low + 0.1) & (highest > high - 0.1)
        if are_full.mean() >= 0.1 and is_within.mean() > 0.5:
            fitting.append(is_within & (are_whole | (are_whole[is_within].mean() < 0.5)))
    if not fitting:
        return np.zeros(count, bool)
    are_like = max(fitting, key=np.sum)
    are_like &= [not DESIGN_NAME.fullmatch(features.names[k]) for k in near]
    stems = {_stem(features.names[k]) for k in near[are_like]}
    in_block[:] = True
    in_block[near] = are_like | [_stem(features.names[k]) in stems for k in near]
    first, last = np.flatnonzero(in_block)[[0, -1]]
    if in_block[first:last].all():
        return in_block
    # Counts of taxa or genes are often small too, but their large columns lie anywhere. So only
    # a run of names such as snp1, snp2 shows that a like column beyond an unlike one is no marker.
    in_run = np.char.startswith(features.names, _stem(features.names[count // 2]))
    first, last = np.flatnonzero(in_run)[[0, -1]]
    return in_run & (in_run & in_block)[first : last + 1].all()


def _stem(name: str) -> str:
    return re.split(r"\d", name, maxsplit=1)[0]
