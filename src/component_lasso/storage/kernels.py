"""A blend's kernel fits in the model file. Their many numbers are kept as compressed bytes."""

import base64
import math
import zlib
from collections.abc import Callable

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.models.kernels import Blend, KernelFit, Metric
from component_lasso.models.spectra import Preprocessing
from component_lasso.runtime.arrays import Array
from component_lasso.storage.migrations import Document

_TYPES = "<f2", "<f4", "<f8"


def blend_document(blend: Blend) -> Document:
    fits = [
        {
            "preprocessing": fit.metric.preprocessing and vars(fit.metric.preprocessing),
            "means": _packed(fit.metric.means),
            "inverse_scales": _packed(fit.metric.inverse_scales),
            "rates": fit.rates,
            "coef": _packed(fit.coef),
            "reach": fit.reach,
        }
        for fit in blend.fits
    ]
    return vars(blend) | {"landmarks": _packed(blend.landmarks), "fits": fits}


def read_blend(
    kept: Document,
    read_chain: Callable[[Document | None], Preprocessing | None],
    budget: SizeBudget,
) -> Blend:
    fits = [
        KernelFit(
            Metric(
                read_chain(fit["preprocessing"]),
                _unpacked(fit["means"], budget),
                _unpacked(fit["inverse_scales"], budget),
            ),
            np.array(fit["rates"], float),
            _unpacked(fit["coef"], budget),
            fit["reach"],
        )
        for fit in kept["fits"]
    ]
    return Blend(
        features=np.array(kept["features"], int),
        landmarks=_unpacked(kept["landmarks"], budget),
        fits=fits,
        level=np.array(kept["level"], float),
        bounds=np.array(kept["bounds"], float),
        members={name: np.array(column) for name, column in kept["members"].items()},
    )


def _packed(values: Array) -> Document:
    """Write them in the narrowest type that loses nothing."""
    with np.errstate(over="ignore"):
        kind = next(t for t in _TYPES if np.array_equal(values.astype(t), values, equal_nan=True))
    data = base64.b64encode(zlib.compress(values.astype(kind).tobytes(), 3)).decode()
    return {"shape": values.shape, "type": kind, "data": data}


def _unpacked(kept: Document, budget: SizeBudget) -> Array:
    """Unpack no more than the array's shape allows."""
    kind = np.dtype(_TYPES[_TYPES.index(kept["type"])])
    count = math.prod(max(int(size), 0) for size in kept["shape"])
    budget.spend_on_cells(count)
    try:
        data = zlib.decompressobj().decompress(
            base64.b64decode(kept["data"]), count * kind.itemsize + 1
        )
    except zlib.error as error:
        raise ValueError(error) from error
    return np.frombuffer(data, kind).astype(float).reshape(kept["shape"])
