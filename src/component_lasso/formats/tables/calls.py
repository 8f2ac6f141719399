"""Columns of words are read here as numbers: genotype calls, and TRUE and FALSE.

The *coding*, which is how the cells spell the calls, must be known already; `codings` infers it. A
*word* is one of the distinct texts in the columns, and each is interpreted once. A `Call` is a
tuple of alleles, such as ("A", "G"), and is empty if the call is missing.

A *problem* is a ValueError, unless the `check` command is collecting them, and then reading goes
on.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from component_lasso.features.named import Block, Features, Variant, translated_codes
from component_lasso.features.plan import Coding, ReadingPlan
from component_lasso.formats.genotypes.letters import (
    IUPAC,
    Call,
    by_case,
    calls_of,
    count_alleles,
    is_no_call,
)
from component_lasso.formats.tables.numbers import BOOLEANS, without_zero_decimals
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.words import CodedCells
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import reading_option

# The forms of a call of two numbered alleles, by the names that model files keep. The numbers 1 to
# 4 may stand for the bases.
DIGIT_PAIRS = {
    "from 0": re.compile(r"([01])([01])"),
    "from 1": re.compile(r"0{0,2}([1-4])0{0,2}([1-4])"),  # Genepop pads them, as in 0102
    "apart": re.compile(r"([1-4])[ /|:]([1-4])"),
}
REFERENCE_ALLELE = "0"  # where alleles are numbered from 0, as in a VCF
# A missing call, where alleles are numbered from 1.
_MISSING_DIGIT_PAIR = re.compile(r"0+|0\d|\d0|0[ /|:]0|9+|-9+|-1")
_MOST_REPORTED_WORDS = 10


class CallColumns(NamedTuple):
    """The columns of a table that hold calls, their cells, and what those stand for."""

    columns: list[int]
    cells: CodedCells
    coding: Coding


def read_calls(table: Table, call_columns: CallColumns, ids: list[str]) -> Features:
    """Read calls as counts of an allele. A word that the coding lacks is reported as a problem."""
    if call_columns.coding.kind == "codes":
        features = _read_codes(table, call_columns, ids)
    else:
        features = _read_alleles(table, call_columns, ids)
    return replace(features, plan=ReadingPlan(coding=call_columns.coding))


def read_booleans(table: Table, columns: list[int], ids: list[str]) -> Features:
    """Read columns of TRUE and FALSE as 1 and 0."""
    cells = table.encode(columns)
    for code, word in enumerate(cells.words):
        if word not in BOOLEANS and not table.is_missing(word):
            location = _locate_first(table, columns, cells, code)
            problem(
                "not-true-or-false",
                f"{location}: {word!r} is neither TRUE nor FALSE. Correct it, or declare it with ",
                reading_option("data_missing"),
                ".",
            )
    numbers = [BOOLEANS.get(word) for word in cells.words]
    return _features_by_lookup(table, columns, cells, number_by_word=numbers, ids=ids)


def copies_of(word: str, codes: Sequence[str]) -> int | None:
    """Give the number of copies that a word stands for, which is its index among the user's codes.

    Letter case is ignored if that leaves no doubt. A word that is no code gives None.
    """
    word = without_zero_decimals(word)
    if word in codes:
        return codes.index(word)
    matches = [copies for copies, code in enumerate(codes) if code.casefold() == word.casefold()]
    return matches[0] if len(matches) == 1 else None


def is_missing_beside_codes(table: Table, word: str) -> bool:
    """Tell whether a word is a missing call. The user's codes may be any numbers, so 0 is not."""
    return table.is_missing(word) or (is_no_call(word) and not word.isdecimal())


def parse_digit_pair(table: Table, word: str, form: str) -> Call | None:
    """Give the alleles of a word in this form of DIGIT_PAIRS, or None if it is not in that form."""
    if table.is_missing(word):
        return ()
    if match := DIGIT_PAIRS[form].fullmatch(word):
        return match.groups()
    if form != "from 0" and _MISSING_DIGIT_PAIR.fullmatch(word):
        return ()
    return None


def parse_calls(table: Table, words: list[str], coding: Coding) -> list[Call | None]:
    """Give each word's alleles, or None if it is no call. The coding is of any kind but "codes"."""
    if coding.kind == "digit pairs":
        form = coding.symbols[0]
        return [parse_digit_pair(table, word, form) for word in words]
    if coding.kind == "letter case":
        return [() if table.is_missing(word) else by_case(word) for word in words]
    if coding.kind == "cross":
        first_parent, second_parent = coding.symbols
        return calls_of(words, table.options.missing, (first_parent, second_parent))
    calls = calls_of(words, table.options.missing)
    called_words = {word.upper() for word, call in zip(words, calls, strict=True) if call}
    # Y/N or R/S would be IUPAC's heterozygotes. With no homozygote at all, they are categories.
    if len(table) > 1 and called_words <= IUPAC.keys():
        return [None if call else call for call in calls]
    return calls


def _read_codes(table: Table, call_columns: CallColumns, ids: list[str]) -> Features:
    """Read calls by the user's codes for 0, 1, 2 and more copies."""
    columns, cells, coding = call_columns
    copies = [copies_of(word, coding.symbols) for word in cells.words]
    unknown_codes = [
        code
        for code, word in enumerate(cells.words)
        if copies[code] is None and not is_missing_beside_codes(table, word)
    ]
    for code in unknown_codes[:_MOST_REPORTED_WORDS]:
        location = _locate_first(table, columns, cells, code)
        problem(
            "unknown-call",
            f"{location}: {cells.words[code]!r} is none of the calls {', '.join(coding.symbols)}. "
            "Correct it, or declare it with ",
            reading_option("data_missing"),
            " or ",
            reading_option("calls"),
            ".",
        )
    return _features_by_lookup(table, columns, cells, number_by_word=copies, ids=ids)


def _read_alleles(table: Table, call_columns: CallColumns, ids: list[str]) -> Features:
    """Read calls that spell out their alleles, such as AG, 0/1 or a cross's H."""
    columns, cells, coding = call_columns
    parsed = parse_calls(table, cells.words, coding)
    unknown_codes = [code for code, call in enumerate(parsed) if call is None]
    for code in unknown_codes[:_MOST_REPORTED_WORDS]:
        location = _locate_first(table, columns, cells, code)
        problem(
            "unknown-call",
            f"{location}: {cells.words[code]!r} is neither a number nor a genotype call like the "
            "others. Correct it, declare it with ",
            reading_option("data_missing"),
            ", name the file's codes with ",
            reading_option("calls"),
            ", or name the column in ",
            reading_option("covariates"),
            " or ",
            reading_option("ignore"),
            ".",
        )
    calls = [call or () for call in parsed]
    if _is_numbered_from_0(coding):
        # This word is in no cell. It tells `count_alleles` of the reference, which a few samples
        # may not show.
        cells = CodedCells(cells.codes, [*cells.words, "0/0"])
        calls.append((REFERENCE_ALLELE, REFERENCE_ALLELE))
    names = [table.names[column] for column in columns]
    sites = [table.sites.get(name) or _unmapped_site(name) for name in names]
    return count_alleles(ids, sites, cells, calls, _parents(coding))


def _unmapped_site(name: str) -> Variant:
    return Variant(name, chromosome="", position=0, counted="", other="")


def _parents(coding: Coding) -> tuple[str, ...]:
    """Give the two alleles that every marker has under this coding, if there are such."""
    if coding.kind == "cross":
        return coding.symbols
    if coding.kind == "letter case":
        return "A", "B"  # as `by_case` names the capital and the small letter
    return ()


def _is_numbered_from_0(coding: Coding) -> bool:
    if coding.kind == "letters":
        return REFERENCE_ALLELE in coding.symbols
    return coding == Coding("digit pairs", ("from 0",))


def _features_by_lookup(
    table: Table,
    columns: list[int],
    cells: CodedCells,
    *,
    number_by_word: list[int | None],
    ids: list[str],
) -> Features:
    """Make a feature of each column, by putting a number for each word. None is missing."""
    all_features = np.arange(len(columns))
    one_lookup = np.array([number_by_word], float)
    lookup_of_feature = np.zeros_like(all_features)
    values = translated_codes(cells.codes, all_features, one_lookup, lookup_of_feature)
    names = [table.names[column] for column in columns]
    variants = [table.sites.get(name) for name in names]
    return Features(ids, names, variants, blocks=[Block(values, np.arange(len(ids)))])


def _locate_first(table: Table, columns: list[int], cells: CodedCells, code: int) -> str:
    """Say where in the file the word with this code first occurs."""
    feature, sample = np.unravel_index(np.argmax(cells.codes == code), cells.codes.shape)
    return table.locate(int(sample), columns[feature])
