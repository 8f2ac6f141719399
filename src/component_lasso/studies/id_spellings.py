"""Match the IDs of two files that spell them differently: L-07 and l07, or L07 and bam/L07.bam.

IDs are compared in several reduced forms:

- The *plain form* has no letter case and no separators.
- The *unpadded form* has no leading zeros either.
- The *core* is the plain form without the words that all IDs of a list start or end with.

A short ID may also be embedded in a long one. What surrounds it there is its *frame*, and such
matches count only if many IDs have the same frame.
"""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations_with_replacement, islice
from typing import NamedTuple

from component_lasso.features.names import are_row_numbers, in_digits, r_name, respellings
from component_lasso.formats.tables.numbers import looks_numeric

_SEPARATOR_CHARACTER = r"[-_.\s/:|\u2010-\u2015]"
_SEPARATOR = re.compile(f"{_SEPARATOR_CHARACTER}+")
_INNER_SEPARATOR = re.compile(rf"(?<=[^\W_]){_SEPARATOR_CHARACTER}+(?=[^\W_])")
# Runs of digits, and runs of letters, which end where a capital follows a small letter.
_WORD = re.compile(r"\d+|(?:(?![a-z][A-Z])[^\W\d_])+(?:[a-z](?=[A-Z]))?|[a-z]")
# All that comes before a file's name in a path.
_FOLDERS = re.compile(r".*[/\\](?=[^/\\]+\.[A-Za-z]\w*$)")
# PLINK joins FID and IID, which are often the same.
_DOUBLED = re.compile(r"^(.+)_\1$")
# Only this many words of an ID are searched, as the number of their runs grows with its square.
_MOST_WORDS = 24
# So many IDs of a list are enough to tell whether it embeds those of another.
_PROBED_IDS = 200
# A frame is trusted once this many whole names are found in it.
_FEWEST_NAMES = 5


class _IdFrame(NamedTuple):
    """What surrounds a short ID within a long one. A piece is the text between two separators."""

    n_pieces_before: int
    joined_before: str  # any text that touches the ID, with no separator between
    joined_after: str
    n_pieces_after: int


class IdList:
    """The distinct IDs of one column or header, with their reduced forms.

    Each `by_...` property maps a form to the ID as written, and omits forms that several IDs share.
    """

    def __init__(self, cells: Iterable[str]) -> None:
        self.written = [cell for cell in dict.fromkeys(cells) if cell]

    def __len__(self) -> int:
        return len(self.written)

    @cached_property
    def with_r_names(self) -> frozenset[str]:
        """The IDs both as written and as R would rewrite them in a header."""
        return frozenset([*self.written, *map(r_name, self.written)])

    @cached_property
    def embedded_forms(self) -> frozenset[str]:
        """The plain forms of every run of words in an evenly spaced subset of the IDs."""
        step = math.ceil(len(self) / _PROBED_IDS)
        forms: set[str] = set()
        for sample in self.written[::step]:
            name = _FOLDERS.sub("", sample)
            forms.update(_plain_form(name[start:end]) for start, end in _runs_of_words(name))
        return frozenset(forms)

    @cached_property
    def by_plain_form(self) -> dict[str, str]:
        return _by_unique_form(self.written, [_plain_form(each) for each in self.written])

    @cached_property
    def by_unpadded_form(self) -> dict[str, str]:
        return _by_unique_form(self.written, [_unpadded_form(each) for each in self.written])

    @cached_property
    def by_core(self) -> dict[str, str]:
        """The IDs by their cores. Empty if those are serial numbers: Plot_1 is not Line_1."""
        split_ids = [_SEPARATOR.split(_FOLDERS.sub("", sample)) for sample in self.written]
        n_leading = _count_common_start(split_ids)
        n_trailing = _count_common_start([pieces[n_leading:][::-1] for pieces in split_ids])
        cores = ["-".join(pieces[n_leading : len(pieces) - n_trailing]) for pieces in split_ids]
        if len(self) < 2 or IdList(cores).are_serial_numbers:
            return {}
        return _by_unique_form(self.written, [_plain_form(core) for core in cores])

    @cached_property
    def are_numbers(self) -> bool:
        return all(map(looks_numeric, self.written))

    @cached_property
    def are_serial_numbers(self) -> bool:
        """Whether they are mostly the first few numbers, which any two lists share by chance."""
        if not all(sample.isdecimal() and len(sample) < 10 for sample in self.written):
            return False
        # Up to twice the list's length, which allows for gaps in the numbering.
        n_small = sum(int(sample) <= 2 * len(self) for sample in self.written)
        return 2 * n_small > len(self)


def count_shared(ids: IdList, other_ids: IdList) -> int:
    """Count the `ids` that are among `other_ids`, as written or as R would write them."""
    known = other_ids.with_r_names
    if known.isdisjoint(ids.with_r_names):
        return 0
    return sum(sample in known or r_name(sample) in known for sample in ids.written)


def count_alike(ids: IdList, other_ids: IdList) -> int:
    """Count the samples that two lists seem to share, by the spelling that matches the most."""
    counts = [
        count_shared(ids, other_ids),
        len(ids.by_unpadded_form.keys() & other_ids.by_unpadded_form.keys()),
    ]
    if not (ids.are_numbers and other_ids.are_numbers):
        counts.append(len(ids.by_plain_form.keys() & other_ids.by_plain_form.keys()))
    for long, short in (ids, other_ids), (other_ids, ids):
        if not short.are_serial_numbers:
            counts += [_count_short_ids(pairs) for pairs in _embeddings_by_frame(long, short)]
    return max(counts)


def count_without_zeros(left: Sequence[str], right: Sequence[str]) -> int:
    """Count the IDs that would match but for leading zeros."""
    return len(set(map(_unpadded_form, left)) & set(map(_unpadded_form, right)))


def other_spellings(left: IdList, right: IdList, trusts_numbers: bool = False) -> dict[str, str]:
    """Map each ID of `right` that `left` lacks to the one there that is surely the same sample.

    The safest kinds of match are tried first, and no ID is matched twice. With `trusts_numbers`, a
    list that only counts 1, 2, 3 may match S1, S2, S3 or 001, 002, 003.
    """
    exact = set(left.written) & set(right.written)
    if len(exact) == min(len(left), len(right)):
        return {}
    left_of_right: dict[str, str] = {}

    def add_unmatched(pairs: dict[str, str]) -> None:
        taken = exact | set(left_of_right.values())
        for right_id, left_id in pairs.items():
            if right_id not in exact and right_id not in left_of_right and left_id not in taken:
                left_of_right[right_id] = left_id

    for rewrite in _rewritings_by_programs(left, right):
        add_unmatched(respellings(left.written, right.written, rewrite))
    add_unmatched(_pair_by_form(left.by_plain_form, right.by_plain_form))
    has_row_numbers = are_row_numbers(left.written) or are_row_numbers(right.written)
    if trusts_numbers or not has_row_numbers:
        add_unmatched(_pair_by_form(left.by_unpadded_form, right.by_unpadded_form))

    # Where other IDs match whole, L1-2 is probably not L1 but another sample. So embedded matches
    # count only if they outnumber those above.
    embedded = _pair_embedded(left, right, trusts_numbers)
    if len(embedded) > len(exact) + len(left_of_right):
        add_unmatched(embedded)
    return left_of_right


def _pair_by_form(left_by_form: dict[str, str], right_by_form: dict[str, str]) -> dict[str, str]:
    """Map each right ID to the left ID that has the same form."""
    return {
        right_id: left_by_form[form]
        for form, right_id in right_by_form.items()
        if form in left_by_form
    }


# The reduced forms of one ID.


def _plain_form(sample: str) -> str:
    """Drop letter case and separators, except that 1-11 stays apart from 11-1."""
    sample = unicodedata.normalize("NFC", sample)  # macOS keeps accents apart in a file's name

    def hyphen_between_digits(separator: re.Match[str]) -> str:
        neighbours = sample[separator.start() - 1] + sample[separator.end()]
        return "-" if neighbours.isdigit() else ""

    return _INNER_SEPARATOR.sub(hyphen_between_digits, sample).casefold()


def _unpadded_form(sample: str) -> str:
    """Drop leading zeros too, as a spreadsheet does, except that 1.05 stays apart from 1.5."""
    return _plain_form(re.sub(r"(?<!\d)(?<!\d\.)0+(?=\d)", "", _as_integer_text(sample)))


def _rewritings_by_programs(left: IdList, right: IdList) -> list[Callable[[str], str]]:
    """List the functions that make or undo the changes which common programs make to an ID."""
    rewritings: list[Callable[[str], str]] = [_without_cel_suffix, r_name, _as_integer_text]
    for ids in left, right:
        if all(map(_DOUBLED.fullmatch, ids.written)):
            return [*rewritings, _undoubled]
    return rewritings


def _without_cel_suffix(sample: str) -> str:
    return re.sub(r"(?i)\.cel$", "", sample)


def _undoubled(sample: str) -> str:
    return _DOUBLED.sub(r"\1", sample)


def _as_integer_text(sample: str) -> str:
    """Restore a whole number that pandas wrote as 28.0, or R as 1e+05."""
    return re.sub(r"^(\d+)\.0$", r"\1", in_digits(sample))


def _count_common_start(split_ids: list[list[str]]) -> int:
    """Count the non-empty pieces that all of these IDs start with."""
    count = 0
    for pieces in zip(*split_ids, strict=False):
        if not pieces[0] or len(set(pieces)) > 1:
            break
        count += 1
    return count


def _by_unique_form(samples: list[str], forms: list[str]) -> dict[str, str]:
    """Map each form to its sample, if no other has that form."""
    counts = Counter(forms)
    return {form: sample for form, sample in zip(forms, samples, strict=True) if counts[form] == 1}


# Short IDs within long ones.


def _pair_embedded(left: IdList, right: IdList, trusts_numbers: bool) -> dict[str, str]:
    """Map right IDs to left IDs, taking as the long ones whichever side gives more pairs."""
    if_left_is_long = _unambiguous_embeddings(left, right, trusts_numbers)
    if_right_is_long = _unambiguous_embeddings(right, left, trusts_numbers)
    if len(if_right_is_long) > len(if_left_is_long):
        return if_right_is_long
    return {right_id: left_id for left_id, right_id in if_left_is_long.items()}


def _unambiguous_embeddings(long: IdList, short: IdList, trusts_numbers: bool) -> dict[str, str]:
    """Map each long ID to the short one in it, unless that is in several or could be elsewhere."""
    if short.are_serial_numbers and not trusts_numbers:
        return {}
    by_frame = _embeddings_by_frame(long, short)
    if not by_frame:
        return {}
    best = by_frame[0]
    for rival in by_frame[1:]:
        if 2 * _count_short_ids(rival) >= _count_short_ids(best) and rival != best:
            return {}
    counts = Counter(best.values())
    return {long_id: short_id for long_id, short_id in best.items() if counts[short_id] == 1}


def _embeddings_by_frame(long: IdList, short: IdList) -> list[dict[str, str]]:
    """Map long IDs to short ones, once for each frame that holds many. The fullest comes first."""
    if long.are_numbers or not len(short):
        return []
    for short_by_form in short.by_plain_form, short.by_core:
        if short_by_form.keys().isdisjoint(long.embedded_forms):
            continue
        pairs_by_frame: dict[_IdFrame, dict[str, str]] = defaultdict(dict)
        for long_id in long.written:
            for frame, short_id in _embedded_ids(long_id, short_by_form):
                pairs_by_frame[frame][long_id] = short_id

        # Numbers and the cores of names meet by chance more easily than whole names do.
        enough = max(min(len(long), len(short)) / 2, 2)
        if short_by_form is short.by_plain_form and not short.are_numbers:
            enough = min(enough, _FEWEST_NAMES)
        found = [pairs for pairs in pairs_by_frame.values() if _count_short_ids(pairs) >= enough]
        if found:
            return sorted(found, key=_count_short_ids, reverse=True)
    return []


def _count_short_ids(short_of_long: dict[str, str]) -> int:
    return len(set(short_of_long.values()))


def _runs_of_words(name: str) -> list[tuple[int, int]]:
    """List the start and the end of each run of adjacent words."""
    words = list(islice(_WORD.finditer(name), _MOST_WORDS))
    return [(first.start(), last.end()) for first, last in combinations_with_replacement(words, 2)]


def _embedded_ids(long_id: str, short_by_form: dict[str, str]) -> Iterator[tuple[_IdFrame, str]]:
    """Give the short IDs that are runs of its words, but not those within a longer such run."""
    name = _FOLDERS.sub("", long_id)
    spans = [
        (start, end)
        for start, end in _runs_of_words(name)
        if _plain_form(name[start:end]) in short_by_form
    ]
    for span in spans:
        start, end = span
        if any(other != span and other[0] <= start and end <= other[1] for other in spans):
            continue
        before = _SEPARATOR.split(name[:start])
        after = _SEPARATOR.split(name[end:])
        frame = _IdFrame(
            n_pieces_before=len(before),
            joined_before=before[-1],
            joined_after=after[0],
            n_pieces_after=len(after),
        )
        yield frame, short_by_form[_plain_form(name[start:end])]
