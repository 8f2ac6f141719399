"""Genotypes, or *calls*, written as AG, A/G or H, and the features that count their alleles.

A word is the text of a table's cell. A table of calls has only a few distinct words, so each is
interpreted once, as a `Call`: `calls_of` does that, and `count_alleles` then makes the features.
In a cross of two parents, one letter stands for each parent's homozygote, and H for the
heterozygote.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from component_lasso.features.named import Block, Features, Variant, translated_codes
from component_lasso.formats.genotypes.sites import other_and_counted
from component_lasso.formats.tables.numbers import MISSING_WORDS
from component_lasso.formats.tables.words import CodedCells

Call = tuple[str, ...]  # its alleles; empty if it is missing

IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}  # the heterozygotes
_BASES = set("ACGT")
_MISSING_ALLELES = {"N", ".", "?", ""}  # a dash or a 0 may be one too, depending on the others

# The patterns of words, in capitals.
_NO_CALL = re.compile(r"NOT (\w)\1|NC|NO.?CALL|NG|FAILED|UNCALLABLE|OTV|U+|X+|-[19]|[-N0.?_/|: ]*")
_SEPARATOR = re.compile(r"[/|:_ ]")
# As in A/G, AT:- or A|B.
_SEPARATED = re.compile(r"[ACGTN]*[-0.?]?([/|:_ ][ACGTN]*[-0.?]?)+|[ABID]([/|:_ ][-0.?ABID])+")
# As in AG, AABB, ID or R.
_JOINED = re.compile(r"[-0?NACGT]{2,8}|[-0?NAB]{2,8}|[ID]{2}|[ABHCDGTRYSWKM]")
_NUMBERED = re.compile(r"[\d.]([/|][\d.])+")  # as in 0/1
_ANY_PAIR = re.compile(r"[A-Z]{2}")  # a cross may name its two alleles by any letters
_CALL_FORMS = _SEPARATED, _JOINED, _NUMBERED, _ANY_PAIR
_HOMOZYGOUS_REFERENCE = re.compile(r"0([/|]0)+")
_HOMOZYGOUS_DELETION = re.compile(r"-[/|:]-")
_ONE_LETTER = re.compile(r"(?i)([A-Z])([/|: ]?\1)?")  # once or twice, in either case, as in Aa


def is_no_call(word: str) -> bool:
    """Tell whether a word marks a missing call, as NA, NN, -- and ./. do."""
    if word.casefold() in MISSING_WORDS:
        return True
    return bool(_NO_CALL.fullmatch(word.upper())) and not _HOMOZYGOUS_REFERENCE.fullmatch(word)


def is_call(word: str) -> bool:
    """Tell whether a word has the form of a call that is not missing."""
    return not is_no_call(word) and any(form.fullmatch(word.upper()) for form in _CALL_FORMS)


def may_be_call(word: str) -> bool:
    """Tell whether a word may be a call, given that a cross may name its parents by any letters."""
    return is_call(word) or (len(word) == 1 and word.isalpha() and not is_no_call(word))


def parents_of(
    words: Sequence[str], missing: Iterable[str], expected: Sequence[str] | None, are_markers: bool
) -> tuple[str, str] | None:
    """Return the letters of the two parents, or None if the words are not those of a cross.

    `missing` lists the user's words for a missing call. The `expected` parents are taken if the
    words allow them. Any two letters will do without an H only if the columns `are_markers`.
    """
    letters = {word for word in _in_capitals(words, missing) if len(word) == 1}
    if expected and letters and letters <= {*expected, "H", *_partial_calls(expected)}:
        return expected[0], expected[1]
    usual_letters = set("ABH")
    if letters & {"B", "H"} and (letters <= usual_letters or letters >= usual_letters):
        return "A", "B"
    parents = sorted(letters - {"H"})
    if len(parents) != 2 or not all(map(str.isalpha, parents)):
        return None
    if "H" in letters:  # beside A, a C or D may be one of R/qtl's partial calls
        is_cross = parents not in (["A", "C"], ["A", "D"])
    else:
        are_bases = letters <= _BASES | set(IUPAC) and not letters.isdisjoint(_BASES)
        is_cross = not are_bases and (are_markers or "B" in letters)
    return (parents[0], parents[1]) if is_cross else None


def _partial_calls(parents: Sequence[str]) -> str:
    """Return R/qtl's letters for "not AA" and "not BB", which give no count."""
    return "CD" if list(parents) == ["A", "B"] else ""


def _in_capitals(words: Sequence[str], missing: Iterable[str]) -> list[str]:
    """Return the words in capitals, and empty where there is no call."""
    return ["" if word in missing or is_no_call(word) else word.upper() for word in words]


def differ_by_case(words: Sequence[str]) -> bool:
    """Tell whether letter case is all that parts the alleles, as in AA, Aa and aa."""
    called = [word for word in words if not is_no_call(word)]
    if not all(map(_ONE_LETTER.fullmatch, called)):
        return False
    n_ignoring_case = len({word.upper() for word in called})
    has_mixed_case = any(not (word.isupper() or word.islower()) for word in called)
    return n_ignoring_case < len(called) and (has_mixed_case or n_ignoring_case == 1)


def by_case(word: str) -> Call | None:
    """Read a call such as Aa, with A for a capital and B for a small letter. None if it is not."""
    if is_no_call(word):
        return ()
    if not _ONE_LETTER.fullmatch(word):
        return None
    return tuple("B" if letter.islower() else "A" for letter in (word[0], word[-1]))


def calls_of(
    words: Sequence[str], missing: Iterable[str], parents: tuple[str, str] | None = None
) -> list[Call | None]:
    """Return each word's alleles, or None if it is no call or does not go with the others.

    `missing` lists the user's words for a missing call, and `parents` is from `parents_of`.
    """
    capitals = _in_capitals(words, missing)
    notation = _CallNotation(capitals, parents)
    calls: list[Call | None] = []
    for word, in_capitals in zip(words, capitals, strict=True):
        if _HOMOZYGOUS_DELETION.fullmatch(word) and word not in missing:
            calls.append(("-", "-"))  # or missing, which `_with_dashes_settled` decides by site
        else:
            calls.append(notation.call_of(in_capitals))
    return calls


class _CallNotation:
    """What a table's words show together about how each of them is to be read."""

    def __init__(self, words: list[str], parents: tuple[str, str] | None) -> None:
        self._cross_calls: dict[str, Call] = {}
        if parents is not None:
            self._cross_calls = dict.fromkeys(_partial_calls(parents), ())
            self._cross_calls["H"] = parents
            self._cross_calls |= {letter: (letter, letter) for letter in parents}

        # 0 is the reference among numbered alleles, and a missing allele among letters.
        has_letters = any(re.search("[A-Z]", word) for word in words)
        self._missing_alleles = _MISSING_ALLELES | {"0"} if has_letters else _MISSING_ALLELES
        self._is_numbered = any(_NUMBERED.fullmatch(word) and word.strip("0./|") for word in words)

        characters = set("".join(words))
        has_homozygote = any(character + character in words for character in characters)
        self._has_two_alleles = len(characters) <= 2 and has_homozygote

    def call_of(self, word: str) -> Call | None:
        """Read one word, as `_in_capitals` gives it."""
        if not word:
            return ()
        if self._is_numbered and word.isalpha():
            return None
        if _ANY_PAIR.fullmatch(word) and not _JOINED.fullmatch(word):
            return tuple(word) if self._has_two_alleles else None
        if len(word) == 1 and self._cross_calls:
            return self._cross_calls.get(word)
        if not is_call(word):
            return None
        if len(word) == 1:  # B, D and H mean nothing outside a cross
            return None if word in "BDH" else tuple(IUPAC.get(word, word + word))
        is_separated = bool(_SEPARATOR.search(word))
        alleles = _SEPARATOR.split(word) if is_separated else list(word)
        if not self._missing_alleles.isdisjoint(alleles):
            return ()
        if "-" in alleles and not is_separated:  # A/- may be a deletion, but A- is half a call
            return ()
        return tuple(alleles)


def count_alleles(
    ids: list[str],
    sites: Sequence[Variant],
    coded: CodedCells,
    calls: Sequence[Call],
    parents: Sequence[str] = (),
) -> Features:
    """Return a feature for each allele after the first, alphabetically, of each site or marker.

    `coded` holds (sites, samples) codes of words, and `calls` has each word's alleles. Sites with
    the same set of words have the same alleles, so those are worked out once for each set.
    """
    has_word = np.packbits(coded.counts() > 0, axis=1)
    word_sets, word_set_of_site = np.unique(has_word, axis=0, return_inverse=True)
    all_alleles = {allele for call in calls for allele in call}

    lookups: list[list[float]] = []  # each has one allele's count in every word
    features_of_set = []  # for each set, its features as (index of lookup, counted, other)
    for is_present in np.unpackbits(word_sets, axis=1, count=len(calls)):
        site_calls = [call if has else () for call, has in zip(calls, is_present, strict=True)]
        site_calls = _with_dashes_settled(site_calls)
        other, counted = other_and_counted(_site_alleles(site_calls, all_alleles, parents))
        set_features = []
        for allele in counted:
            set_features.append((len(lookups), allele, other))
            lookups.append([_diploid_count(allele, call) for call in site_calls])
        features_of_set.append(set_features)

    names = []
    variants: list[Variant | None] = []
    site_indices = []
    lookup_indices = []
    for site_index, word_set in enumerate(word_set_of_site.ravel()):
        for lookup_index, allele, other in features_of_set[word_set]:
            name, variant = _name_and_variant(sites[site_index], allele, other)
            names.append(name)
            variants.append(variant)
            site_indices.append(site_index)
            lookup_indices.append(lookup_index)
    values = translated_codes(
        coded.codes, np.array(site_indices), np.array(lookups), np.array(lookup_indices)
    )
    blocks = [Block(values, np.arange(len(ids)))]
    return Features(ids=ids, names=names, variants=variants, blocks=blocks)


def _with_dashes_settled(calls: list[Call]) -> list[Call]:
    """Make a site's calls with a dash missing, unless the dash pairs with its only other allele."""
    is_paired = any("-" in call and len(set(call)) > 1 for call in calls)
    is_deletion = is_paired and len({allele for call in calls for allele in call}) == 2
    return [() if "-" in call and not is_deletion else call for call in calls]


def _site_alleles(calls: list[Call], all_alleles: set[str], parents: Sequence[str]) -> list[str]:
    """List a site's alleles in order, from its calls and the alleles of the whole table.

    Parents, A and B, or 0 and 1 are labels and not bases, so a site has both even if it shows one.
    """
    labels = set(parents)
    if not labels and "B" in all_alleles:
        labels = all_alleles if len(all_alleles) == 2 else {"A", "B"}
    alleles = {allele for call in calls for allele in call}
    if alleles <= labels:
        alleles |= labels
    if "0" in all_alleles:
        alleles |= {"0", "1"}
    return sorted(alleles)


def _diploid_count(allele: str, call: Call) -> float:
    """Count the allele on a scale from 0 to 2, whatever the ploidy."""
    return 2 * call.count(allele) / len(call) if call else np.nan


def _name_and_variant(site: Variant, counted: str, other: str) -> tuple[str, Variant]:
    """Describe one feature. Numbered alleles name no bases, so its variant then has none."""
    if other != "0":
        return site.site, Variant(site.site, site.chromosome, site.position, counted, other)
    name = site.site if counted == "1" else f"{site.site}:{counted}"
    return name, Variant(site.site, site.chromosome, site.position, "", "")
