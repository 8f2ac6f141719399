"""Record a spread of fits, or compare them with a record, to see whether a change alters any."""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
from common import load, parser
from scipy import sparse

import component_lasso as cl

ESTIMATORS = {
    "yeast": (cl.ComponentLasso, cl.ComponentLassoCV),
    "maize_mdp": (cl.ComponentLasso, cl.ComponentLassoCV),
    "colon": (cl.ComponentLassoClassifier, cl.ComponentLassoClassifierCV),
    "srbct": (cl.ComponentLassoClassifier, cl.ComponentLassoClassifierCV),
    "oaks": (cl.ComponentLassoPoisson, cl.ComponentLassoPoissonCV),
    "nki70": (cl.ComponentLassoCox, cl.ComponentLassoCoxCV),
}
FIXED = [
    {},
    {"l1_ratio": 0},
    {"l1_ratio": 0.3, "extra_rounds": 1},
    {"threshold": 0.6, "lazy": True},
]
TUNED = [{}, {"select": "1se"}, {"select": "average"}, {"recombine": "nnls", "positive": True}]
KEPT = "coef_", "intercept_", "component_weights_", "labels_", "best_index_", "alpha_", "cv_error_"


def results(folder, settings):
    for (name, (fixed, tuned)), is_plain in product(ESTIMATORS.items(), (True, False)):
        data = load(folder, name)
        X, extra = data["X"][:, :400], {"offset": data["offset"]} if "offset" in data else {}
        models = [fixed(**each) for each in FIXED]
        models += [tuned(alphas=15, n_components=[1, 4, 16], **each) for each in TUNED]
        for number, model in enumerate(models):
            if not is_plain:  # sparse, weighted, and with a covariate
                X, extra["sample_weight"] = sparse.csr_array(X), 1 + np.arange(X.shape[0]) % 3
                model.set_params(penalty_factor=np.arange(X.shape[1]) != 5)
            model.set_params(**settings).fit(X, data["y"], **extra)
            # A lasso may share an effect among copies of a column in any way, and predict the same.
            yield f"{name} {is_plain} {number} predictor", X @ model.coef_.T + model.intercept_
            for attribute in filter(vars(model).__contains__, KEPT):
                yield f"{name} {is_plain} {number} {attribute}", getattr(model, attribute)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("record", type=Path, help="an .npz file; written if it does not exist")
    options.add_argument("--tol", type=float, help="a tight one tells a fault from the tolerance")
    given = options.parse_args()
    warnings.simplefilter("ignore")
    found = dict(results(given.data, {"tol": given.tol} if given.tol else {}))
    if not given.record.exists():
        np.savez(given.record, **found)
    record = np.load(given.record)
    gaps = {
        key: np.max(np.abs(record[key] - value)) / (np.max(np.abs(value)) or 1)
        for key, value in found.items()
    }
    print(f"{sum(gap == 0 for gap in gaps.values())} of {len(gaps)} results are identical.")
    for kind in "predictor", *KEPT:
        worst = max((key for key in gaps if key.endswith(f" {kind}")), key=gaps.get)
        print(f"{gaps[worst]:.1e} is the largest relative difference, in {worst}.")
