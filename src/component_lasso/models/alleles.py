"""The count of a model's allele, from the records that new data have at its site.

A *site* is one place in the genome, and a *record* is one column of calls there, with the two
alleles that it names. A site with more than two alleles is *split* into several records. Each
record may count either of its alleles, and some formats name only one, leaving the other "".
The *shared allele* is the one that all of a site's records name: the reference, in a VCF.

A *call* is one sample's count of an allele. A `Recipe` gives a count as a constant plus a weighted
sum of the data's columns.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from component_lasso.features.named import Variant
from component_lasso.models.recipes import Recipe

COMPLEMENT = {"A": "T", "T": "A", "C": "G", "G": "C", "": ""}
NO_ALLELE = "0"  # what PLINK counts at a site where it saw only one


class VariantRecord(NamedTuple):
    """A variant, with the number of the column that holds its calls."""

    column: int
    variant: Variant


def trimmed(variant: Variant) -> Variant:
    """Drop the bases that both alleles share, so that AT>GT becomes A>G.

    A VCF pads a site's alleles with such bases if another allele there is longer.
    """
    counted = variant.counted
    other = variant.other
    position = variant.position
    if min(len(counted), len(other)) < 2 or not set(counted + other) <= set("ACGTN"):
        return variant
    while min(len(counted), len(other)) > 1 and counted[-1] == other[-1]:
        counted = counted[:-1]
        other = other[:-1]
    while min(len(counted), len(other)) > 1 and counted[0] == other[0]:
        counted = counted[1:]
        other = other[1:]
        if position > 0:  # 0 stands for unknown
            position += 1
    return variant._replace(position=position, counted=counted, other=other)


def alleles_of(variants: Iterable[Variant]) -> set[str]:
    """Give all the alleles that these variants name."""
    return {allele for variant in variants for allele in _pair(variant)} - {""}


def is_indel(variant: Variant) -> bool:
    """Say whether it names two alleles of different lengths."""
    return _names_both(variant) and len(variant.counted) != len(variant.other)


def is_unreadable(variant: Variant | None) -> bool:
    """Say whether it counts no allele and names no other, so that its counts mean nothing."""
    return variant is not None and variant.counted == NO_ALLELE and not variant.other


def are_swapped(first: Variant, second: Variant) -> bool:
    """Say whether each of the two counts the other's other allele."""
    return _pair(trimmed(first)) == _pair(trimmed(second))[::-1]


def recipe_for(
    wanted: Variant,
    siblings: Sequence[Variant],
    records: Sequence[VariantRecord],
    *,
    may_swap_indel: bool,
) -> Recipe | None:
    """Find how to count the model's `wanted` variant from the new data's `records` at its site.

    `siblings` are all the model's variants at that site, with `wanted` among them. The insertion
    A>AT, swapped, is AT>A, which is also a deletion there. Only the caller can tell which is
    meant, and says so by `may_swap_indel`. None means that the records have other alleles.
    """
    if _names_both(wanted) and all(_names_both(record.variant) for record in records):
        wanted = trimmed(wanted)
        siblings = [trimmed(sibling) for sibling in siblings]
        records = [VariantRecord(column, trimmed(variant)) for column, variant in records]
    siblings = [sibling for sibling in siblings if _may_be_one_site(sibling, wanted)]
    records = [record for record in records if _may_be_one_site(record.variant, wanted)]

    if is_indel(wanted):
        exact = [record for record in records if _pair(record.variant) == _pair(wanted)]
        model_has_both_ways = any(are_swapped(sibling, wanted) for sibling in siblings)
        if model_has_both_ways and len(exact) > 1:
            return None  # one may be the insertion, and the other the deletion swapped
        if exact:
            return Recipe((exact[0].column,))
        if model_has_both_ways or not may_swap_indel:
            records = [record for record in records if record.variant.other == wanted.other]

    recipe = _on_same_strand(wanted, siblings, records)
    return recipe or _on_other_strand(wanted, siblings, records)


def _on_other_strand(
    wanted: Variant, siblings: Sequence[Variant], records: Sequence[VariantRecord]
) -> Recipe | None:
    """Find the recipe if the records have the complements of the model's single bases."""
    model_alleles = alleles_of(siblings)
    if not model_alleles <= COMPLEMENT.keys():
        return None
    data_alleles = alleles_of(record.variant for record in records)
    complements = {COMPLEMENT[allele] for allele in model_alleles}
    if wanted.other and not data_alleles <= complements:
        return None
    # Of three alleles, two are each other's complements, so a part of them proves nothing.
    if len(model_alleles) > 2 and data_alleles != complements:
        return None
    complemented_siblings = [_complemented(sibling) for sibling in siblings]
    recipe = _on_same_strand(_complemented(wanted), complemented_siblings, records)
    return None if recipe is None else recipe._replace(other_strand=True)


def _on_same_strand(
    wanted: Variant, siblings: Sequence[Variant], records: Sequence[VariantRecord]
) -> Recipe | None:
    """Find the recipe if the records' alleles, as they are written, can be those of the site."""
    wanted_alleles = alleles_of([wanted])
    model_alleles = alleles_of(siblings)
    data_alleles = alleles_of(record.variant for record in records)
    are_compatible = (
        wanted_alleles <= data_alleles
        or data_alleles <= model_alleles
        or len(wanted_alleles) == len(data_alleles) == 1  # each side may name another of two
    )
    if not data_alleles or not are_compatible:
        return None
    if not wanted.other and sum(sibling.counted == wanted.counted for sibling in siblings) > 1:
        return None  # split records that each name only the shared allele cannot be told apart

    n_model_alleles = len(model_alleles)
    if n_model_alleles > 2 and _shared_allele(siblings) == wanted.counted:
        # A split record that was then swapped counts every allele but its other one.
        recipe = _count_of(wanted.other, wanted, records, n_model_alleles)
        return None if recipe is None else _two_minus([recipe])
    return _count_of(wanted.counted, wanted, records, n_model_alleles)


def _count_of(
    allele: str, wanted: Variant, records: Sequence[VariantRecord], n_model_alleles: int
) -> Recipe | None:
    """Give the recipe for the number of copies of an allele, which is one of `wanted`'s two."""
    shared = _shared_allele([record.variant for record in records])
    if shared is None:  # the records are unrelated, so only one with the same alleles will do
        for record in records:
            if alleles_of([record.variant]) == alleles_of([wanted]):
                return _count_of(allele, wanted, [record], n_model_alleles)
        return None

    # Each record gives the count of its allele that is not the shared one. If two records have the
    # same such allele, the first is used.
    counts: dict[str, Recipe] = {}
    for column, variant in reversed(records):
        if variant.counted == shared:
            counts[variant.other] = _two_minus([Recipe((column,))])
        else:
            counts[variant.counted] = Recipe((column,))
    if shared == "":
        # A .raw file names one allele, which gives the other's count only where there are two.
        is_known = allele in counts or (n_model_alleles <= 2 and len(counts) == 1)
        has_repeats = len(records) > len(counts)
        if has_repeats or not is_known:
            return None
    if allele in counts:
        return counts[allele]
    if shared in (allele, ""):
        return _two_minus(list(counts.values()))
    # No sample has the allele. A column times 0 still shows where a call is missing.
    return Recipe((records[0].column,), factors=(0,))


def _shared_allele(variants: Sequence[Variant]) -> str | None:
    """Give an allele that all these variants name, by preference the first one's other allele."""
    shared = set.intersection(*[set(_pair(variant)) for variant in variants])
    if variants[0].other in shared:
        return variants[0].other
    return min(shared, default=None)


def _two_minus(recipes: Sequence[Recipe]) -> Recipe:
    """Give the recipe for 2 less the sum of these counts, which counts all the other alleles."""
    columns: list[int] = []
    factors: list[float] = []
    for recipe in recipes:
        columns += recipe.columns
        factors += [-factor for factor in recipe.factors]
    shift = 2 - sum(recipe.shift for recipe in recipes)
    return Recipe(tuple(columns), tuple(factors), shift)


def _may_be_one_site(first: Variant, second: Variant) -> bool:
    """Say whether two variants at one position may be one site. An indel and a SNP are two."""
    if _names_both(first) and _names_both(second):
        return is_indel(first) == is_indel(second)
    return True


def _names_both(variant: Variant) -> bool:
    return bool(variant.counted and variant.other)


def _pair(variant: Variant) -> tuple[str, str]:
    return variant.counted, variant.other


def _complemented(variant: Variant) -> Variant:
    return variant._replace(counted=COMPLEMENT[variant.counted], other=COMPLEMENT[variant.other])
