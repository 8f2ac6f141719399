"""Least squares."""

from dataclasses import dataclass

import numpy as np
from sklearn.base import RegressorMixin

from component_lasso.estimators.base import Base
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.tuned import Tuned
from component_lasso.families.gaussian import Gaussian
from component_lasso.features.named import MatrixLike
from component_lasso.models.intervals import half_width
from component_lasso.runtime.arrays import Array


class _LeastSquares(RegressorMixin, Base):
    def _family(self) -> Gaussian:
        return Gaussian()

    def predict(self, X: MatrixLike) -> Array:
        """The predicted response of each row."""
        return self._linear_predictor(X)[:, 0]

    def predict_interval(self, X: MatrixLike, coverage: float = 0.9) -> Array:
        """Lower and upper bounds, as (rows, 2), from the search's held-out residuals.

        They hold for that share of new samples, if those are drawn like the training samples.
        """
        return self.predict(X)[:, None] + np.array([-1, 1]) * half_width(
            getattr(self, "_residual_sizes", None), coverage
        )


@dataclass(kw_only=True, eq=False, repr=False)
class ComponentLasso(Fixed, _LeastSquares):
    """The component lasso (Hussami and Tibshirani, 2013) at given settings.

    The columns are clustered by correlation. Each component is fitted to the whole response by
    the elastic net, and the fits are recombined by non-negative least squares.

    Parameters
    ----------
    alpha : float, default=0.05
        The strength of the penalty; glmnet's lambda.
    l1_ratio : float, default=1.0
        From 0, ridge, to 1, the lasso; glmnet's alpha.
    n_components : int, optional
        Cut the tree into this many components. 8 if no cut is given.
    threshold : float, optional
        Or cut it at this absolute correlation.
    components : array-like, optional
        Or use these labels, one a feature.
    linkage : {"average", "single", "complete", "ward"} or FeatureTree, default="average"
    recombine : {"nnls", "none"}, default="nnls"
    extra_rounds : int, default=0
        Further rounds of coefficients given weights, then weights: the paper's Remark A.
    lazy : bool, default=False
        With `threshold`, find only the components that can be non-zero.
    penalty_factor : array-like, optional
        Multiplies each feature's penalty, as given. 0 marks an unpenalised covariate.
    standardize : bool, default=True
        Penalise the coefficients of the standardised columns.
    fit_intercept : bool, default=True
    positive : bool, default=False
        Keep penalised coefficients non-negative.
    impute : {"mean"}, optional
        Let X hold NaN, which takes its column's training mean. Files always may.
    preprocess : str or list of str, optional
        For spectra, any of "snv", "msc", "smooth", "derivative1" and "derivative2". The last three
        take a window and a degree, as in "derivative2:15:3". `predict` applies the same steps.
    tol : float, default=1e-9
        The largest violation of the KKT conditions, relative to the spread of y.
    max_iter : int, default=10000
        The most sweeps for one component at one alpha.
    n_jobs : int, optional
        Threads; None is one and -1 is all.
    max_memory : int or str, optional
        A cap on the fit's memory, in bytes or as text such as "8GB".
    client : distributed.Client or str, optional
        A Dask client, or its scheduler's address.

    Attributes
    ----------
    coef_, intercept_
        The model, on the scale of X.
    labels_ : ndarray
        Each feature's component, or -1 for a constant column or a covariate.
    component_weights_ : ndarray
    n_components_ : int
    feature_scales_ : ndarray
        The features' standard deviations.
    n_iter_ : int
        The most sweeps taken.
    n_features_in_, feature_names_in_
        As in scikit-learn.
    n_inner_products_ : int
        With `lazy`.
    preprocess_ : list of str
        The steps that `predict` applies. The coefficients are for their result.
    """


@dataclass(kw_only=True, eq=False, repr=False)
class ComponentLassoCV(Tuned, _LeastSquares):
    """The component lasso with its cut, `l1_ratio` and `alpha` chosen by cross-validation.

    It also has the parameters and attributes of `ComponentLasso`, except `alpha`, `l1_ratio`,
    `extra_rounds` and `lazy`.

    Parameters
    ----------
    alphas : int or array-like, optional
        The number of penalties, or the penalties. By default 34, or 100 with a named `recombine`.
    alpha_min_ratio : float, optional
        The smallest alpha over the largest. By default the grid goes on while the error falls.
    l1_ratios : float or list, optional
        By default 0.05, 0.5 and 1, and ridge where it is affordable and `recombine` is "auto".
    n_components : int or list, optional
        By default several from 1 to 50.
    threshold : float or list, optional
    linkage : str, FeatureTree or a list of them, optional
        By default "average"; the average adds "ward".
    recombine : {"auto", "nnls", "crossfit", "none"}, default="auto"
        "nnls" is the paper's. "crossfit" takes the weights from out-of-fold predictions. Under
        "auto" these and the plain elastic net compete.
    select : {"min", "1se", "average"}, default="min"
        One candidate, the simplest within one standard error of it, or a weighted average of all,
        which predicts best but is dense. The one candidate is that nearest to the average or, with
        a named `recombine`, that of least error.
    max_features : int, optional
        Use at most this many penalised features.
    standardize : bool or "auto", default="auto"
        "auto" scales the columns, unless they are all marker calls and `recombine` is "auto".
    preprocess : str or list of str, optional
        Also "auto", which lets the folds choose the steps.
    cv : int, splitter or iterable of splits, default=5
    random_state : int, optional, default=0
        Seeds the folds.
    early_stopping : bool, default=True
        End a path once it is clearly out of the running. Listed `alphas` are always all fitted.
    tol : float, default=1e-4
        For the folds. A single chosen model is solved to 1e-9 or better.
    checkpoint : path, optional
        A file in which to keep the search's state, and from which to resume.
    verbose : bool, default=False

    Attributes
    ----------
    alpha_, l1_ratio_, recombine_, linkage_, threshold_
        The chosen settings, or those of the average's heaviest member.
    cv_results_ : dict of arrays
        One row a candidate, ready for a DataFrame. `best_index_` is the chosen row. The columns
        are `recombine`, `linkage`, `n_components`, `threshold`, `l1_ratio`, `alpha`, `n_nonzero`,
        `converged`, `mean_error`, `std_error` (a standard error), `split0_error` and so on, and
        `weight` in the model. With `scoring`, the same for `score`.
    cv_error_, elastic_net_cv_error_ : float
        The chosen candidate's error, and the best plain elastic net's on the same folds; NaN if
        1 is not among the cuts. They are optimistic: take accuracy from `compare`.
    standardize_ : bool
    panel_sizes_, stand_ins_ : dict of arrays
        With `max_features`: the error by size (`size`, `mean_error`, `std_error`), and the
        features that could replace each one (`feature`, `stand_in`, `correlation`).
    """
