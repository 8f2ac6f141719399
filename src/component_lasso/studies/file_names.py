"""Start each feature's name with its file's, as in rna:TP53, so that two assays can share names.

A file's *prefix* is its name without its suffix. A model keeps the prefixes of its training files.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from component_lasso.features.named import Features
from component_lasso.formats.compression import suffix_of
from component_lasso.formats.options import ReadOptions
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.layouts import ColumnRoles


def prefixes_of(paths: Sequence[Path], options: ReadOptions) -> list[str]:
    """Give each file's prefix, which is empty if its features keep their names."""
    stems = [_stem(path) for path in paths]
    if fitted := options.fit_plan.file_prefixes:
        return _fitted_prefixes(paths, stems, fitted)
    if not options.name_by_file:
        return [""] * len(paths)
    if len(set(stems)) < len(stems):
        raise ValueError(
            f"{reading_option('name_by_file', True)} needs files of different names, but these are "
            f"{examples(stems, 8)}. Rename one."
        )
    return stems


def with_prefix(features: Features, prefix: str, known: Sequence[str]) -> Features:
    """Rename the features, but for any that start with one of a model's `known` prefixes."""
    if not prefix:
        return features
    starts = tuple(f"{each}:" for each in known)
    new_names = {
        name: name if name.startswith(starts) else f"{prefix}:{name}" for name in features.names
    }
    listed = {
        new_names.get(name, name): each for name, each in features.plan.listed_alleles.items()
    }
    plan = replace(features.plan, listed_alleles=listed)
    return replace(features, names=[new_names[name] for name in features.names], plan=plan)


def roles_under_prefix(roles: ColumnRoles, prefix: str) -> ColumnRoles:
    """Have a prediction look for the model's features in one file, under their plain names."""
    is_wanted = roles.is_wanted
    if not prefix or is_wanted is None:
        return roles
    return replace(roles, is_wanted=lambda name: is_wanted(f"{prefix}:{name}") or is_wanted(name))


def _stem(path: Path) -> str:
    suffix = suffix_of(path)
    return path.name[: path.name.lower().rindex(suffix)] if suffix else path.name


def _letters_of(name: str) -> str:
    return "".join(filter(str.isalpha, name.casefold()))


def _fitted_prefixes(paths: Sequence[Path], stems: list[str], fitted: Sequence[str]) -> list[str]:
    """Find which of the fit's files each new one stands for: by its name, or else by its place."""
    prefixes = []
    for stem in stems:
        within = [prefix for prefix in fitted if prefix.casefold() in stem.casefold()]
        # A year or a batch number may differ, as between rna_2024 and rna_2025.
        alike = [prefix for prefix in fitted if _letters_of(prefix) == _letters_of(stem)]
        if not within and len(alike) == 1:
            within = alike
        prefixes.append(stem if stem in fitted else max(within, key=len, default=""))
    unmatched = [prefix for prefix in fitted if prefix not in prefixes]
    if len(unmatched) != prefixes.count(""):  # such as one table that has the model's own names
        return prefixes
    for number, path in enumerate(paths):
        if not prefixes[number]:
            prefixes[number] = unmatched.pop(0)
            note_guess(
                "role",
                path,
                f"its features are taken for the model's {prefixes[number]}",
                evidence="that file had this place in the fit",
                override=f"a file name that has {prefixes[number]} in it",
                is_warning=True,
            )
    return prefixes
