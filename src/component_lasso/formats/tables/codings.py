"""Inferring which of a table's columns hold genotype calls as words, and in what coding.

The user's --calls come first, then the plan of the fit, and then what the table itself shows.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from component_lasso.features.plan import Coding
from component_lasso.formats.genotypes.letters import (
    Call,
    differ_by_case,
    is_no_call,
    may_be_call,
    parents_of,
)
from component_lasso.formats.tables.calls import (
    DIGIT_PAIRS,
    REFERENCE_ALLELE,
    CallColumns,
    calls_under,
    copies_of,
    is_gap,
    numbered_call,
)
from component_lasso.formats.tables.missing_calls import FEWEST_VALUES, MOST_MISSING
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.words import Coded
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import examples, reading_option

_MOST_WORDS = 8  # in a column of pairs of two alleles, with its gaps
# So many columns of the same two letters are no categories, such as M and F.
_FEWEST_MARKERS = 20

Starts = dict[int, frozenset[str]]  # the distinct words of each column, in the first samples


def infer_calls(table: Table, starts: Starts) -> CallColumns | None:
    """Find the columns of calls and their coding, and note the guess."""
    for infer in _infer_codes, _infer_digit_pairs, _infer_letters:
        if found := infer(table, starts):
            return found
    return None


def _infer_codes(table: Table, starts: Starts) -> CallColumns | None:
    given = table.options.calls
    codes = table.options.known_calls
    if not codes:
        return None
    if not (columns := _in_codes(table, starts, codes)):
        if given:
            seen = sorted({word for words in [*starts.values()][:100] for word in words})
            problem(
                "calls-not-found",
                f"{table.path} has none of the codes of ",
                reading_option("calls"),
                f" ({', '.join(codes)}). Its cells include {examples(seen, 6)}.",
            )
        return None
    guess(
        "calls",
        table.path,
        f"{', '.join(codes)} stand for 0 to {len(codes) - 1} copies",
        evidence=f"{reading_option('calls')} says so" if given else "they did in the fit",
        override="" if given else f"{reading_option('calls')}",
        is_obvious=bool(given),
    )
    return CallColumns(columns, table.words(columns), Coding("codes", tuple(codes)))


def _in_codes(table: Table, starts: Starts, codes: Sequence[str]) -> list[int]:
    def count_known(words: frozenset[str]) -> int:
        return sum(copies_of(word, codes) is not None for word in words)

    def is_coded(words: frozenset[str]) -> bool:
        others = [w for w in words if copies_of(w, codes) is None and not is_gap(table, w)]
        return count_known(words) >= len(others)

    found = _chosen(starts, is_coded)
    return found if any(count_known(starts[column]) for column in found) else []


def _chosen(starts: Starts, is_member: Callable[[frozenset[str]], bool]) -> list[int]:
    is_member = cache(is_member)
    return [column for column, words in starts.items() if is_member(words)]


def _infer_digit_pairs(table: Table, starts: Starts) -> CallColumns | None:
    forms = table.options.fit_symbols("digit pairs") or DIGIT_PAIRS
    by_form = {form: _in_digits(table, starts, form) for form in forms}
    form = max(by_form, key=lambda form: len(by_form[form]))
    if not (columns := by_form[form]):
        return None
    found = CallColumns(columns, table.words(columns), Coding("digit pairs", (form,)))
    _note_coding(table, found, "its calls are pairs of numbered alleles")
    return found


def _in_digits(table: Table, starts: Starts, form: str) -> list[int]:
    """Find the columns of two numbered alleles side by side, such as 11, 12 and 22."""

    @cache
    def count_alleles_in(words: frozenset[str]) -> int | None:
        if len(words) > _MOST_WORDS:
            return None
        calls = [numbered_call(table, word, form) for word in words]
        count = len({allele for call in calls for allele in call or ()})
        return None if None in calls or count > 2 else count

    options = table.options
    if options.is_for_prediction:  # a model may have the numbers themselves
        may_be_calls = options.fit_has_calls
    else:
        may_be_calls = len(table) * len(starts) >= FEWEST_VALUES
    if not may_be_calls:
        return []
    counts = {k: n for k, words in starts.items() if (n := count_alleles_in(words)) is not None}
    # Where 1/1 has no other allele beside it, 0/0 is a VCF's reference and no gap.
    is_new = form == "apart" and not options.fit_symbols("digit pairs")
    if is_new and 4 * sum(n == 2 for n in counts.values()) < len(starts):
        return []
    return list(counts) if 2 * sum(map(bool, counts.values())) > max(len(starts), 4) else []


def _infer_letters(table: Table, starts: Starts) -> CallColumns | None:
    if not (columns := _lettered(table, starts)):
        return None
    options = table.options
    coded = table.words(columns)
    words = [word for word in coded.words if word not in options.missing]
    are_markers = bool(table.sites) or len(columns) >= _FEWEST_MARKERS
    if options.fit_plan.coding == Coding("letter case") or differ_by_case(words):
        coding = Coding("letter case")
        decision = "its alleles are a capital and a small letter, and the small one is counted"
    elif parents := parents_of(words, (), options.fit_symbols("cross"), are_markers):
        coding = Coding("cross", parents)
        decision = f"its calls are those of a cross of {' and '.join(parents)}"
    else:
        coding = Coding("letters", _alleles_numbered_from_0(table, words))
        decision = "it holds genotype calls as letters"
    found = CallColumns(columns, coded, coding)
    _note_coding(table, found, decision)
    if coding.kind != "letter case" and not options.is_for_prediction:
        _refuse_lost_calls(table, coded, calls_under(coding, coded.words, table))
    return found


def _alleles_numbered_from_0(table: Table, words: list[str]) -> tuple[str, ...]:
    """Give the alleles of calls such as 0/1, where 0 is the reference. Give none for other calls.

    New samples may all be 1/1, so the fit's alleles hold if the table has no others.
    """
    calls = calls_under(Coding("letters"), words, table)
    alleles = {allele for call in calls if call for allele in call}
    if REFERENCE_ALLELE in alleles:
        return tuple(sorted(alleles))
    fitted = table.options.fit_symbols("letters")
    return fitted if alleles.issubset(fitted) else ()


class _Contents(NamedTuple):
    """What the first cells of a column show."""

    may_be_calls: bool
    is_empty: bool
    are_surely_calls: bool


def _lettered(table: Table, starts: Starts) -> list[int]:
    """Find the columns of calls as letters. A lone one is a category, unless of two alleles."""
    contents_of = cache(lambda words: _contents(words - {*table.options.missing}))
    contents = {column: contents_of(words) for column, words in starts.items()}
    called = [column for column in starts if contents[column].may_be_calls]
    empty = [column for column in starts if contents[column].is_empty]
    if len(called) <= max(len(starts) - len(empty), 2) / 2:
        return [column for column in starts if contents[column].are_surely_calls]
    if empty:  # a 0 may be a number after all
        coded = table.words(empty)
        is_number = np.array([_has_numbers([word]) for word in coded.words])
        empty = [*compress(empty, coded.counts() @ is_number == 0)]
    return sorted(called + empty)


def _has_numbers(cells: Iterable[str]) -> bool:
    return any(looks_numeric(word) and not is_no_call(word) for word in cells)


def _contents(cells: frozenset[str]) -> _Contents:
    if _has_numbers(cells):
        return _Contents(may_be_calls=False, is_empty=False, are_surely_calls=False)
    words = [word for word in cells if not is_no_call(word)]
    may_be = 0 < len(words) <= 2 * sum(map(may_be_call, words))
    alleles = {*"".join(words).upper()} - {*"/|:_ "}
    is_sure = may_be and min(map(len, words)) > 1 and len(alleles) <= 2
    return _Contents(may_be_calls=may_be, is_empty=not words, are_surely_calls=is_sure)


def _note_coding(table: Table, found: CallColumns, decision: str) -> None:
    words = found.coded.words
    calls = calls_under(found.coding, words, table)
    if None in calls:  # which the reading will refuse
        return
    spelled = sorted(word for word, call in zip(words, calls, strict=True) if call)
    gaps = [word for word in words if word and word not in spelled]
    evidence = f"its cells are {examples(spelled, 4)}"
    if gaps:
        evidence += f" and, for missing, {examples(gaps, 6)}"
    guess("calls", table.path, decision, evidence=evidence, override=reading_option("calls"))


def _refuse_lost_calls(table: Table, coded: Coded, calls: list[Call | None]) -> None:
    """Stop if many cells have a letter that usually marks a gap, but may be a call here.

    N may be the strain NOD, and X is MSTmap's heterozygote.
    """
    if None in calls:
        return
    homozygotes = {call[0] for call in calls if call and len(set(call)) == 1}
    has_heterozygote = any(len(set(call or ())) > 1 for call in calls)
    doubtful = [
        place
        for place, (word, call) in enumerate(zip(coded.words, calls, strict=True))
        if not call and word.isalpha() and len(word) <= 2
        if word.casefold() not in MISSING_WORDS and word not in table.options.missing
        if len(homozygotes) < 2 or not is_no_call(word) or (word in "Xx" and not has_heterozygote)
    ]
    if doubtful and coded.codes.size >= FEWEST_VALUES:
        share = coded.counts()[:, doubtful].sum() / coded.codes.size
        if share > MOST_MISSING:
            words = [coded.words[place] for place in doubtful]
            problem(
                "calls-read-as-missing",
                f"{table.path}: {share:.0%} of the cells are {' or '.join(words)}, which would be "
                "read as missing. If they are calls, name the codes for 0, 1 and 2 copies with ",
                reading_option("calls"),
                ". If they are missing, confirm it with ",
                reading_option("data_missing", words),
                ".",
            )
