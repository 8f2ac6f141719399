"""Warn of covariates that may be coded in one way for a fit and in another for a prediction.

A *stand-in* is a covariate that the user's tables lack, and that is taken from PLINK's list of
samples, as SEX is from a .fam. PLINK's coding need not be the user's.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from component_lasso.models.schema import Schema
from component_lasso.runtime.messages import warn
from component_lasso.runtime.warning_classes import PredictionWarning
from component_lasso.runtime.wording import reading_option
from component_lasso.studies.samples import Samples

_PLINKS_CODES = {"SEX": "1 is male and 2 is female"}
# Two lists in one coding may still differ for this share of the samples, through wrong records.
_MOST_DISAGREEMENT = 0.1
# A covariate with a range of 1 is taken for an indicator if its variance is over this share of the
# greatest that its range and mean allow.
_INDICATOR_VARIANCE = 0.7


def record_stand_ins(samples: Samples, covariates: Iterable[str]) -> None:
    """Say which covariates of a fit are stand-ins, and record them for the model to keep."""
    names = tuple(name for name in covariates if samples.stand_in(name))
    for name in names:
        warn("stand-in-covariate", f"{_describe_source(samples, name)}.")
    plan = replace(samples.features.plan, stand_ins=names)
    samples.features = replace(samples.features, plan=plan)


def check_covariates(samples: Samples, schema: Schema, covariates: Iterable[str]) -> None:
    """Refuse or doubt the covariates of new samples where they may be coded unlike the fit's."""
    for name in covariates:
        is_stand_in = bool(samples.stand_in(name))
        was_stand_in = name in schema.plan.stand_ins
        fit_values = _binary_values(schema, name)
        values = samples.numbers(name) if fit_values else np.empty(0)
        is_new = ~np.isnan(values) & ~np.isin(values, fit_values)
        if is_stand_in and not was_stand_in:
            _check_new_stand_in(samples, name, fit_values, has_new_values=bool(is_new.any()))
        elif is_new.any():
            row = int(is_new.argmax())
            warn(
                "new-covariate-value",
                f"The covariate {name} was only {_listed(fit_values)} in the fit, and is "
                f"{values[row]:g} for sample {samples.features.ids[row]!r} ({is_new.sum():,} such "
                "in all). If it is coded otherwise now, the predictions are wrong.",
                category=PredictionWarning,
            )
        elif was_stand_in and not is_stand_in:
            _warn_of_replaced_stand_in(samples, name)


def _check_new_stand_in(
    samples: Samples, name: str, fit_values: tuple[float, ...], has_new_values: bool
) -> None:
    """Warn that PLINK's column replaces the user's, or stop if its coding is surely another."""
    source = _describe_source(samples, name)
    mend = f"Give a table with your own {name} as {reading_option('outcomes')}."
    sex_was_coded_otherwise = name.upper() == "SEX" and fit_values not in ((), (1, 2))
    if has_new_values or sex_was_coded_otherwise:
        raise ValueError(f"{source}, but the fit's {name} was {_listed(fit_values)}. {mend}")
    warn(
        "stand-in-covariate",
        f"{source}. If the fit's {name} was coded otherwise, the predictions are wrong. {mend}",
        category=PredictionWarning,
    )


def _warn_of_replaced_stand_in(samples: Samples, name: str) -> None:
    """Warn that the user's column replaces PLINK's, unless the new genotypes' list agrees."""
    pairs = zip(samples.written(name), samples.written_in_sample_list(name), strict=True)
    differs = [given != listed for given, listed in pairs if given and listed]
    if differs and np.mean(differs) <= _MOST_DISAGREEMENT:
        return
    evidence = ""
    if differs:
        evidence = f", which differs from PLINK's for {sum(differs):,} of {len(differs):,} rows"
    warn(
        "stand-in-covariate",
        f"The fit took {name} from PLINK's list of samples{_plinks_codes(name)}. It now comes from "
        f"your own column{evidence}. If that is coded otherwise, the predictions are wrong.",
        category=PredictionWarning,
    )


def _plinks_codes(name: str) -> str:
    """Give a clause that says how PLINK codes this column, if that is fixed."""
    codes = _PLINKS_CODES.get(name.upper())
    return f", where {codes}" if codes else ""


def _describe_source(samples: Samples, name: str) -> str:
    table = samples.stand_in(name)
    assert table is not None
    codes = _plinks_codes(name)
    return (
        f"The covariate {name} is taken from the column {name.upper()} of {table.path.name}{codes}"
    )


def _listed(values: tuple[float, ...]) -> str:
    return " and ".join(f"{value:g}" for value in values)


def _binary_values(schema: Schema, name: str) -> tuple[float, ...]:
    """Give the training values of a numeric covariate that had just two, or else nothing.

    A model keeps only a range, a mean and a variance. But only values at the two ends of a range
    have the greatest variance that their mean allows. Gaps filled with the mean lower it a little.
    """
    is_categorical = bool(schema.covariates[name])
    if is_categorical:
        return ()
    column = schema.names.index(name)
    lowest = schema.ranges.lowest[column]
    highest = schema.ranges.highest[column]
    mean = schema.means[column]
    variance = schema.scales[column] ** 2
    greatest_variance = (mean - lowest) * (highest - mean)
    spans_two_integers = highest - lowest == 1 and lowest % 1 == 0
    is_indicator = spans_two_integers and variance > _INDICATOR_VARIANCE * greatest_variance
    if is_indicator or (greatest_variance > 0 and np.isclose(variance, greatest_variance)):
        return float(lowest), float(highest)
    return ()
