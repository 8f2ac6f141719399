"""The scores of methods on repeated random splits: their means, margins and verdict.

The verdict says in sentences which method did best. A baseline is a usual method, such as ridge.
"Agreement" is the family's measure of ranking: a correlation, an AUC or a concordance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from component_lasso.evaluation.conclusions import Scores, Subject, conclusion, standing
from component_lasso.evaluation.evaluation_setup import EvaluationSetup
from component_lasso.evaluation.methods import BASELINES
from component_lasso.models.fitted import Accuracy
from component_lasso.runtime.wording import setting

_LEAST_ERROR = 1e-300  # so that an error has a logarithm


@dataclass(frozen=True, kw_only=True)
class SplitScores:
    """What `compare` measured."""

    methods: pd.DataFrame  # a row for each "split" and "method", with its "error" and so on
    null: pd.DataFrame  # a row for each split, for the model of the mean or the covariates alone
    test_over_train: float  # the ratio of their numbers of rows
    # False if the groups are a covariate's levels. No fit then knows the level of the rows that it
    # predicts, so the errors do not show whether a method is any good.
    errors_hold: bool

    def summary(self) -> pd.DataFrame:
        """Give each method's means over the splits, and its difference from the best baseline."""
        summary = self.methods.drop(columns="split").groupby("method", sort=False).mean()
        errors = self._by_split("error")
        differences = errors.sub(errors[self._reference()], axis=0)
        summary.insert(1, "error_se", self._standard_error(errors))
        summary.insert(2, "difference", differences.mean())
        summary.insert(3, "difference_se", self._standard_error(differences))
        return summary

    def verdict(self, setup: EvaluationSetup) -> list[str]:
        """Say which method did best, whether that is any good, and which leads are beyond noise."""
        errors = self.summary()["error"]
        best = errors.idxmin()
        reference = self._reference()
        lines = [f"Lowest mean error: {best}."]
        if reference in BASELINES and errors.size > 1:
            lines.append(f"Differences are from the best baseline, {reference}.")
        for name in errors.index.difference([*BASELINES, reference], sort=False):
            fared = standing(self._accuracy(name, setup), reference)
            if fared == "better":
                outcome = f"so {name} wins"
            elif fared == "worse":
                outcome = f"so {reference} wins"
            else:
                outcome = "which is within noise"
            share = abs(errors[name] - errors[reference]) / (errors[reference] or 1)
            side = "higher" if errors[name] > errors[reference] else "lower"
            lines.append(f"{name}: error {share:.1%} {side} than {reference}, {outcome}.")
        if best == "rkhs":
            # The option, spelt as a keyword or a flag, that adds kernel fits like rkhs to a model.
            blend = setting("select", "blend")
            lines.append(f"rkhs is not linear. If its lead is beyond noise, use {blend}.")
        if self.errors_hold:
            subject = Subject("The best method", "the outcome", type(setup.dataset.family))
            lines.append(conclusion(subject, self._accuracy(best, setup)))
        return lines

    def _accuracy(self, model: str, setup: EvaluationSetup) -> Accuracy:
        """Give the scores as `conclusions.py` takes them, with this method as the "model".

        Each is a mean and its margin. `errors_hold` is left out, as the caller sees to that.
        """
        errors = self._by_split("error")
        agreement = setup.dataset.family.agreement_name
        methods: dict[str, Scores] = {"model": {"loss": self._with_margin(errors[model])}}
        for rival in errors:
            methods[rival] = {
                "loss": self._with_margin(errors[rival]),
                "model_lowers_loss": self._with_margin(errors[rival] - errors[model]),
            }
        # Errors far below the null model's are tested as ratios, which vary less between splits.
        ratios = self.null["error"].clip(_LEAST_ERROR) / errors[model].clip(_LEAST_ERROR)
        gains = self._by_split(agreement)[model] - self.null[agreement]
        # A penalty factor of 0 marks a covariate. Without any, the null model is the mean.
        methods["mean" if setup.factors.all() else "covariates"] = {
            "loss": self._with_margin(self.null["error"]),
            "model_lowers_loss": self._with_margin(np.log(ratios)),
            "model_raises_agreement": self._with_margin(gains.dropna()),
        }
        return Accuracy(
            n_rows=setup.dataset.rows.size,
            n_units=len(errors),
            methods=methods,
            # Whether the agreement ranks samples only against others of their group.
            within_groups=setup.comparison_groups is not None,
        )

    def _by_split(self, measure: str) -> pd.DataFrame:
        """Give one measure, with a row for each split and a column for each method."""
        return self.methods.pivot(index="split", columns="method", values=measure)

    def _reference(self) -> str:
        """Name the baseline of least error or, if there is none, the method of least error."""
        errors = self.methods.groupby("method", sort=False)["error"].mean()
        of_baselines = errors[errors.index.isin(BASELINES)]
        return str((of_baselines if len(of_baselines) else errors).idxmin())

    def _standard_error(self, by_split: Any) -> Any:
        """Give the standard error of the mean over splits, for a series or each column of a frame.

        Splits share rows, so more of them cannot remove all noise (Nadeau and Bengio, 2003).
        """
        return by_split.std(ddof=1) * np.sqrt(1 / max(len(by_split), 1) + self.test_over_train)

    def _with_margin(self, by_split: pd.Series) -> list[float]:
        """Give the mean, and its 95% margin."""
        critical = stats.t.ppf(0.975, max(by_split.size - 1, 1))
        return [float(by_split.mean()), float(critical * self._standard_error(by_split))]
