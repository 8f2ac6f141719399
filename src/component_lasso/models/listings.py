"""Which allele a table of numbers counts, to judge by the alleles that it lists for each marker.

A *listing* is a marker's two alleles in the table's order, as in "A/G". A table counts the allele
on the same side of all its listings. So two tables that list a marker in opposite orders count
opposite alleles, whichever side that is. To compare a table with a VCF or a PLINK set, whose
variants say what they count, the side must be known too: see `counted_side`.
"""

from collections.abc import Iterable

from component_lasso.features.named import Variant
from component_lasso.models.alleles import COMPLEMENT, alleles_of
from component_lasso.models.recipes import Recipe
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples

# The sides of a listing.
FIRST = 0
SECOND = 1
# The table is taken to count the first side if the other file does for over this share of markers.
_NEARLY_ALL = 0.9


def are_listed_in_reverse(fitted: str, new: str) -> bool | None:
    """Compare two listings, on either strand. None means that they have other alleles."""
    fitted_alleles = fitted.split("/")
    for alleles in _on_both_strands(new):
        if alleles == fitted_alleles:
            return False
        if alleles == fitted_alleles[::-1]:
            return True
    return None


def is_comparable(listing: str, variant: Variant) -> bool:
    """Say whether the two spell alleles alike. A/B or -/T cannot be compared with bases."""
    listed = listing.split("/")
    named = [allele for allele in (variant.counted, variant.other) if allele]
    if _are_bases(named):
        return _are_bases(listed)
    return set(named) <= set(listed)


def side_of(listing: str, variant: Variant) -> int | None:
    """Find the variant's counted allele in a listing, on either strand.

    The variant may name only one of its alleles. None means that the two have other alleles.
    """
    for first, second in _on_both_strands(listing):
        if variant.counted in (second, "") and variant.other in (first, ""):
            return SECOND
        if variant.counted in (first, "") and variant.other in (second, ""):
            return FIRST
    return None


def counted_side(markers: Iterable[tuple[str, Variant]]) -> int:
    """Judge which side of its listings a table counts, given the other file's variant for each.

    It is the second, as with REF and ALT, unless the other file counts the first of nearly all, as
    a PLINK set does of a table of its A1 and A2. This is a convention, so the user must be told.
    """
    sides = [side_of(listing, variant) for listing, variant in markers if variant.counted]
    n_first = sides.count(FIRST)
    n_compared = n_first + sides.count(SECOND)
    return FIRST if n_first > _NEARLY_ALL * n_compared else SECOND


def recipe_against_variant(
    column: int, listing: str, variant: Variant, table_side: int
) -> Recipe | None:
    """Take a column, flipped unless the variant counts the allele on the table's counted side.

    It is all one whether the table is the training file or the new one. None means other alleles.
    """
    side = side_of(listing, variant)
    if side is None:
        return None
    other_strand = not alleles_of([variant]) <= set(listing.split("/"))
    if side == table_side:
        return Recipe((column,), other_strand=other_strand)
    return Recipe((column,), factors=(-1,), shift=2, other_strand=other_strand)


def warn_of_counted_side(table_side: int, recipes: dict[str, Recipe]) -> None:
    """Say what the table was taken to count, and what that did to these markers, by name."""
    if table_side == FIRST:
        assumption = "the first, as the other file does for nearly all"
    else:
        assumption = "the second, as with REF and ALT"
    text = (
        "One of the model and the data is a table of numbers that lists each marker's two "
        f"alleles. It is taken to count {assumption}. If it counts the other, the predictions "
        "are wrong."
    )
    if flipped := [name for name, recipe in recipes.items() if recipe.is_flipped]:
        text += f" Markers flipped to agree: {len(flipped):,} ({examples(flipped)})."
    if n_complemented := sum(recipe.other_strand for recipe in recipes.values()):
        text += (
            f" Markers on the other strand: {n_complemented:,}. A/T and C/G markers cannot be "
            "checked for that; align the strands to be sure."
        )
    warn("listed-alleles", text)


def _on_both_strands(listing: str) -> tuple[list[str], list[str]]:
    alleles = listing.split("/")
    return alleles, [COMPLEMENT.get(allele, allele) for allele in alleles]


def _are_bases(alleles: list[str]) -> bool:
    return set("".join(alleles)) <= set("ACGT")
