"""The result of `fit_study`, and the forms in which it is shown and written.

The verdict says how well the model predicts held-out samples. A signal is a set of correlated
features, of which at least one probably has an effect of its own.
"""

from __future__ import annotations

from typing import Any

import pandas as pd

from component_lasso.evaluation.findings import table_of_signals
from component_lasso.families import FAMILIES
from component_lasso.report.layout import as_html, as_text
from component_lasso.report.overview import short_summary
from component_lasso.runtime.files import PathLike, write_text
from component_lasso.workflow.results import StudyResults

# The columns of `accuracy`, by the names under which a model file keeps them. "Agreement" is the
# family's measure of ranking: a correlation, an AUC or a concordance.
_MEASURES = {
    "rmse": "rmse",
    "bias": "bias",
    "right": "classed_right",
    "agreement": "{agreement}",
    "agreement_across_groups": "{agreement}_across_groups",
    "loss": "error",
}


class FittedStudy:
    """The result of `fit_study`. Print it for the summary; a notebook shows it as HTML.

    The three data frames are None if the accuracy was not measured.

    Attributes
    ----------
    model : estimator
        The tuned estimator, fitted to all the rows. Saving it saves the verdict and signals too.
    accuracy : DataFrame or None
        A row for each method: "model", its rivals, and "mean" or "covariates", which use no
        feature. `of` names the target, the environment or the part of a test. Then come `n_rows`
        and the measures that apply: `rmse`, `bias`, `classed_right`; `correlation`, `auc` or
        `concordance`; and `error`, the mean squared error or deviance. Each has its 95% margin
        beside it, as in `rmse_margin`.
    signals : DataFrame or None
        A row for each signal, with the columns of `Signals.table`. `members` lists its features,
        and `for` names the class or environment that its effect is for.
    held_out : DataFrame or None
        Each sample's outcome, beside its prediction by a fit that had not seen it.

    Examples
    --------
    >>> import pandas as pd
    >>> from component_lasso import fit_study, read_study
    >>> from component_lasso.paper import make_example
    >>> data = make_example("1", random_state=0)
    >>> pd.DataFrame(data.X_test).add_prefix("x").assign(y=data.y_test).to_csv("study.csv")
    >>> result = fit_study(read_study("study.csv", target="y"), n_components=1)
    >>> bool(result.accuracy.loc["model", "rmse"] < result.accuracy.loc["mean", "rmse"])
    True
    >>> result.held_out.columns.tolist()
    ['id', 'observed', 'prediction', 'fold']
    """

    def __init__(self, results: StudyResults) -> None:
        self.model: Any = results.model
        self._results = results
        self._record = results.record.as_shown()

    @property
    def accuracy(self) -> pd.DataFrame | None:
        """The accuracy of each method on held-out samples."""
        if not self._results.assessments:
            return None
        agreement = FAMILIES[self._record.family].agreement_name
        rows = []
        for part, accuracy in self._record.study["accuracy"].items():
            # Where the groups are a covariate's levels, only a ranking within them means anything.
            measures = _MEASURES if accuracy["errors_hold"] else ["agreement"]
            for method, scores in accuracy["methods"].items():
                row: dict[str, object] = {
                    "method": method,
                    "of": part,
                    "n_rows": accuracy["n_rows"],
                }
                for measure in measures:
                    if measure in scores:
                        column = _MEASURES[measure].format(agreement=agreement)
                        row[column], row[f"{column}_margin"] = scores[measure]
                rows.append(row)
        return pd.DataFrame(rows).set_index("method")

    @property
    def signals(self) -> pd.DataFrame | None:
        """The sets of features that have an effect of their own."""
        if (signals := self._record.study.get("signals")) is None:
            return None
        names = self._record.schema.names
        table = table_of_signals(signals, names)
        table["members"] = [[names[feature] for feature in each["features"]] for each in signals]
        table["for"] = [each["output"] or self._record.positive_class for each in signals]
        return table

    @property
    def held_out(self) -> pd.DataFrame | None:
        """Each sample's prediction by a fit that had not seen it."""
        if not self._results.assessments:
            return None
        header, *rows = self._results.held_out_rows()
        return pd.DataFrame(rows, columns=header)

    def write_report(self, path: PathLike) -> None:
        """Write the report: one HTML page, with the verdict, the signals and their plots.

        Parameters
        ----------
        path : str or path
            The file, which is replaced whole or not at all.
        """
        write_text(path, self._results.report())

    def __str__(self) -> str:
        return as_text(short_summary(self._record))

    __repr__ = __str__  # so that a prompt shows the summary too

    def _repr_html_(self) -> str:
        return as_html(short_summary(self._record))
