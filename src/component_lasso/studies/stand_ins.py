"""Covariates that come from PLINK's list of samples, and so may be coded unlike the user's own."""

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


def record_stand_ins(samples: Samples, covariates: Iterable[str]) -> None:
    """Say which covariates of a fit have that source, and keep them in the features' plan."""
    names = tuple(name for name in covariates if samples.stand_in(name))
    for name in names:
        warn("stand-in-covariate", f"{_source(samples, name)}.")
    samples.features = replace(
        samples.features, plan=replace(samples.features.plan, stand_ins=names)
    )


def check_covariates(samples: Samples, schema: Schema, covariates: Iterable[str]) -> None:
    """Refuse or doubt the covariates of new samples where they may be coded unlike the fit's."""
    for name in covariates:
        is_plinks = bool(samples.stand_in(name))
        was_plinks = name in schema.plan.stand_ins
        trained = _two_values(schema, name)
        values = samples.numbers(name) if trained else np.empty(0)
        is_new = ~np.isnan(values) & ~np.isin(values, trained)
        coding = " and ".join(f"{value:g}" for value in trained)
        if is_plinks and not was_plinks:
            source = _source(samples, name)
            mend = f"Give a table with your own {name} as {reading_option('outcomes')}."
            if is_new.any() or (trained and name.upper() == "SEX" and trained != (1, 2)):
                raise ValueError(f"{source}, but the fit's {name} was {coding}. {mend}")
            warn(
                "stand-in-covariate",
                f"{source}. If the fit's {name} was coded otherwise, the predictions are wrong. ",
                mend,
                category=PredictionWarning,
            )
        elif is_new.any():
            row = int(is_new.argmax())
            warn(
                "new-covariate-value",
                f"The covariate {name} was only {coding} in the fit, and is {values[row]:g} for "
                f"sample {samples.features.ids[row]!r} ({is_new.sum():,} such in all). If it is "
                "coded otherwise now, the predictions are wrong.",
                category=PredictionWarning,
            )
        elif was_plinks and not is_plinks:
            _warn_of_replaced_stand_in(samples, name)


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


def _source(samples: Samples, name: str) -> str:
    table = samples.stand_in(name)
    assert table is not None
    codes = _plinks_codes(name)
    return (
        f"The covariate {name} is taken from the column {name.upper()} of {table.path.name}{codes}"
    )


def _two_values(schema: Schema, name: str) -> tuple[float, ...]:
    """Give the training values of a numeric covariate that had just two, or else nothing.

    Only values at the two ends of a range have as much variance as their mean allows. Gaps that
    were filled with the mean lower it a little.
    """
    if schema.covariates[name]:
        return ()
    feature = schema.names.index(name)
    lowest = schema.ranges.lowest[feature]
    highest = schema.ranges.highest[feature]
    most = (schema.means[feature] - lowest) * (highest - schema.means[feature])
    is_indicator = (
        highest - lowest == 1 and lowest % 1 == 0 and schema.scales[feature] ** 2 > 0.7 * most
    )
    if is_indicator or (most > 0 and np.isclose(schema.scales[feature] ** 2, most)):
        return float(lowest), float(highest)
    return ()
