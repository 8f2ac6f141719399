"""A model as the score and frequency files that plink2 reads."""

import re
from collections import Counter

import numpy as np

from component_lasso.features.named import Variant, names_alleles
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples

_HUMAN_NUMBERS = {"23": "X", "24": "Y", "25": "XY", "26": "MT"}
_HAPLOID = "Y", "MT", "24", "26"


def score_file(record: FittedModel) -> str:
    """Return the file for `plink2 --score FILE 1 2 3 header cols=+scoresums`."""
    variants = _used_variants(record)
    schema = record.schema
    others = [schema.names[k] for k in np.flatnonzero(record.coef.any(axis=0)) if k not in variants]
    intercepts = ", ".join(f"{value:.10g}" for value in record.intercept)
    also = f" and {', '.join(others)}" if others else ""
    note("score-without-intercept", f"The score leaves out the intercept ({intercepts}){also}.")
    chromosomes = sorted({variant.chromosome for variant in variants.values()})
    if haploid := [name for name in chromosomes if _chromosome(name) in _HAPLOID]:
        warn(
            "haploid-chromosomes",
            f"The model uses variants on chromosome {', '.join(haploid)}. Where plink2 takes a "
            "chromosome as haploid, it counts a call once and `predict` twice, so their scores "
            "differ. If these are autosomes, give plink2 --chr-set; if not, use `predict`.",
        )
    lines = [["ID", "ALLELE", *(f"SCORE{k + 1}" for k in range(len(record.coef)))]]
    lines += [
        [v.site, v.counted, *map(repr, record.coef[:, k].tolist())] for k, v in variants.items()
    ]
    if record.positive_class is not None:  # plink2 passes over a further column
        label = re.sub(r"\s", "_", record.positive_class)
        lines = [[*lines[0], "LOG_ODDS_OF"], *([*line, label] for line in lines[1:])]
    return "".join("\t".join(line) + "\n" for line in lines)


def frequency_file(record: FittedModel) -> str:
    """Return the file by which `plink2 --read-freq` fills missing calls as the model does."""
    variants = _used_variants(record)
    if not all(variant.other for variant in variants.values()):
        raise ValueError(
            "The model knows one allele of each variant. Fit it on a .bed or VCF file."
        )
    return "#ID\tREF\tALT\tALT_FREQS\n" + "".join(
        f"{v.site}\t{v.other}\t{v.counted}\t{float(record.schema.means[k]) / 2!r}\n"
        for k, v in variants.items()
    )


def _used_variants(record: FittedModel) -> dict[int, Variant]:
    """Map each used feature to its variant, under an ID of its own."""
    every = [variant if names_alleles(variant) else None for variant in record.schema.variants]
    is_used = np.abs(record.coef).sum(axis=0) > 0
    if not any(every):
        raise ValueError(
            "This model was not fitted on a genotype file. Export it with --format csv."
        )
    used = {k: variant for k, variant in enumerate(every) if variant and is_used[k]}
    uses = Counter(variant.site for variant in every if variant)
    if repeated := sorted({variant.site for variant in used.values() if uses[variant.site] > 1}):
        return _named_by_alleles(used, record.schema.has_references, repeated, _spellings(every))
    nameless = [k for k, v in used.items() if v.site == f"{v.chromosome}:{v.position}"]
    if nameless:
        spelled = _spellings(every)
        for k in nameless:
            used[k] = used[k]._replace(site=f"{spelled[used[k].chromosome]}:{used[k].position}")
        warn(
            "named-by-position",
            f"Some variants are named by position, as in {used[nameless[0]].site}. Give them "
            "those IDs in plink2, with --set-missing-var-ids '@:#', or with --set-all-var-ids "
            "'@:#' if the file spells them otherwise. Check that plink2 skips none.",
        )
    return used


def _named_by_alleles(
    used: dict[int, Variant], has_references: bool, repeated: list[str], spelled: dict[str, str]
) -> dict[int, Variant]:
    renamed = {}
    for k, v in used.items():
        alleles = (v.other, v.counted) if has_references else sorted((v.other, v.counted))
        renamed[k] = v._replace(site=":".join([spelled[v.chromosome], str(v.position), *alleles]))
    what = f"Several of the model's variants share an ID ({examples(repeated)})"
    if len({v.site for v in renamed.values() if v.position and v.other}) < len(renamed):
        raise ValueError(f"{what}, and plink2 cannot tell them apart. Use `predict` instead.")
    warn(
        "named-by-position",
        f"{what}, so all are named by position and alleles. Split sites with several alleles "
        "(bcftools norm -m-), and give plink2 --set-all-var-ids "
        f"'@:#:{'$r:$a' if has_references else '$1:$2'}'.",
    )
    return renamed


def _spellings(variants: list[Variant | None]) -> dict[str, str]:
    """Map each chromosome to plink2's name for it.

    Unless it is told the species, plink2 takes 23 to 26 for X, Y, XY and MT. It must be told if
    there is a higher number, or an X beside 23.
    """
    names = {name: _chromosome(name) for name in {v.chromosome for v in variants if v}}
    highest = max((int(name) for name in names.values() if name.isdecimal()), default=0)
    if highest > max(map(int, _HUMAN_NUMBERS)) or {"23", "X"} <= {*names.values()}:
        return names
    return {own: _HUMAN_NUMBERS.get(name, name) for own, name in names.items()}


def _chromosome(name: str) -> str:
    """plink2 drops the prefix of the chromosomes that it knows."""
    bare = name.upper().removeprefix("CHR")
    if bare.isdecimal():
        return str(int(bare))
    return {"X": "X", "Y": "Y", "XY": "XY", "M": "MT", "MT": "MT"}.get(bare, name)
