"""This module infers which columns of a table hold genotype calls as words, and in what coding.

It tries the user's codes (the option `calls`), then pairs of numbered alleles, and then letters.
At prediction each of these follows the *reading plan*, which records how the training file was
read. Columns are judged by their *first words*: the distinct texts in their first few samples.
`features.plan.Coding` lists the *codings*, or ways to spell a genotype, and `calls` reads the
columns once their coding is known.
"""

from collections.abc import Iterable, Sequence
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
from component_lasso.formats.tables.call_frequencies import FEWEST_VALUES, MOST_MISSING_SHARE
from component_lasso.formats.tables.calls import (
    DIGIT_PAIRS,
    REFERENCE_ALLELE,
    CallColumns,
    copies_of,
    is_missing_beside_codes,
    parse_calls,
    parse_digit_pair,
)
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.words import CodedCells
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import examples, reading_option

# Two alleles make four pairs. This leaves as many words for the spellings of a missing call.
_MOST_WORDS_OF_A_MARKER = 8
# This many columns of the same two letters are taken for markers, and not categories such as M, F.
_FEWEST_MARKERS = 20
_ALLELE_SEPARATORS = frozenset("/|:_ ")

FirstWords = dict[int, frozenset[str]]  # by the column's index


def infer_calls(table: Table, first_words: FirstWords) -> CallColumns | None:
    """Find the columns of calls and their coding, and note the guess. Give None for no calls."""
    for infer in _infer_codes, _infer_digit_pairs, _infer_letters:
        if call_columns := infer(table, first_words):
            return call_columns
    return None


def _infer_codes(table: Table, first_words: FirstWords) -> CallColumns | None:
    """Find the columns that are in the codes of the option `calls`, given now or to the fit."""
    codes = table.options.call_codes
    if not codes:
        return None
    are_given = bool(table.options.calls)
    option = reading_option("calls")
    columns = _columns_of_codes(table, first_words, codes)
    if not columns:
        if are_given:
            some_columns = list(first_words.values())[:100]
            words = sorted(set().union(*some_columns))
            problem(
                "calls-not-found",
                f"{table.path} has none of the codes of ",
                option,
                f" ({', '.join(codes)}). Its cells include {examples(words, 6)}.",
            )
        return None
    note_guess(
        "calls",
        table.path,
        f"{', '.join(codes)} stand for 0 to {len(codes) - 1} copies",
        evidence=f"{option} says so" if are_given else "they did in the fit",
        override=() if are_given else option,
        is_obvious=are_given,
    )
    return CallColumns(columns, table.encode(columns), Coding("codes", tuple(codes)))


def _columns_of_codes(table: Table, first_words: FirstWords, codes: Sequence[str]) -> list[int]:
    """List the columns in which at least half of the words, other than missing ones, are codes."""

    def is_code(word: str) -> bool:
        return copies_of(word, codes) is not None

    @cache  # most columns have the same few words
    def is_in_codes(words: frozenset[str]) -> bool:
        others = [word for word in words if not is_code(word)]
        n_codes = len(words) - len(others)
        n_unknown = sum(not is_missing_beside_codes(table, word) for word in others)
        return n_codes >= n_unknown

    columns = [column for column, words in first_words.items() if is_in_codes(words)]
    # Empty columns pass that test too.
    has_any_code = any(is_code(word) for column in columns for word in first_words[column])
    return columns if has_any_code else []


def _infer_digit_pairs(table: Table, first_words: FirstWords) -> CallColumns | None:
    """Find calls such as 11, 12 and 22, in the form of DIGIT_PAIRS that fits the most columns."""
    if table.options.is_for_prediction:  # a model may have been fitted on the numbers themselves
        may_be_calls = table.options.fit_has_calls
    else:
        may_be_calls = len(table) * len(first_words) >= FEWEST_VALUES
    if not may_be_calls:
        return None
    forms = table.options.fit_symbols("digit pairs") or DIGIT_PAIRS
    columns_by_form = {form: _columns_of_digit_pairs(table, first_words, form) for form in forms}
    best_form = max(columns_by_form, key=lambda form: len(columns_by_form[form]))
    columns = columns_by_form[best_form]
    if not columns:
        return None
    call_columns = CallColumns(columns, table.encode(columns), Coding("digit pairs", (best_form,)))
    _note_coding(table, call_columns, "its calls are pairs of numbered alleles")
    return call_columns


def _columns_of_digit_pairs(table: Table, first_words: FirstWords, form: str) -> list[int]:
    """List the columns of calls in this form, or none unless they are most of the columns."""

    @cache  # most columns have the same few words
    def number_of_alleles(words: frozenset[str]) -> int | None:
        """Give None unless the words are the calls of a marker with at most two alleles."""
        if len(words) > _MOST_WORDS_OF_A_MARKER:
            return None
        calls = [parse_digit_pair(table, word, form) for word in words]
        alleles = _alleles_in(calls)
        return None if None in calls or len(alleles) > 2 else len(alleles)

    n_alleles_by_column = {}
    for column, words in first_words.items():
        if (n_alleles := number_of_alleles(words)) is not None:
            n_alleles_by_column[column] = n_alleles

    # 0/0 and 1/1 fit the form "apart", with 0/0 as missing. But unless a quarter of the columns
    # have a second allele, 0/0 is rather a VCF's reference.
    if form == "apart" and not table.options.fit_symbols("digit pairs"):
        n_polymorphic = sum(n_alleles == 2 for n_alleles in n_alleles_by_column.values())
        if n_polymorphic < len(first_words) / 4:
            return []
    n_with_calls = sum(n_alleles > 0 for n_alleles in n_alleles_by_column.values())
    are_most = n_with_calls > max(len(first_words) / 2, 2)
    return list(n_alleles_by_column) if are_most else []


def _alleles_in(calls: Iterable[Call | None]) -> set[str]:
    return {allele for call in calls if call for allele in call}


def _infer_letters(table: Table, first_words: FirstWords) -> CallColumns | None:
    """Find calls such as AG, 0/1, Aa or a cross's H, and tell those codings apart."""
    columns = _columns_of_letters(table, first_words)
    if not columns:
        return None
    options = table.options
    cells = table.encode(columns)
    words = [word for word in cells.words if word not in options.missing]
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
    call_columns = CallColumns(columns, cells, coding)
    _note_coding(table, call_columns, decision)
    if coding.kind != "letter case" and not options.is_for_prediction:
        _refuse_lost_calls(table, cells, parse_calls(table, cells.words, coding))
    return call_columns


def _alleles_numbered_from_0(table: Table, words: list[str]) -> tuple[str, ...]:
    """Give the alleles of calls such as 0/1, where 0 is the reference. Give none for other calls.

    New samples may all be 1/1, so the fit's alleles hold if the table has no others.
    """
    alleles = _alleles_in(parse_calls(table, words, Coding("letters")))
    if REFERENCE_ALLELE in alleles:
        return tuple(sorted(alleles))
    fitted = table.options.fit_symbols("letters")
    return fitted if alleles.issubset(fitted) else ()


class _LetterEvidence(NamedTuple):
    """What a column's first words show."""

    is_empty: bool  # all are missing calls
    may_be_calls: bool  # at least half of the others could be calls
    are_surely_calls: bool  # they are also pairs of just two alleles, such as AA and AG


def _columns_of_letters(table: Table, first_words: FirstWords) -> list[int]:
    """List the columns of calls as letters.

    A column that only may be calls, such as one of M and F, is taken so only if most columns are.
    """
    declared_missing = set(table.options.missing)
    evidence_by_words = {
        words: _letter_evidence(words - declared_missing) for words in set(first_words.values())
    }
    evidence = {column: evidence_by_words[words] for column, words in first_words.items()}
    possible = [column for column in evidence if evidence[column].may_be_calls]
    empty = [column for column in evidence if evidence[column].is_empty]
    n_filled = len(evidence) - len(empty)
    if len(possible) <= max(n_filled / 2, 1):
        return [column for column in evidence if evidence[column].are_surely_calls]
    if empty:
        # These may be markers too. But a 0 passes for a missing call, and numbers may follow it.
        cells = table.encode(empty)
        is_number = np.array([_is_number(word) for word in cells.words])
        n_numbers = cells.counts() @ is_number
        empty = list(compress(empty, n_numbers == 0))
    return sorted(possible + empty)


def _is_number(word: str) -> bool:
    """Tell whether a word is a number, other than one that may mark a missing call."""
    return looks_numeric(word) and not is_no_call(word)


def holds_letter_calls(table: Table, column: int) -> bool:
    """Tell whether a column's cells are pairs of just two alleles, such as AA, AG and GG."""
    words = frozenset(table.cells(column)) - set(table.options.missing)
    return _letter_evidence(words).are_surely_calls


def _letter_evidence(words: frozenset[str]) -> _LetterEvidence:
    if any(map(_is_number, words)):
        return _LetterEvidence(is_empty=False, may_be_calls=False, are_surely_calls=False)
    present = [word for word in words if not is_no_call(word)]
    if not present:
        return _LetterEvidence(is_empty=True, may_be_calls=False, are_surely_calls=False)
    may_be_calls = sum(map(may_be_call, present)) >= len(present) / 2
    alleles = set("".join(present).upper()) - _ALLELE_SEPARATORS
    are_pairs = all(len(word) > 1 for word in present)
    return _LetterEvidence(
        is_empty=False,
        may_be_calls=may_be_calls,
        are_surely_calls=may_be_calls and are_pairs and len(alleles) <= 2,
    )


def _note_coding(table: Table, call_columns: CallColumns, decision: str) -> None:
    """Tell the user of the coding, with examples of the calls and of the missing ones."""
    words = call_columns.cells.words
    calls = parse_calls(table, words, call_columns.coding)
    if None in calls:  # `read_calls` will refuse the table
        return
    call_words = sorted(word for word, call in zip(words, calls, strict=True) if call)
    missing_words = [word for word in words if word and word not in call_words]
    evidence = f"its cells are {examples(call_words, 4)}"
    if missing_words:
        evidence += f" and, for missing, {examples(missing_words, 6)}"
    note_guess("calls", table.path, decision, evidence=evidence, override=reading_option("calls"))


def _refuse_lost_calls(table: Table, cells: CodedCells, calls: list[Call | None]) -> None:
    """Refuse a table in which many cells have a letter that is read as missing, but may be a call.

    N may be the strain NOD, and X is MSTmap's heterozygote. `calls` has an item for each word.
    """
    if None in calls or cells.codes.size < FEWEST_VALUES:
        return
    homozygotes = {call[0] for call in calls if call and len(set(call)) == 1}
    has_heterozygote = any(len(set(call)) > 1 for call in calls if call)

    def may_be_lost_call(word: str) -> bool:
        is_surely_missing = word.casefold() in MISSING_WORDS or word in table.options.missing
        if is_surely_missing or not word.isalpha() or len(word) > 2:
            return False
        may_be_homozygote = len(homozygotes) < 2
        may_be_heterozygote = word in "Xx" and not has_heterozygote
        is_partial_call = not is_no_call(word)  # such as R/qtl's C and D
        return may_be_homozygote or may_be_heterozygote or is_partial_call

    doubtful_codes = [
        code for code, word in enumerate(cells.words) if not calls[code] and may_be_lost_call(word)
    ]
    if not doubtful_codes:
        return
    share = cells.counts()[:, doubtful_codes].sum() / cells.codes.size
    if share > MOST_MISSING_SHARE:
        words = [cells.words[code] for code in doubtful_codes]
        problem(
            "calls-read-as-missing",
            f"{table.path}: {share:.0%} of the cells are {' or '.join(words)}, which would be "
            "read as missing. If they are calls, name the codes for 0, 1 and 2 copies with ",
            reading_option("calls"),
            ". If they are missing, confirm it with ",
            reading_option("data_missing", words),
            ".",
        )
