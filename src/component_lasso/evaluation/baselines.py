"""Baselines that are no elastic net: partial least squares, and Gaussian-kernel ridge.

Each gives the predictions of all its settings at once, and is tuned on the other methods' folds.
They get the same weights, scaling and preprocessing, and the covariates unpenalised. For classes,
partial least squares is followed by discriminant analysis (PLS-DA).
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse
from sklearn.cross_decomposition import PLSRegression
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import euclidean_distances

from component_lasso.blend.kernel_ridge import moments
from component_lasso.design.standardized import minimum_scales
from component_lasso.estimators import preprocess
from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.evaluation_setup import EvaluationSetup
from component_lasso.families.losses import deviances
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import setting
from component_lasso.search.folds import tuning_folds
from component_lasso.search.group_levels import Attempt, lead, searched_within_groups

_MOST_DENSE_VALUES = 100_000_000  # 800 MB a copy
_MOST_KERNEL_ROWS = 10_000  # a kernel's decomposition takes the cube of this
_MOST_FACTORS = 30  # of partial least squares
# The kernel is exp(-rate * squared distance / its mean). At the lowest rate it is nearly linear.
_RATES = 4.0 ** np.arange(-5, 2)
_PENALTIES = np.geomspace(10, 1e-9, 41)  # of kernel ridge
# What PLS-DA adds to the variance of each factor within classes, as a share of its whole variance.
_ADDED_VARIANCES = 2.0 ** np.arange(2, -9, -1)


@dataclass(frozen=True)
class Split:
    """The training and the new rows' features, centred and scaled by the training rows."""

    X: Array  # (training rows, features)
    X_new: Array  # (new rows, features)
    y: Array  # (training rows,)
    shares: Array  # (training rows,): their weights, which sum to 1
    is_covariate: Array  # (features,)
    n_classes: int = 0  # if `y` has the numbers of classes
    is_binomial: bool = False  # whether one output, the log odds, stands for both classes

    @classmethod
    def of(
        cls,
        setup: EvaluationSetup,
        train: Array,
        test: Array,
        steps: list[str],
        overall_std: Array | None = None,
    ) -> "Split":
        """Preprocess by `steps` and standardise, learning from the rows `train` alone.

        As in a search's folds, no column is magnified far beyond its `overall_std`, (features,).
        """
        dataset = setup.dataset
        factors = setup.factors
        X = dataset.dense(train)
        X_new = dataset.dense(test)
        outcome = dataset.outcome.take(train)
        if chain := preprocess.learn(steps, X, dataset.kind, factors, outcome.weights):
            X = chain.apply(X, train.tolist())
            X_new = chain.apply(X_new, test.tolist())
        means, scales = moments(X, outcome.shares)
        if setup.is_unscaled:  # only the covariates are scaled
            scales = np.where(factors > 0, scales > 0, scales)
        elif overall_std is not None and not chain:
            scales = np.where(
                scales > 0, np.maximum(scales, minimum_scales(scales, overall_std)), 0
            )
        divisors = np.where(scales > 0, scales, np.inf)  # a constant column becomes 0
        return cls(
            X=np.nan_to_num(X - means) / divisors,
            X_new=np.nan_to_num(X_new - means) / divisors,
            y=outcome.y,
            shares=outcome.shares,
            is_covariate=factors == 0,
            n_classes=len(dataset.family.classes),
            is_binomial=dataset.family.name == "binomial",
        )

    @property
    def free_terms(self) -> Array:
        """The intercept and the covariates, of the training and then the new rows."""
        covariates = np.vstack([self.X[:, self.is_covariate], self.X_new[:, self.is_covariate]])
        return np.column_stack([np.ones(len(covariates)), covariates])


def tuned_predictor(
    predictions: Callable[[Split], Array],
    setup: EvaluationSetup,
    split: tuple[Array, Array],
    settings: dict[str, Any],
) -> Array:
    """Predict the split's test rows, as (rows, outputs), after tuning on its training rows.

    `predictions` is a baseline, which gives (new rows, candidates), or for classes (new rows,
    candidates, outputs). The folds and preprocessing are those that a tuned estimator with these
    `settings` would use.
    """
    dataset = setup.dataset
    train, test = split
    X = dataset.X[train]
    outcome = dataset.outcome.take(train)
    groups = None if dataset.groups is None else dataset.groups[train]
    cv = dataset.inner_folds(settings.get("cv", 5), train)
    folds = tuning_folds(cv, X, outcome, dataset.family, groups, settings["random_state"])
    # Each chain is one list of preprocessing steps to try.
    chains = preprocess.chains_of(settings.get("preprocess"), X, dataset.kind, setup.factors)
    overall_std = moments(dataset.dense(train), outcome.shares)[1]

    def tuned(current: EvaluationSetup) -> Attempt[Array]:
        """Give the predictor, and the lead of its tuning error over the null model's."""
        folds_in_dataset = [(train[fitted], train[tested]) for fitted, tested in folds]

        def summed_losses(steps: list[str], fitted: Array, tested: Array) -> Array:
            predicted = predictions(Split.of(current, fitted, tested, steps, overall_std))
            by_candidate = np.moveaxis(np.atleast_3d(predicted), 0, -1)
            observed = current.dataset.outcome.take(tested)
            return deviances(dataset.family, observed, by_candidate) @ observed.weights

        by_fold = []
        for fitted, tested in folds_in_dataset:
            by_fold.append([summed_losses(steps, fitted, tested) for steps in chains])
        errors: Array = np.array(by_fold)  # (folds, chains, candidates)
        chain, best = np.unravel_index(errors.sum(axis=0).argmin(), errors.shape[1:])

        fold_weights = np.array([outcome.weights[tested].sum() for _, tested in folds])
        _, null = current.held_out(folds_in_dataset)
        null_losses = null.outcome.weights * null.losses(null.baseline)
        null_errors = np.bincount(null.folds, null_losses) / fold_weights
        best_errors = errors[:, chain, best] / fold_weights
        candidates = predictions(Split.of(current, train, test, chains[chain]))
        predictor = np.atleast_3d(candidates)[:, best]
        fold_shares = fold_weights / fold_weights.sum()
        return Attempt(predictor, [lead(dataset.family, null_errors, best_errors, fold_shares)])

    def search_again(outcomes: list[Outcome]) -> Attempt[Array]:
        y = dataset.outcome.y.copy()
        y[train] = outcomes[0].y
        centred = replace(dataset, outcome=replace(dataset.outcome, y=y))
        return tuned(replace(setup, dataset=centred))

    # As in the model's search: if the groups' levels swamp the tuning, tune again within groups.
    first = tuned(setup)
    again = searched_within_groups(
        first=first,
        search_again=search_again,
        family=dataset.family,
        outcomes=[outcome],
        covariates=lambda: setup.covariates[train],
        groups=groups,
    )
    return first.fit if again is None else again


def partial_least_squares(split: Split) -> Array:
    """Predict with 0, 1, 2, ... factors, as (new rows, counts). One fit gives them all.

    Classes are predicted by `_discriminant_analysis`.
    """
    if split.n_classes:
        return _discriminant_analysis(split)
    n_rows = split.y.size
    without_factors, scores, loadings = _factors(split, split.y[:, None])
    by_factor = np.zeros((len(split.X_new), _MOST_FACTORS + 1))  # what each adds to a prediction
    by_factor[:, 1 : loadings.size + 1] = scores[n_rows:] * loadings
    return without_factors[n_rows:] + by_factor.cumsum(axis=1)


def _factors(split: Split, responses: Array) -> tuple[Array, Array, Array]:
    """Find the factors that best explain the `responses`, (training rows, responses).

    The intercept and the covariates are first regressed out of the features and the responses. The
    results are their fit (rows, responses), the factors' scores (rows, factors), and the loadings
    (responses, factors). The rows are the training rows and then the new ones.
    """
    free = split.free_terms
    n_rows = split.y.size
    root_weights = np.sqrt(split.shares * n_rows)[:, None]
    inverse = linalg.pinv(free[:n_rows] * root_weights)
    X = np.vstack([split.X, split.X_new])[:, ~split.is_covariate]
    X -= free @ (inverse @ (X[:n_rows] * root_weights))
    fitted = free @ (inverse @ (responses * root_weights))
    weighted = X[:n_rows] * root_weights
    residuals = (responses - fitted[:n_rows]) * root_weights
    # The rank is taken from the first rows alone, which is cheaper and cannot overstate it.
    n_factors = min(_MOST_FACTORS, int(np.linalg.matrix_rank(weighted[: 4 * _MOST_FACTORS])))
    if n_factors == 0:
        return fitted, np.zeros((len(X), 0)), np.zeros((responses.shape[1], 0))
    # scikit-learn would centre the weighted rows. Beside their negatives, their mean is 0.
    if np.ptp(root_weights) > 0:
        weighted = np.vstack([weighted, -weighted])
        residuals = np.vstack([residuals, -residuals])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "y residual is constant")
        # With several responses a factor is found by iteration, and a rough one still serves.
        warnings.filterwarnings("ignore", category=ConvergenceWarning)
        fit = PLSRegression(n_factors, scale=False).fit(weighted, residuals)
    return fitted, X @ fit.x_rotations_, fit.y_loadings_


def _discriminant_analysis(split: Split) -> Array:
    """Give the classes' linear predictors, as (new rows, counts * added variances, outputs).

    This is linear discriminant analysis of the covariates and 0, 1, 2, ... factors. The factors
    were made to part the training classes, so their variance within classes is too small. Some is
    added back, or else the probabilities would be far too sure.
    """
    n_rows = split.y.size
    indicators = np.eye(split.n_classes)[split.y.astype(int)]
    _, scores, _ = _factors(split, indicators)
    covariates = split.free_terms[:, 1:]
    terms = np.hstack([covariates, scores])
    variances = split.shares @ terms[:n_rows] ** 2  # their means are 0
    terms /= np.sqrt(np.where(variances > 0, variances, np.inf))

    # A class that these rows lack gets the weight of half a row.
    priors = np.maximum(split.shares @ indicators, split.shares.min() / 2)
    means = (indicators.T * split.shares) @ terms[:n_rows] / priors[:, None]  # (classes, terms)
    residuals = terms[:n_rows] - indicators @ means
    within = (residuals.T * split.shares) @ residuals
    is_factor = np.arange(terms.shape[1]) >= covariates.shape[1]

    candidates = []
    for n_factors in range(_MOST_FACTORS + 1):
        used = slice(covariates.shape[1] + n_factors)
        for added in _ADDED_VARIANCES:
            extra = np.diag(np.where(is_factor, added, _ADDED_VARIANCES[-1]))
            slopes = np.linalg.solve((within + extra)[used, used], means[:, used].T)
            intercepts = np.log(priors) - np.sum(means[:, used].T * slopes, axis=0) / 2
            candidates.append(intercepts + terms[n_rows:, used] @ slopes)
    predictors = np.stack(candidates, axis=1)
    if split.is_binomial:
        return predictors[..., 1:] - predictors[..., :1]
    return predictors


def kernel_ridge(split: Split) -> Array:
    """Predict at each rate and, within it, each penalty, as (new rows, rates * penalties).

    The intercept and the covariates stay linear and unpenalised.
    """
    n_rows = split.y.size
    root_weights = np.sqrt(split.shares)[:, None]
    features = ~split.is_covariate
    all_rows = np.vstack([split.X, split.X_new])
    distances = euclidean_distances(all_rows[:, features], split.X[:, features], squared=True)
    distances /= distances[:n_rows].mean() or 1
    free = split.free_terms
    inverse = linalg.pinv(free[:n_rows] * root_weights)
    response = split.y[:, None] * root_weights
    # Kernel coefficients are orthogonal to the free terms, which then fit what the kernel leaves.
    basis = linalg.null_space(inverse)
    columns = []
    for rate in _RATES:
        kernel = np.exp(-rate * distances) @ (root_weights * basis)
        trained = root_weights * kernel[:n_rows]
        values, vectors = linalg.eigh(basis.T @ trained, driver="evd")
        shrunk = vectors.T @ (basis.T @ response) / (np.maximum(values, 0)[:, None] + _PENALTIES)
        coef = vectors @ shrunk
        linear = inverse @ (response - trained @ coef)
        columns.append(kernel[n_rows:] @ coef + free[n_rows:] @ linear)
    return np.hstack(columns)


DENSE_BASELINES = {"pls": partial_least_squares, "rkhs": kernel_ridge}


def obstacle_to(name: str, dataset: Dataset) -> str | None:
    """Say what the named method needs and these data lack, if anything."""
    if name not in DENSE_BASELINES:
        return None
    if name == "pls" and dataset.family.classes:
        if dataset.outcome.offset.any():
            return "classes without an offset"
    elif not dataset.family.is_least_squares:
        return str(setting("family", "gaussian"))
    if sparse.issparse(dataset.X) or np.prod(dataset.X.shape) > _MOST_DENSE_VALUES:
        return f"dense data of at most {_MOST_DENSE_VALUES:,} values"
    if name == "rkhs" and dataset.rows.size > _MOST_KERNEL_ROWS:
        return f"at most {_MOST_KERNEL_ROWS:,} rows"
    return None
