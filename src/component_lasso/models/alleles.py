"""The count of a model's allele, from the records that new data have at its site.

A site may be one record or several (split), and each may count either of its alleles. The allele
that all of a site's records share is its hub: the reference, in a VCF.
"""

from collections.abc import Sequence
from typing import NamedTuple

from component_lasso.features.named import Variant

COMPLEMENT = {"A": "T", "T": "A", "C": "G", "G": "C", "": ""}
NO_ALLELE = "0"  # what PLINK counts at a site where it saw only one

Record = tuple[int, Variant]  # with its column in the data


class Recipe(NamedTuple):
    """A model's feature is `shift` plus the data's `columns`, each times its factor."""

    columns: tuple[int, ...]
    factors: tuple[float, ...] = (1,)
    shift: float = 0
    other_strand: bool = False

    @property
    def is_flipped(self) -> bool:
        return self.shift > 0


def trimmed(variant: Variant) -> Variant:
    """Drop the bases that both alleles share, which a longer allele at the site adds."""
    counted = variant.counted
    other = variant.other
    position = variant.position
    if min(len(counted), len(other)) < 2 or not {*counted, *other} <= {*"ACGTN"}:
        return variant
    while min(len(counted), len(other)) > 1 and counted[-1] == other[-1]:
        counted = counted[:-1]
        other = other[:-1]
    while min(len(counted), len(other)) > 1 and counted[0] == other[0]:
        counted = counted[1:]
        other = other[1:]
        position = position + (position > 0)
    return variant._replace(position=position, counted=counted, other=other)


def is_indel(variant: Variant) -> bool:
    return all(_pair(variant)) and len(variant.counted) != len(variant.other)


def is_unreadable(variant: Variant | None) -> bool:
    """Tell whether it counts no allele and names no other, so that its counts mean nothing."""
    return variant is not None and variant.counted == NO_ALLELE and not variant.other


def is_reverse(first: Variant, second: Variant) -> bool:
    return _pair(trimmed(first)) == _pair(trimmed(second))[::-1]


def recipe_for(
    wanted: Variant, siblings: Sequence[Variant], records: Sequence[Record], may_swap_indel: bool
) -> Recipe | None:
    """Find how to count a variant from the records. `siblings` are the model's at its site.

    A>AT swapped is AT>A, which is also a deletion there; only the caller can tell which is meant.
    """
    if all(all(_pair(each)) for each in (wanted, *(record for _, record in records))):
        wanted = trimmed(wanted)
        siblings = [trimmed(each) for each in siblings]
        records = [(column, trimmed(record)) for column, record in records]
    siblings = [each for each in siblings if _are_alike(each, wanted)]
    records = [(column, record) for column, record in records if _are_alike(record, wanted)]
    if is_indel(wanted):
        exact = [column for column, record in records if _pair(record) == _pair(wanted)]
        has_both = any(is_reverse(each, wanted) for each in siblings)
        if exact:  # two alike may be the insertion, and the deletion swapped
            return None if has_both and len(exact) > 1 else Recipe((exact[0],))
        if has_both or not may_swap_indel:
            records = [(column, each) for column, each in records if each.other == wanted.other]
    if recipe := _on_one_strand(wanted, siblings, records):
        return recipe
    known = _alleles(siblings)
    if not known <= COMPLEMENT.keys():
        return None
    seen = _alleles([record for _, record in records])
    opposite = {COMPLEMENT[a] for a in known}
    # Of three alleles, some are their own site's complements, and prove nothing.
    if (wanted.other and not seen <= opposite) or (len(known) > 2 and seen != opposite):
        return None
    recipe = _on_one_strand(_complement(wanted), [*map(_complement, siblings)], records)
    return recipe and recipe._replace(other_strand=True)


def _on_one_strand(
    wanted: Variant, siblings: Sequence[Variant], records: Sequence[Record]
) -> Recipe | None:
    own = _alleles([wanted])
    known = _alleles(siblings)
    seen = _alleles([r for _, r in records])
    if not seen or not (own <= seen or seen <= known or len(own) == len(seen) == 1):
        return None
    if not wanted.other and sum(each.counted == wanted.counted for each in siblings) > 1:
        return None  # split records that each name only their hub
    if len(known) > 2 and _hub(siblings) == wanted.counted:  # it counts all but `other`
        recipe = _count(wanted.other, wanted, len(known), records)
        return recipe and _two_less([recipe])
    return _count(wanted.counted, wanted, len(known), records)


def _count(allele: str, wanted: Variant, n_known: int, records: Sequence[Record]) -> Recipe | None:
    hub = _hub([record for _, record in records])
    if hub is None:  # unrelated records: only one with the same alleles will do
        records = [each for each in records if _alleles([each[1]]) == _alleles([wanted])][:1]
        return _count(allele, wanted, n_known, records) if records else None
    counts: dict[str, Recipe] = {}
    for column, record in reversed(records):
        if record.counted == hub:
            counts[record.other] = _two_less([Recipe((column,))])
        else:
            counts[record.counted] = Recipe((column,))
    # A .raw file names one allele, which gives the other's count only where there are two.
    is_known = allele in counts or (n_known <= 2 and len(counts) == 1)
    if hub == "" and (len(records) > len(counts) or not is_known):
        return None
    if allele in counts:
        return counts[allele]
    if hub in (allele, ""):
        return _two_less(list(counts.values()))
    return Recipe((records[0][0],), (0,))  # no sample has it, but a call may still be missing


def _hub(variants: Sequence[Variant]) -> str | None:
    shared = set.intersection(*({*_pair(variant)} for variant in variants))
    return variants[0].other if variants[0].other in shared else min(shared, default=None)


def _two_less(recipes: Sequence[Recipe]) -> Recipe:
    return Recipe(
        tuple(column for each in recipes for column in each.columns),
        tuple(-factor for each in recipes for factor in each.factors),
        2 - sum(each.shift for each in recipes),
    )


def _are_alike(first: Variant, second: Variant) -> bool:
    """An indel and a substitution at one position are two sites."""
    return not all(_pair(first) + _pair(second)) or is_indel(first) == is_indel(second)


def _pair(variant: Variant) -> tuple[str, str]:
    return variant.counted, variant.other


def _alleles(variants: Sequence[Variant]) -> set[str]:
    return {allele for variant in variants for allele in _pair(variant)} - {""}


def _complement(variant: Variant) -> Variant:
    return variant._replace(counted=COMPLEMENT[variant.counted], other=COMPLEMENT[variant.other])
