"""The classes of the package's Python warnings."""


class AccuracyWarning(UserWarning):
    """Something in the data or the folds puts the measured accuracy in doubt.

    It may be an outlying outcome, raw sequencing counts, a doubtful match of IDs, or duplicates of
    a sample in several folds.

    Examples
    --------
    >>> import warnings
    >>> from component_lasso import AccuracyWarning
    >>> warnings.simplefilter("error", AccuracyWarning)
    """


class FitWarning(UserWarning):
    """The fitted model is not the best that its settings allow.

    The best penalty may end the grid, or covariates may separate the classes. A solver that does
    not converge gives scikit-learn's `ConvergenceWarning` instead.

    Examples
    --------
    >>> import warnings
    >>> from component_lasso import FitWarning
    >>> warnings.simplefilter("error", FitWarning)
    """


class PredictionWarning(UserWarning):
    """New data seem to be in other units, or another coding, than the training data.

    Examples
    --------
    >>> import warnings
    >>> from component_lasso import PredictionWarning
    >>> warnings.simplefilter("error", PredictionWarning)
    """
