"""What to do when new data lack features that a model uses: stop, or warn and use their means."""

import numpy as np

from component_lasso.features.named import Features, names_alleles
from component_lasso.models.alleles import is_unreadable
from component_lasso.models.schema import Schema, covariate_columns
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, on_command_line, setting

# By default, this share of the used features must be present if the absent ones are all genetic
# variants, for which their neighbours partly make up. Of other features, all must be.
_VARIANT_OVERLAP = 0.8


def check_absent(
    schema: Schema,
    data: Features,
    absent: list[int],
    *,
    n_used: int,
    min_overlap: float | None,
    compared_alleles: bool,
) -> None:
    """Stop if too many of the `n_used` features are `absent`, and otherwise warn of them.

    `min_overlap` is the least share that must be present. With `compared_alleles`, a marker counts
    as absent also if it is there with other alleles.
    """
    names = [schema.names[k] for k in absent]
    if covariates := sorted(set(names) & set(covariate_columns(schema.covariates))):
        raise ValueError(f"The data lack the model's covariates {', '.join(covariates)}. Add them.")
    _warn_of_headings_without_allele(data, names)

    state = "absent or have other alleles" if compared_alleles else "absent"
    finding = (
        f"{len(absent):,} of the {n_used:,} features that the model uses are {state} "
        f"({examples(names)})"
    )
    if set(names) <= set(data.ids):
        option = setting("samples_in_columns", True)
        raise ValueError(f"{finding}, but samples have their names. Read the file with {option}.")
    are_all_absent = len(absent) == n_used
    takes_logarithms = schema.preprocessing is not None and not schema.is_of_spectra
    if takes_logarithms and not are_all_absent:
        finding += ". If the table leaves out features without reads, add them as zeros"

    if min_overlap is None:
        are_variants = all(names_alleles(schema.variants[k]) for k in absent)
        min_overlap = _VARIANT_OVERLAP if are_variants else 1.0
    are_too_many = are_all_absent or 1 - len(absent) / n_used < min_overlap

    if schema.is_of_spectra and not np.isnan(schema.kind.axis[absent]).all():
        # Neighbouring wavelengths have large effects that cancel, so a mean is no stand-in.
        advice = _advice_for_spectra(schema)
        if are_too_many:
            raise ValueError(f"{finding}. {advice}")
        warn(
            "absent-features",
            f"{finding}. They take their training means, which can be far off. {advice}",
        )
    elif not are_too_many:
        warn("absent-features", f"{finding}. They take their training means.")
    elif on_command_line() and not are_all_absent:
        raise ValueError(
            f"{finding}. Check that this is the right file, or lower "
            f"--min-overlap from {min_overlap:g} to give them their training means."
        )
    else:
        raise ValueError(f"{finding}. Check that this is the right file, with the same names.")


def _warn_of_headings_without_allele(data: Features, absent_names: list[str]) -> None:
    """Explain the absent variants that a PLINK .raw file has, but under a heading such as rs1_0."""
    unreadable = {variant.site for variant in data.variants if variant and is_unreadable(variant)}
    unreadable &= set(absent_names)
    if unreadable:
        warn(
            "no-allele-in-heading",
            f"Variants whose heading names no allele, as in {min(unreadable)}_0, and that "
            f"count as absent: {len(unreadable)}. PLINK writes that where it saw one allele. "
            "Give the .bed file instead.",
        )


def _advice_for_spectra(schema: Schema) -> str:
    axis = schema.kind.axis
    return (
        f"The model's axis runs from {np.nanmin(axis):g} to {np.nanmax(axis):g} in "
        f"{np.sum(~np.isnan(axis)):,} points. Export spectra that cover that range about "
        "as finely, or fit again on the axis that the new spectra have."
    )
