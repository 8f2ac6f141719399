"""Columns of genotype calls that are written as words, and the coding that the table shows."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import compress

import numpy as np

from component_lasso.features.named import Block, Features, Variant, looked_up
from component_lasso.formats.genotypes.letters import (
    IUPAC,
    Call,
    by_case,
    calls_of,
    count_alleles,
    differ_by_case,
    is_no_call,
    may_be_call,
    parents_of,
)
from component_lasso.formats.tables.missing_calls import FEWEST_VALUES, MOST_MISSING
from component_lasso.formats.tables.numbers import (
    MISSING_WORDS,
    looks_numeric,
    without_zero_decimals,
)
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.words import Coded
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.problems import problem
from component_lasso.runtime.wording import examples

_FIRST_SAMPLES = 30
_MOST_WORDS = 8  # in a column of pairs of two alleles, with its gaps
# Two alleles side by side. They are numbered 0 and 1, 1 and 2, or 1 to 4 for the bases.
_PAIRS = {
    "from 0": re.compile(r"([01])([01])"),
    "from 1": re.compile(r"0{0,2}([1-4])0{0,2}([1-4])"),  # Genepop pads them, as in 0102
    "apart": re.compile(r"([1-4])[ /|:]([1-4])"),
}
_NUMBERED_GAP = re.compile(r"0+|0\d|\d0|0[ /|:]0|9+|-9+|-1")
_TRUTHS = {"FALSE": 0, "False": 0, "false": 0, "TRUE": 1, "True": 1, "true": 1}
# So many columns of the same two letters are no categories, such as M and F.
_FEWEST_MARKERS = 20

Starts = dict[int, frozenset[str]]  # the distinct words of each column, in the first samples


def starts_of(table: Table, columns: Sequence[int]) -> Starts:
    return (
        dict(zip(columns, table.first_words(columns, _FIRST_SAMPLES), strict=True))
        if columns
        else {}
    )


def calls_in(table: Table, starts: Starts, ids: list[str]) -> tuple[list[int], Features] | None:
    """Return the columns that hold such calls, and their features."""
    codes = table.options.calls or table.options.remembered("calls")
    if codes and (found := _in_codes(table, starts, codes)):
        return found, _from_codes(table, found, ids, codes)
    if table.options.calls:
        seen = sorted({word for words in [*starts.values()][:100] for word in words})
        problem(
            f"{table.path} has none of the codes of --calls ({', '.join(codes)}). Its cells "
            f"include {examples(seen, 6)}."
        )
    fitted = table.options.remembered("digit_pairs")
    forms = [fitted] if fitted in _PAIRS else list(_PAIRS)
    found, form = max(((_in_digits(table, starts, f), f) for f in forms), key=lambda f: len(f[0]))
    if found:
        return found, _from_digits(table, found, ids, form)
    found = _lettered(table, starts)
    return (found, _from_letters(table, found, ids)) if found else None


def truths_in(table: Table, starts: Starts, ids: list[str]) -> tuple[list[int], Features] | None:
    """Return the columns of TRUE and FALSE, and their features of 1 and 0."""
    columns = [
        column
        for column, words in starts.items()
        if not words.isdisjoint(_TRUTHS) and all(w in _TRUTHS or table.is_missing(w) for w in words)
    ]
    if not columns:
        return None
    coded = _coded(table, columns)
    for place, word in enumerate(coded.words):
        if word not in _TRUTHS and not table.is_missing(word):
            problem(
                f"{_first_place(table, columns, coded, place)}: {word!r} is neither TRUE nor "
                "FALSE. Correct it, or declare it with --data-missing."
            )
    return columns, _looked_up(table, columns, ids, coded, [*map(_TRUTHS.get, coded.words)])


def _coded(table: Table, columns: list[int]) -> Coded:
    coded = table.coded(columns, any_words=True)
    assert coded is not None
    return coded


def _chosen(starts: Starts, is_member: Callable[[frozenset[str]], bool]) -> list[int]:
    is_member = cache(is_member)
    return [column for column, words in starts.items() if is_member(words)]


def _copies(word: str, codes: Sequence[str]) -> int | None:
    """Return the place of a word among the codes, in any letter case if that leaves no doubt."""
    if (word := without_zero_decimals(word)) in codes:
        return codes.index(word)
    alike = [k for k, code in enumerate(codes) if code.casefold() == word.casefold()]
    return alike[0] if len(alike) == 1 else None


def _is_gap(table: Table, word: str) -> bool:
    """Tell whether a word marks a gap. Beside codes that may be any numbers, a 0 does not."""
    return table.is_missing(word) or (is_no_call(word) and not word.isdecimal())


def _in_codes(table: Table, starts: Starts, codes: Sequence[str]) -> list[int]:
    def count_known(words: frozenset[str]) -> int:
        return sum(_copies(word, codes) is not None for word in words)

    def is_coded(words: frozenset[str]) -> bool:
        others = [w for w in words if _copies(w, codes) is None and not _is_gap(table, w)]
        return count_known(words) >= len(others)

    found = _chosen(starts, is_coded)
    return found if any(count_known(starts[column]) for column in found) else []


def _from_codes(table: Table, columns: list[int], ids: list[str], codes: Sequence[str]) -> Features:
    coded = _coded(table, columns)
    copies = [_copies(word, codes) for word in coded.words]
    for place, (word, count) in enumerate(zip(coded.words, copies, strict=True)):
        if count is None and not _is_gap(table, word):
            problem(
                f"{_first_place(table, columns, coded, place)}: {word!r} is none of the calls "
                f"{', '.join(codes)}. Correct it, or declare it with --data-missing or --calls."
            )
    guess(
        "calls",
        table.path,
        f"{', '.join(codes)} stand for 0 to {len(codes) - 1} copies",
        evidence="--calls says so" if table.options.calls else "they did in the fit",
        override="" if table.options.calls else "--calls",
        is_obvious=bool(table.options.calls),
        settings={"calls": list(codes)},
    )
    return _looked_up(table, columns, ids, coded, copies)


def _looked_up(
    table: Table, columns: list[int], ids: list[str], coded: Coded, copies: list[int | None]
) -> Features:
    every = np.arange(len(columns))
    values = looked_up(coded.codes, every, np.array([copies], float), np.zeros_like(every))
    names = [table.names[k] for k in columns]
    variants = [table.sites.get(name) for name in names]
    return Features(ids, names, variants, [Block(values, np.arange(len(ids)))])


def _in_digits(table: Table, starts: Starts, form: str) -> list[int]:
    """Find the columns of two numbered alleles side by side, such as 11, 12 and 22."""

    @cache
    def count_alleles_in(words: frozenset[str]) -> int | None:
        if len(words) > _MOST_WORDS:
            return None
        calls = [_numbered_call(table, word, form) for word in words]
        count = len({allele for call in calls for allele in call or ()})
        return None if None in calls or count > 2 else count

    holds_calls = table.options.remembered("holds_calls")  # a model may have the numbers themselves
    if holds_calls is False or (not holds_calls and len(table) * len(starts) < FEWEST_VALUES):
        return []
    counts = {k: n for k, words in starts.items() if (n := count_alleles_in(words)) is not None}
    # Where 1/1 has no other allele beside it, 0/0 is a VCF's reference and no gap.
    is_new = form == "apart" and not table.options.remembered("digit_pairs")
    if is_new and 4 * sum(n == 2 for n in counts.values()) < len(starts):
        return []
    return list(counts) if 2 * sum(map(bool, counts.values())) > max(len(starts), 4) else []


def _numbered_call(table: Table, word: str, form: str) -> Call | None:
    if table.is_missing(word):
        return ()
    if found := _PAIRS[form].fullmatch(word):
        return found.groups()
    return () if form != "from 0" and _NUMBERED_GAP.fullmatch(word) else None


def _from_digits(table: Table, columns: list[int], ids: list[str], form: str) -> Features:
    coded = _coded(table, columns)
    calls = [_numbered_call(table, word, form) for word in coded.words]
    _note_coding(
        table, coded, calls, "its calls are pairs of numbered alleles", {"digit_pairs": form}
    )
    return _counted(table, columns, ids, coded, calls)


def _lettered(table: Table, starts: Starts) -> list[int]:
    """Find the columns of calls as letters. A lone one is a category, unless of two alleles."""
    kind = cache(lambda words: _kind(words - {*table.options.missing}))
    kinds = np.array([kind(words) for words in starts.values()])
    called, empty, plain = ([*compress(starts, kinds[:, k])] for k in range(3))
    if len(called) <= max(len(starts) - len(empty), 2) / 2:
        return plain
    if empty:  # a 0 may be a number after all
        coded = _coded(table, empty)
        is_number = [_has_numbers([word]) for word in coded.words]
        empty = [*compress(empty, coded.counts() @ is_number == 0)]
    return sorted(called + empty)


def _has_numbers(cells: Iterable[str]) -> bool:
    return any(looks_numeric(word) and not is_no_call(word) for word in cells)


def _kind(cells: frozenset[str]) -> tuple[bool, bool, bool]:
    """Tell whether they may be calls, are all missing, and can hardly be anything but calls."""
    if _has_numbers(cells):
        return False, False, False
    words = [word for word in cells if not is_no_call(word)]
    may_be = 0 < len(words) <= 2 * sum(map(may_be_call, words))
    is_sure = (
        may_be and min(map(len, words)) > 1 and len({*"".join(words).upper()} - {*"/|:_ "}) <= 2
    )
    return may_be, not words, is_sure


def _from_letters(table: Table, columns: list[int], ids: list[str]) -> Features:
    coded, options = _coded(table, columns), table.options
    words = [word for word in coded.words if word not in options.missing]
    if options.remembered("by_case") or differ_by_case(words):
        return _from_cases(table, columns, ids, coded)
    are_markers = bool(table.sites) or len(columns) >= _FEWEST_MARKERS
    parents = parents_of(coded.words, options.missing, options.remembered("parents"), are_markers)
    calls = calls_of(coded.words, options.missing, parents)
    letters = {word.upper() for word, call in zip(coded.words, calls, strict=True) if call}
    if not parents and len(ids) > 1 and letters <= IUPAC.keys():  # Y/N or R/S: no homozygote
        calls = [None if call else call for call in calls]
    if parents:
        decision = f"its calls are those of a cross of {' and '.join(parents)}"
        _note_coding(table, coded, calls, decision, {"parents": list(parents)})
    else:
        _note_coding(table, coded, calls, "it holds genotype calls as letters", {})
    if None not in calls and not options.is_for_prediction:
        _refuse_lost_calls(table, coded, calls)
    return _counted(table, columns, ids, coded, calls, parents or ())


def _from_cases(table: Table, columns: list[int], ids: list[str], coded: Coded) -> Features:
    calls = [() if table.is_missing(word) else by_case(word) for word in coded.words]
    decision = "its alleles are a capital and a small letter, and the small one is counted"
    _note_coding(table, coded, calls, decision, {"by_case": True})
    return _counted(table, columns, ids, coded, calls, "AB")


def _note_coding(
    table: Table,
    coded: Coded,
    calls: list[Call | None],
    decision: str,
    settings: dict[str, object],
) -> None:
    if None in calls:
        return
    spelled = sorted(word for word, call in zip(coded.words, calls, strict=True) if call)
    gaps = [word for word in coded.words if word and word not in spelled]
    evidence = f"its cells are {examples(spelled, 4)}"
    if gaps:
        evidence += f" and, for missing, {examples(gaps, 6)}"
    guess("calls", table.path, decision, evidence=evidence, override="--calls", settings=settings)


def _refuse_lost_calls(table: Table, coded: Coded, calls: list[Call | None]) -> None:
    """Stop if many cells have a letter that usually marks a gap, but may be a call here.

    N may be the strain NOD, and X is MSTmap's heterozygote.
    """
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
                f"{table.path}: {share:.0%} of the cells are {' or '.join(words)}, which would be "
                "read as missing. If they are calls, name the codes for 0, 1 and 2 copies with "
                f"--calls. If they are missing, confirm it with --data-missing {','.join(words)}."
            )


def _counted(
    table: Table,
    columns: list[int],
    ids: list[str],
    coded: Coded,
    calls: list[Call | None],
    parents: Sequence[str] = (),
) -> Features:
    for place in [place for place, call in enumerate(calls) if call is None][:10]:
        problem(
            f"{_first_place(table, columns, coded, place)}: {coded.words[place]!r} is neither a "
            "number nor a genotype call like the others. Correct it, declare it with "
            "--data-missing, name the file's codes with --calls, or name the column in "
            "--covariates or --ignore."
        )
    names = (table.names[column] for column in columns)
    sites = [table.sites.get(name) or Variant(name, "", 0, "", "") for name in names]
    return count_alleles(ids, sites, coded, [call or () for call in calls], parents)


def _first_place(table: Table, columns: list[int], coded: Coded, word: int) -> str:
    column, sample = np.unravel_index(np.argmax(coded.codes == word), coded.codes.shape)
    return table.locate(int(sample), columns[column])
