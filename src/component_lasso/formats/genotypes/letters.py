"""Calls written as letters, and the features that count their alleles."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from component_lasso.features.named import Block, Features, Variant, looked_up
from component_lasso.formats.tables.numbers import MISSING_WORDS
from component_lasso.formats.tables.words import Coded

Call = tuple[str, ...]  # its alleles; empty if it is missing

IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
_NO_CALL = re.compile(r"NOT (\w)\1|NC|NO.?CALL|NG|FAILED|UNCALLABLE|OTV|U+|X+|-[19]|[-N0.?_/|: ]*")
_SEPARATED = re.compile(r"[ACGTN]*[-0.?]?([/|:_ ][ACGTN]*[-0.?]?)+|[ABID]([/|:_ ][-0.?ABID])+")
_JOINED = re.compile(r"[-0?NACGT]{2,8}|[-0?NAB]{2,8}|[ID]{2}|[ABHCDGTRYSWKM]")
_ANY_PAIR = re.compile(r"[A-Z]{2}")  # a cross may name its two alleles by any letters
_ONE_LETTER = re.compile(r"(?i)([A-Z])([/|: ]?\1)?")
_NUMBERED = re.compile(r"[\d.]([/|][\d.])+")


def is_no_call(word: str) -> bool:
    is_mark = _NO_CALL.fullmatch(word.upper()) and not re.fullmatch(r"0([/|]0)+", word)
    return word.casefold() in MISSING_WORDS or bool(is_mark)


def is_call(word: str) -> bool:
    forms = _SEPARATED, _JOINED, _NUMBERED, _ANY_PAIR
    return not is_no_call(word) and any(form.fullmatch(word.upper()) for form in forms)


def may_be_call(word: str) -> bool:
    """Tell whether a word may be a call, given that a cross may name its parents by any letters."""
    return is_call(word) or (len(word) == 1 and word.isalpha() and not is_no_call(word))


def parents_of(
    words: Sequence[str], missing: Iterable[str], expected: Sequence[str] | None, are_markers: bool
) -> tuple[str, str] | None:
    """Return the letters of the two homozygotes, if the words are a cross's, where H is both.

    Only if they `are_markers` will any two letters do without an H.
    """
    singles = {word for word in _called(words, missing) if len(word) == 1}
    letters = sorted(singles - {"H"})
    if expected and singles and singles <= {*expected, "H", *_partial_calls(expected)}:
        return expected[0], expected[1]
    if singles & {"B", "H"} and (singles <= {*"ABH"} or singles >= {*"ABH"}):
        return "A", "B"
    if len(letters) != 2 or not all(map(str.isalpha, letters)):
        return None
    if "H" in singles:  # beside A, a C or D may be R/qtl's
        is_cross = letters not in (["A", "C"], ["A", "D"])
    else:
        are_bases = singles <= {*"ACGT", *IUPAC} and singles & {*"ACGT"}
        is_cross = not are_bases and (are_markers or "B" in singles)
    return (letters[0], letters[1]) if is_cross else None


def differ_by_case(words: Sequence[str]) -> bool:
    """Tell whether letter case is all that parts the alleles, as in AA, Aa and aa."""
    called = [word for word in words if not is_no_call(word)]
    if not all(map(_ONE_LETTER.fullmatch, called)):
        return False
    n_kinds = len({*map(str.upper, called)})
    has_mixed = any(not (word.isupper() or word.islower()) for word in called)
    return n_kinds < len(called) and (has_mixed or n_kinds == 1)


def by_case(word: str) -> Call | None:
    """Return the alleles of a call such as Aa as an array names them: B is the small letter."""
    if is_no_call(word):
        return ()
    if not _ONE_LETTER.fullmatch(word):
        return None
    return tuple("AB"[letter.islower()] for letter in (word[0], word[-1]))


def _partial_calls(parents: Sequence[str]) -> str:
    """Return R/qtl's letters for "not AA" and "not BB", which give no count."""
    return "CD" if [*parents] == ["A", "B"] else ""


def _called(words: Sequence[str], missing: Iterable[str]) -> list[str]:
    """Return the words in capitals, and empty where there is no call."""
    return [word.upper() if word not in missing and not is_no_call(word) else "" for word in words]


def calls_of(
    words: Sequence[str], missing: Iterable[str], parents: tuple[str, str] | None = None
) -> list[Call | None]:
    """Return each word's alleles, or None if it is no call or does not go with the others."""
    kept = _called(words, missing)
    cross: dict[str, Call] = {}
    if parents is not None:
        cross = dict.fromkeys(_partial_calls(parents), ())
        cross |= {"H": parents} | {letter: (letter, letter) for letter in parents}
    # 0/0 is the reference among numbered alleles, and a missing call among letters.
    gaps = {*"-N.?", "", "0" * any(re.search("[A-Z]", word) for word in kept)}
    letters = {*"".join(kept)}
    has_two_alleles = len(letters) <= 2 and any(2 * letter in kept for letter in letters)

    are_numbered = any(_NUMBERED.fullmatch(word) and word.strip("0./|") for word in kept)

    def call(word: str) -> Call | None:
        if are_numbered and word.isalpha():
            return None
        if _ANY_PAIR.fullmatch(word) and not _JOINED.fullmatch(word):
            return tuple(word) if has_two_alleles else None
        if len(word) == 1 and cross:
            return cross.get(word)
        if not word or not is_call(word):
            return None if word else ()
        if len(word) == 1:
            return None if word in "BDH" else tuple(IUPAC.get(word, 2 * word))
        alleles = re.split(r"[/|:_ ]", word) if re.search(r"[/|:_ ]", word) else list(word)
        is_deletion = (
            "-" in alleles and len(alleles) < len(word) and not {*alleles} & (gaps - {"-"})
        )
        return () if {*alleles} & gaps and not is_deletion else tuple(alleles)

    both_deleted = (re.fullmatch(r"-[/|:]-", word) and word not in missing for word in words)
    return [
        ("-", "-") if both else call(word) for word, both in zip(kept, both_deleted, strict=True)
    ]


def count_alleles(
    ids: list[str],
    sites: Sequence[Variant],
    coded: Coded,
    calls: Sequence[Call],
    parents: Sequence[str] = (),
) -> Features:
    """Return a feature for each of a site's alleles after the first, in alphabetical order."""
    has_word = np.packbits(coded.counts() > 0, axis=1)
    kinds, kind_of_site = np.unique(has_word, axis=0, return_inverse=True)
    everywhere = {allele for call in calls for allele in call}
    # Parents, A and B, or 0 and 1, are places rather than bases, so both are known at every site.
    places = set(parents)
    if not places and "B" in everywhere:
        places = everywhere if len(everywhere) == 2 else {"A", "B"}
    pairs = []
    lookups: list[list[float]] = []
    for kind in np.unpackbits(kinds, axis=1):
        own = _with_dashes_settled(
            [call * bool(has) for call, has in zip(calls, kind, strict=False)]
        )
        seen = {allele for call in own for allele in call}
        seen |= places if seen <= places else set()
        seen |= {"0", "1"} if "0" in everywhere else set()
        other, *counted = [*sorted(seen), "", ""][: max(len(seen), 2)]
        pairs.append([(len(lookups) + k, allele, other) for k, allele in enumerate(counted)])
        lookups += [[2 * c.count(a) / len(c) if c else np.nan for c in own] for a in counted]
    found = [(k, *each) for k, kind in enumerate(kind_of_site.ravel()) for each in pairs[kind]]
    rows, choices = (np.array([each[k] for each in found]) for k in (0, 1))
    values = looked_up(coded.codes, rows, np.array(lookups), choices)
    variants: list[Variant | None] = [
        Variant(*sites[k][:3], *(("", "") if b == "0" else (a, b))) for k, _, a, b in found
    ]
    names = [sites[k].site + f":{a}" * (b == "0" and a != "1") for k, _, a, b in found]
    return Features(ids, names, variants, [Block(values, np.arange(len(ids)))])


def _with_dashes_settled(calls: list[Call]) -> list[Call]:
    """A dash is a deletion where it pairs with a site's only other allele, and otherwise a gap."""
    is_paired = any("-" in call and len({*call}) > 1 for call in calls)
    is_allele = is_paired and len({allele for call in calls for allele in call}) == 2
    return [() if "-" in call and not is_allele else call for call in calls]
