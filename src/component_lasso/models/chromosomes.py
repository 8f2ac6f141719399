"""The names that one chromosome goes by."""

import re
from collections.abc import Sequence
from functools import cache

from component_lasso.features.named import Variant
from component_lasso.runtime.messages import note

# PLINK numbers these after the autosomes, of which its species have this many.
_AFTER_AUTOSOMES = "x", "y", "x", "mt"
_AUTOSOMES = 22, 29, 38, 31, 19, 26, 12
_SYNONYMS = {"m": "mt", "xy": "x", "par1": "x", "par2": "x"}


@cache
def plain_chromosome(name: str) -> str:
    bare = re.sub(r"^(chr(om(osome)?)?[_ ]?)?(0+(?=\d))?", "", name.lower())
    return _SYNONYMS.get(bare, bare)


def renamed_like(
    own: Sequence[Variant | None], new: Sequence[Variant | None]
) -> Sequence[Variant | None]:
    """Rename 23 as X in `new`, or X as 23, where `own` has it so; likewise for other species.

    A number is no autosome only if the side with letters lacks it, neither side has one beyond
    PLINK's last, and most of its variants have the same positions and alleles under the letter.
    """
    sides = [{plain_chromosome(v.chromosome) for v in side if v} for side in (own, new)]
    if sides[0] == sides[1]:
        return new
    highest = [max((int(name) for name in side if name.isdecimal()), default=0) for side in sides]
    names: dict[str, str] = {}
    for autosomes in _AUTOSOMES:
        for number, letter in enumerate(_AFTER_AUTOSOMES, autosomes + 1):
            for ours, theirs, lettered in (letter, str(number), 0), (str(number), letter, 1):
                is_possible = highest[lettered] <= autosomes and max(highest) <= autosomes + 4
                is_wanted = ours in sides[0] and theirs in sides[1] - sides[0] - {*names}
                if is_possible and is_wanted and _agree(_on(own, ours), _on(new, theirs)):
                    names[theirs] = ours
    if not names:
        return new
    note(
        "chromosome-names",
        "Chromosomes taken as the model's, as positions and alleles agree: "
        f"{', '.join((f'{theirs} = {ours}'.upper() for theirs, ours in names.items()))}.",
    )
    return [
        v and v._replace(chromosome=names.get(plain_chromosome(v.chromosome), v.chromosome))
        for v in new
    ]


def _on(variants: Sequence[Variant | None], chromosome: str) -> dict[int, set[str]]:
    alleles: dict[int, set[str]] = {}
    for v in variants:
        if v and plain_chromosome(v.chromosome) == chromosome:
            alleles.setdefault(v.position, set()).update({v.counted, v.other} - {""})
    return alleles


def _agree(own: dict[int, set[str]], new: dict[int, set[str]]) -> bool:
    same = sum(own[at] <= new[at] or new[at] <= own[at] for at in own.keys() & new.keys())
    return 2 * same > min(len(own), len(new))
