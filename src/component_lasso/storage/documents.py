"""The parts that `records.py` and `blends.py` share. A document is a model file's parsed JSON."""

from typing import Any

import numpy as np

from component_lasso.models.spectra import Preprocessing, checked_steps

Document = dict[str, Any]  # a whole model file, or one part of it


def preprocessing_document(preprocessing: Preprocessing | None) -> Document | None:
    """Give the fields of any preprocessing, which a model or one of its kernel fits may have."""
    return None if preprocessing is None else vars(preprocessing)


def read_preprocessing(document: Document | None) -> Preprocessing | None:
    """Undo `preprocessing_document`, and check that this release knows the steps."""
    if document is None:
        return None
    bands = [np.array(band) for band in document["bands"]]
    references = [np.array(reference) for reference in document["references"]]
    return Preprocessing(checked_steps(document["steps"]), bands, references)
