"""All that has been found out about one study, which the command and `FittedStudy` both show."""

from dataclasses import dataclass

from component_lasso.estimators.tuned import Tuned
from component_lasso.evaluation.assessment import Assessment
from component_lasso.evaluation.held_out_rows import held_out_rows
from component_lasso.features.named import count_missing
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.messages import Message, Severity
from component_lasso.runtime.wording import setting
from component_lasso.studies.study import Study


@dataclass(frozen=True, kw_only=True)
class StudyResults:
    """A study's model and, once it has been assessed, its held-out predictions."""

    study: Study
    model: Tuned
    record: FittedModel  # the model as it is saved, with its accuracy, signals and warnings
    assessments: dict[str, Assessment]  # by target, environment, or part of a test; or empty
    messages: list[Message]  # all that was said while it was read and fitted

    def notes(self) -> list[str]:
        """List what was said of the data and the fit, but not the doubts about its accuracy."""
        severities = Severity.NOTE, Severity.WARNING
        texts = [str(message) for message in self.messages if message.severity in severities]
        return list(dict.fromkeys(texts))

    def held_out_rows(self) -> list[list[object]]:
        """Give a header, and then each sample's outcome and held-out prediction."""
        provenance = self.study.provenance
        if provenance is not None and provenance.holdout is not None:
            return held_out_rows(provenance.holdout.study, self.assessments, is_test=True)
        return held_out_rows(self.study, self.assessments, is_test=False)

    def report(self) -> str:
        """Give the report, as HTML."""
        from component_lasso.report.page import render_report  # which imports Matplotlib

        if not self.assessments:
            raise ValueError(
                f"A report opens with the accuracy. Fit again with {setting('assess', True)}."
            )
        notes = [*self.notes(), self._describe_gaps()]
        doubted = {sample for message in self.messages for sample in message.samples}
        provenance = self.study.provenance
        assessed = provenance.holdout.study if provenance and provenance.holdout else self.study
        labels = [sample if sample in doubted else "" for sample in assessed.X.ids]
        return render_report(self.record.as_shown(), self.study.X, self.assessments, notes, labels)

    def _describe_gaps(self) -> str:
        X = self.study.X
        if not (count := count_missing(X)):
            return "No value of a feature was missing."
        percent = 100 * count / (X.shape[0] * X.shape[1])
        return (
            f"Missing values of features: {count:,} ({percent:.2g}%). They were filled from the "
            "feature's mean or, in a preprocessed spectrum, from its neighbours."
        )
