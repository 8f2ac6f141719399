"""A blend's kernel fits in the model file. Their large arrays are kept as compressed bytes.

A *blend* adds kernel fits to a linear model. A kernel fit predicts from a sample's distances to the
*landmarks*, which are training samples, so the file holds their values. The fields are described at
`Blend` and `KernelFit`.
"""

import base64
import math
import zlib

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.models.kernels import Blend, KernelFit, Metric
from component_lasso.runtime.arrays import Array
from component_lasso.storage.documents import Document, preprocessing_document, read_preprocessing

_FLOAT_TYPES = "<f2", "<f4", "<f8"  # from the narrowest
_COMPRESSION_LEVEL = 3


def blend_document(blend: Blend) -> Document:
    """Give a blend's part of the model file."""
    return {
        "features": blend.features,
        "landmarks": _packed(blend.landmarks),
        "fits": [_fit_document(fit) for fit in blend.fits],
        "level": blend.level,
        "bounds": blend.bounds,
        "members": blend.members,
    }


def _fit_document(fit: KernelFit) -> Document:
    return {
        "preprocessing": preprocessing_document(fit.metric.preprocessing),
        "means": _packed(fit.metric.means),
        "inverse_scales": _packed(fit.metric.inverse_scales),
        "rates": fit.rates,
        "coef": _packed(fit.coef),
        "reach": fit.reach,
    }


def read_blend(document: Document, budget: SizeBudget) -> Blend:
    """Undo `blend_document`. The unpacked arrays count against the `budget` of memory."""
    fits = [_read_fit(fit, budget) for fit in document["fits"]]
    return Blend(
        features=np.array(document["features"], int),
        landmarks=_unpacked(document["landmarks"], budget),
        fits=fits,
        level=np.array(document["level"], float),
        bounds=np.array(document["bounds"], float),
        members={name: np.array(column) for name, column in document["members"].items()},
    )


def _read_fit(document: Document, budget: SizeBudget) -> KernelFit:
    metric = Metric(
        preprocessing=read_preprocessing(document["preprocessing"]),
        means=_unpacked(document["means"], budget),
        inverse_scales=_unpacked(document["inverse_scales"], budget),
    )
    return KernelFit(
        metric=metric,
        rates=np.array(document["rates"], float),
        coef=_unpacked(document["coef"], budget),
        reach=document["reach"],
    )


def _packed(values: Array) -> Document:
    """Compress floats of any shape, in the narrowest type that loses nothing."""
    with np.errstate(over="ignore"):
        dtype = next(
            dtype
            for dtype in _FLOAT_TYPES
            if np.array_equal(values.astype(dtype), values, equal_nan=True)
        )
    compressed = zlib.compress(values.astype(dtype).tobytes(), _COMPRESSION_LEVEL)
    return {"shape": values.shape, "type": dtype, "data": base64.b64encode(compressed).decode()}


def _unpacked(document: Document, budget: SizeBudget) -> Array:
    """Undo `_packed`, and decompress no more than the array's shape allows."""
    if document["type"] not in _FLOAT_TYPES:
        raise ValueError("an array has an unknown type")
    dtype = np.dtype(document["type"])
    n_values = math.prod(max(int(length), 0) for length in document["shape"])
    budget.spend_on_cells(n_values)
    # One byte more lets any excess show, and avoids a limit of 0, which to zlib means none.
    most_bytes = n_values * dtype.itemsize + 1
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(document["data"]), most_bytes)
    except zlib.error as error:
        raise ValueError(error) from error
    return np.frombuffer(data, dtype).astype(float).reshape(document["shape"])
