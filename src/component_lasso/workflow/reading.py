"""Reading the features of samples, for a fit or for a model that is fitted already."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from component_lasso.features.named import Features
from component_lasso.formats.options import ReadOptions, as_names
from component_lasso.formats.registry import Paths, warn_of_unused_options
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.guesses import saved_guesses
from component_lasso.runtime.messages import collecting
from component_lasso.storage.model_file import read_record
from component_lasso.studies.feature_source import check_columns
from component_lasso.studies.filters import filtered
from component_lasso.studies.layouts import ColumnRoles
from component_lasso.studies.predictions import features_like
from component_lasso.studies.sources import read_source

if TYPE_CHECKING:
    from component_lasso.estimators.base import Base


def read_features(
    data: Paths,
    *,
    id: str | None = None,
    ignore: str | Sequence[str] = (),
    like: Base | PathLike | None = None,
    outcomes: PathLike | None = None,
    **options: Any,
) -> Features:
    """Read the features of samples from files.

    Parameters
    ----------
    data : path or list of paths
        A table or a genotype file; or several, such as chromosomes or two years' lines.
    id : str, optional
        The column of sample IDs, if it is not found unaided.
    ignore : str or list of str, optional
        Columns that are not features.
    like : estimator or path, optional
        A fitted model, or its file. The data are read as its own were, just as by the command
        `predict`. Its covariates are read too, and other columns are passed over.
    outcomes : path, optional
        With `like`, a table that has the model's covariates, if `data` lacks them.
    **options
        The command line's reading flags, with underscores: `sheet`, `header_row`, `columns`,
        `samples_in_columns`, `calls`, `missing`, `data_missing`, `delimiter`, `decimal`,
        `encoding`, `dosage`, `ploidy`, `min_maf`, `max_missing`, `replicates`, `keep_samples`,
        `drop_samples`, `name_by_file` and `max_input_size`; and with `like`, `covariates_file`.

    Returns
    -------
    Features
        The values, with the samples' IDs and the features' names.

    Examples
    --------
    >>> from pathlib import Path
    >>> from component_lasso import read_features
    >>> _ = Path("samples.csv").write_text("id,a,b\\nx,0.5,2.1\\ny,1.5,\\nz,0.7,4.2\\n")
    >>> features = read_features("samples.csv")
    >>> features.names
    ['a', 'b']
    """
    with collecting() as messages:
        reading = ReadOptions(**options)
        if like is None:
            if outcomes is not None:
                raise ValueError("`outcomes` needs `like`. To read a target too, use read_study.")
            if reading.covariates_file is not None:
                raise ValueError("`covariates_file` needs `like`. For a fit, use read_study.")
            features = _read_for_a_fit(data, id, ignored=as_names(ignore), options=reading)
        else:
            if as_names(ignore) or reading.min_maf is not None or reading.max_missing is not None:
                raise ValueError(
                    "With `like`, the model chooses the features. Leave out `ignore`, `min_maf` "
                    "and `max_missing`."
                )
            features = features_like(_record_of(like), data, outcomes, id, reading)
    # The guesses are what the readers decided unasked. A model of these features will keep them.
    return replace(features, guesses=saved_guesses(messages))


def _read_for_a_fit(
    data: Paths, id: str | None, ignored: list[str], options: ReadOptions
) -> Features:
    """Read every column but the ID and those `ignored`, and filter the variants."""
    warn_of_unused_options(data, None, options)
    source = read_source(data, ColumnRoles(id, ignored, ignored=ignored), options)
    named_columns = [*ignored, id] if id else ignored
    check_columns(source.links, named_columns)
    return filtered(source.features, options)


def _record_of(model: Base | PathLike) -> FittedModel:
    if isinstance(model, str | os.PathLike):
        return read_record(model)
    from component_lasso.estimators.records import record_of  # which imports scikit-learn

    return record_of(model)
