"""One sample's ID as two files spell it: L-07 and l07, or L07 and aligned/L07.bam."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations_with_replacement, islice, takewhile

from component_lasso.features.names import are_row_numbers, in_digits, r_name, respellings
from component_lasso.formats.tables.numbers import looks_numeric

_MARK = r"[-_.\s/:|\u2010-\u2015]"
_SEPARATOR = re.compile(f"{_MARK}+")
_INNER_SEPARATOR = re.compile(rf"(?<=[^\W_]){_MARK}+(?=[^\W_])")
# Runs of digits, and words, which end where a capital follows a small letter.
_WORD = re.compile(r"\d+|(?:(?![a-z][A-Z])[^\W\d_])+(?:[a-z](?=[A-Z]))?|[a-z]")
_FOLDERS = re.compile(r".*[/\\](?=[^/\\]+\.[A-Za-z]\w*$)")
_DOUBLED = re.compile(r"^(.+)_\1$")  # PLINK joins FID and IID, which are often the same
_MOST_WORDS = 24
_PROBES = 200
_FEWEST_NAMES = 5

# Around a short ID in a long one: the separators before, any letters joined to either end of it,
# and the separators after.
_Frame = tuple[int, str, str, int]


class Ids:
    """The distinct IDs of one column or header."""

    def __init__(self, cells: Iterable[str]) -> None:
        self.written = [cell for cell in dict.fromkeys(cells) if cell]

    def __len__(self) -> int:
        return len(self.written)

    @cached_property
    def with_r_names(self) -> frozenset[str]:
        return frozenset([*self.written, *map(r_name, self.written)])

    @cached_property
    def plain_runs(self) -> frozenset[str]:
        """The plain forms of every run of words in some of the IDs, evenly spaced."""
        probes = [_FOLDERS.sub("", cell) for cell in self.written[:: -(-len(self) // _PROBES)]]
        return frozenset(plain_form(whole[a:b]) for whole in probes for a, b in _runs(whole))

    @cached_property
    def by_plain_form(self) -> dict[str, str]:
        return _one_each(self.written, [*map(plain_form, self.written)])

    @cached_property
    def by_unpadded_form(self) -> dict[str, str]:
        return _one_each(self.written, [*map(_unpadded_form, self.written)])

    @cached_property
    def are_numbers(self) -> bool:
        return all(map(looks_numeric, self.written))

    @cached_property
    def are_serial_numbers(self) -> bool:
        """Whether they are mostly the first few numbers, which any two lists share by chance."""
        are_whole = all(cell.isdecimal() and len(cell) < 10 for cell in self.written)
        return are_whole and 2 * sum(int(c) <= 2 * len(self) for c in self.written) > len(self)

    @cached_property
    def by_core(self) -> dict[str, str]:
        """By their plain forms, without the whole words that all of them start or end with."""
        parts = [_SEPARATOR.split(_FOLDERS.sub("", cell)) for cell in self.written]
        start = _count_common(parts)
        end = _count_common([each[start:][::-1] for each in parts])
        cores = ["-".join(each[start : len(each) - end]) for each in parts]
        if len(self) < 2 or Ids(cores).are_serial_numbers:  # Plot_1 is not Line_1
            return {}
        return _one_each(self.written, [*map(plain_form, cores)])


def plain_form(sample: str) -> str:
    """Drop letter case and separators, except that 1-11 stays apart from 11-1."""

    def kept(found: re.Match[str]) -> str:
        return "-" if (sample[found.start() - 1] + sample[found.end()]).isdigit() else ""

    sample = unicodedata.normalize("NFC", sample)  # macOS keeps accents apart in a file's name
    return _INNER_SEPARATOR.sub(kept, sample).casefold()


def count_shared(ours: Ids, theirs: Ids) -> int:
    """Count those of ours that are theirs, as written or as R would write them."""
    known = theirs.with_r_names
    if known.isdisjoint(ours.with_r_names):
        return 0
    return sum(cell in known or r_name(cell) in known for cell in ours.written)


def count_alike(ours: Ids, theirs: Ids) -> int:
    """Count the samples that the two lists seem to share, however they spell them."""
    unpadded = ours.by_unpadded_form.keys() & theirs.by_unpadded_form.keys()  # 28.0 is 28 there
    counts = [count_shared(ours, theirs), len(unpadded)]
    if not (ours.are_numbers and theirs.are_numbers):
        counts.append(len(ours.by_plain_form.keys() & theirs.by_plain_form.keys()))
    for long, short in (ours, theirs), (theirs, ours):
        if not short.are_serial_numbers:
            counts += [len(set(pairs.values())) for pairs in _found_within(long, short)]
    return max(counts)


def other_spellings(left: Ids, right: Ids, in_numbers: bool = False) -> dict[str, str]:
    """Map each ID of `right` that `left` lacks to the one there that is surely the same sample.

    With `in_numbers`, a side that only counts 1, 2, 3 may match S1, S2, S3 or 001, 002, 003.
    """
    exact = set(left.written) & set(right.written)
    if len(exact) == min(len(left), len(right)):
        return {}
    pairs: dict[str, str] = {}

    def add(found: dict[str, str]) -> None:
        taken = exact | set(pairs.values())
        for theirs, ours in found.items():
            if theirs not in exact and theirs not in pairs and ours not in taken:
                pairs[theirs] = ours

    changes = [_without_cel, r_name, _without_point]
    if any(all(map(_DOUBLED.fullmatch, side.written)) for side in (left, right)):
        changes.append(lambda sample: _DOUBLED.sub(r"\1", sample))
    for change in changes:
        add(respellings(left.written, right.written, change))
    known = left.by_plain_form
    add({theirs: known[key] for key, theirs in right.by_plain_form.items() if key in known})
    if in_numbers or not any(are_row_numbers(side.written) for side in (left, right)):
        add(_but_for_zeros(left, right))
    # L1-2 is not L1 in a list that has L1's like, so a frame must explain more than the above did.
    framed = [
        {ours: theirs for theirs, ours in _one_to_one(left, right, in_numbers).items()},
        _one_to_one(right, left, in_numbers),
    ]
    if len(best := max(framed, key=len)) > len(exact) + len(pairs):
        add(best)
    return pairs


def count_without_zeros(left: Sequence[str], right: Sequence[str]) -> int:
    """Count the IDs that would match but for leading zeros."""
    return len({*map(_unpadded_form, left)} & {*map(_unpadded_form, right)})


def _but_for_zeros(left: Ids, right: Ids) -> dict[str, str]:
    known = left.by_unpadded_form
    return {theirs: known[key] for key, theirs in right.by_unpadded_form.items() if key in known}


def _unpadded_form(sample: str) -> str:
    """Drop leading zeros too, as a spreadsheet does, except that 1.05 stays apart from 1.5."""
    return plain_form(re.sub(r"(?<!\d)(?<!\d\.)0+(?=\d)", "", _without_point(sample)))


def _without_cel(sample: str) -> str:
    return re.sub(r"(?i)\.cel$", "", sample)


def _without_point(sample: str) -> str:
    """pandas writes the ID 28 as 28.0 if its column ever had a gap, and R 100000 as 1e+05."""
    return re.sub(r"^(\d+)\.0$", r"\1", in_digits(sample))


def _count_common(lists: list[list[str]]) -> int:
    """Count the words that they all start with."""
    return len(
        [*takewhile(lambda words: words[0] and len(set(words)) == 1, zip(*lists, strict=False))]
    )


def _one_each(samples: list[str], forms: list[str]) -> dict[str, str]:
    """Map each form to its sample, if no other has that form."""
    counts = Counter(forms)
    return {own: sample for own, sample in zip(forms, samples, strict=True) if counts[own] == 1}


def _one_to_one(long: Ids, short: Ids, in_numbers: bool) -> dict[str, str]:
    """Map each long ID to the short one in it, unless that is in several or could be elsewhere."""
    if short.are_serial_numbers and not in_numbers:
        return {}
    best, *rivals = _found_within(long, short) or [{}]
    if any(
        2 * len(set(each.values())) >= len(set(best.values())) and each != best for each in rivals
    ):
        return {}
    counts = Counter(best.values())
    return {whole: part for whole, part in best.items() if counts[part] == 1}


def _found_within(long: Ids, short: Ids) -> list[dict[str, str]]:
    """Map long IDs to short ones, once for each frame that holds many. The fullest comes first."""
    if long.are_numbers or not len(short):
        return []
    for known in short.by_plain_form, short.by_core:
        if known.keys().isdisjoint(long.plain_runs):
            continue
        framed: dict[_Frame, dict[str, str]] = defaultdict(dict)
        for whole in long.written:
            for frame, part in _matches(whole, known):
                framed[frame][whole] = part
        # Numbers and the cores of names meet by chance more easily than whole names do.
        enough = max(min(len(long), len(short)) / 2, 2)
        if known is short.by_plain_form and not short.are_numbers:
            enough = min(enough, _FEWEST_NAMES)
        found = sorted(framed.values(), key=lambda pairs: -len(set(pairs.values())))
        if found := [pairs for pairs in found if len(set(pairs.values())) >= enough]:
            return found
    return []


def _runs(whole: str) -> list[tuple[int, int]]:
    """List the start and the end of each run of adjacent words."""
    words = [*islice(_WORD.finditer(whole), _MOST_WORDS)]
    return [(first.start(), last.end()) for first, last in combinations_with_replacement(words, 2)]


def _matches(whole: str, known: dict[str, str]) -> Iterator[tuple[_Frame, str]]:
    """Return the known IDs that are runs of its words, but not those within a longer such run."""
    whole = _FOLDERS.sub("", whole)
    spans = [(start, end) for start, end in _runs(whole) if plain_form(whole[start:end]) in known]
    for start, end in spans:
        if not any(a <= start and end <= b and (a, b) != (start, end) for a, b in spans):
            before = _SEPARATOR.split(whole[:start])
            after = _SEPARATOR.split(whole[end:])
            frame = len(before), before[-1], after[0], len(after)
            yield frame, known[plain_form(whole[start:end])]
