"""Reading columns of words, by a coding that is known: genotype calls, and TRUE and FALSE."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from component_lasso.features.named import Block, Features, Variant, looked_up
from component_lasso.features.plan import Coding, ReadingPlan
from component_lasso.formats.genotypes.letters import (
    IUPAC,
    Call,
    by_case,
    calls_of,
    count_alleles,
    is_no_call,
)
from component_lasso.formats.tables.numbers import TRUTHS, without_zero_decimals
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.words import Coded
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import reading_option

# Two alleles side by side. They are numbered 0 and 1, 1 and 2, or 1 to 4 for the bases.
DIGIT_PAIRS = {
    "from 0": re.compile(r"([01])([01])"),
    "from 1": re.compile(r"0{0,2}([1-4])0{0,2}([1-4])"),  # Genepop pads them, as in 0102
    "apart": re.compile(r"([1-4])[ /|:]([1-4])"),
}
REFERENCE_ALLELE = "0"  # where alleles are numbered from 0, as in a VCF
_NUMBERED_GAP = re.compile(r"0+|0\d|\d0|0[ /|:]0|9+|-9+|-1")
_MOST_FAULTS = 10


class CallColumns(NamedTuple):
    """Some columns of a table, their cells, and what those stand for."""

    columns: list[int]
    coded: Coded
    coding: Coding


def read_calls(table: Table, found: CallColumns, ids: list[str]) -> Features:
    """Count the alleles. A word that the coding lacks is a problem."""
    read = _read_codes if found.coding.kind == "codes" else _read_alleles
    return replace(read(table, found, ids), plan=ReadingPlan(coding=found.coding))


def read_truths(table: Table, columns: list[int], ids: list[str]) -> Features:
    """Read columns of TRUE and FALSE as 1 and 0."""
    coded = table.words(columns)
    for place, word in enumerate(coded.words):
        if word not in TRUTHS and not table.is_missing(word):
            problem(
                "not-true-or-false",
                f"{_first_place(table, columns, coded, place)}: {word!r} is neither TRUE nor "
                "FALSE. Correct it, or declare it with ",
                reading_option("data_missing"),
                ".",
            )
    return _looked_up(table, columns, ids, coded, [*map(TRUTHS.get, coded.words)])


def copies_of(word: str, codes: Sequence[str]) -> int | None:
    """Return the place of a word among the codes, in any letter case if that leaves no doubt."""
    if (word := without_zero_decimals(word)) in codes:
        return codes.index(word)
    alike = [k for k, code in enumerate(codes) if code.casefold() == word.casefold()]
    return alike[0] if len(alike) == 1 else None


def is_gap(table: Table, word: str) -> bool:
    """Tell whether a word marks a gap. Beside codes that may be any numbers, a 0 does not."""
    return table.is_missing(word) or (is_no_call(word) and not word.isdecimal())


def numbered_call(table: Table, word: str, form: str) -> Call | None:
    """Give the alleles of a word in one of the forms of DIGIT_PAIRS, or None if it is not so."""
    if table.is_missing(word):
        return ()
    if found := DIGIT_PAIRS[form].fullmatch(word):
        return found.groups()
    return () if form != "from 0" and _NUMBERED_GAP.fullmatch(word) else None


def calls_under(coding: Coding, words: list[str], table: Table) -> list[Call | None]:
    """Give each word's alleles, or None if it is no call, in a coding that names alleles."""
    if coding.kind == "digit pairs":
        return [numbered_call(table, word, coding.symbols[0]) for word in words]
    if coding.kind == "letter case":
        return [() if table.is_missing(word) else by_case(word) for word in words]
    if coding.kind == "cross":
        first, second = coding.symbols
        return calls_of(words, table.options.missing, (first, second))
    calls = calls_of(words, table.options.missing)
    letters = {word.upper() for word, call in zip(words, calls, strict=True) if call}
    if len(table) > 1 and letters <= IUPAC.keys():  # Y/N or R/S, with no homozygote
        return [None if call else call for call in calls]
    return calls


def _read_codes(table: Table, found: CallColumns, ids: list[str]) -> Features:
    columns, coded, (_, codes) = found
    copies = [copies_of(word, codes) for word in coded.words]
    strays = [
        k for k, word in enumerate(coded.words) if copies[k] is None and not is_gap(table, word)
    ]
    for place in strays[:_MOST_FAULTS]:
        problem(
            "unknown-call",
            f"{_first_place(table, columns, coded, place)}: {coded.words[place]!r} is none of the "
            f"calls {', '.join(codes)}. Correct it, or declare it with ",
            reading_option("data_missing"),
            " or ",
            reading_option("calls"),
            ".",
        )
    return _looked_up(table, columns, ids, coded, copies)


def _read_alleles(table: Table, found: CallColumns, ids: list[str]) -> Features:
    columns, coded, coding = found
    calls = calls_under(coding, coded.words, table)
    for place in [place for place, call in enumerate(calls) if call is None][:_MOST_FAULTS]:
        problem(
            "unknown-call",
            f"{_first_place(table, columns, coded, place)}: {coded.words[place]!r} is neither a "
            "number nor a genotype call like the others. Correct it, declare it with ",
            reading_option("data_missing"),
            ", name the file's codes with ",
            reading_option("calls"),
            ", or name the column in ",
            reading_option("covariates"),
            " or ",
            reading_option("ignore"),
            ".",
        )
    names = (table.names[column] for column in columns)
    sites = [table.sites.get(name) or Variant(name, "", 0, "", "") for name in names]
    parents = {"cross": coding.symbols, "letter case": ("A", "B")}.get(coding.kind, ())
    if _is_numbered_from_0(coding):
        # This word is in no cell. It tells `count_alleles` of the reference, which few samples
        # may not show.
        coded = Coded(coded.codes, [*coded.words, "0/0"])
        calls.append((REFERENCE_ALLELE, REFERENCE_ALLELE))
    return count_alleles(ids, sites, coded, [call or () for call in calls], parents)


def _is_numbered_from_0(coding: Coding) -> bool:
    if coding.kind == "letters":
        return REFERENCE_ALLELE in coding.symbols
    return coding == Coding("digit pairs", ("from 0",))


def _looked_up(
    table: Table, columns: list[int], ids: list[str], coded: Coded, copies: list[int | None]
) -> Features:
    every = np.arange(len(columns))
    values = looked_up(coded.codes, every, np.array([copies], float), np.zeros_like(every))
    names = [table.names[k] for k in columns]
    variants = [table.sites.get(name) for name in names]
    return Features(ids, names, variants, [Block(values, np.arange(len(ids)))])


def _first_place(table: Table, columns: list[int], coded: Coded, word: int) -> str:
    column, sample = np.unravel_index(np.argmax(coded.codes == word), coded.codes.shape)
    return table.locate(int(sample), columns[column])
