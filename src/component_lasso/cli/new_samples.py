"""What `predict` and `adjust` share: reading a model file, and applying it to new samples."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from component_lasso.cli.flags import (
    Joining,
    Reading,
    names,
    text,
)
from component_lasso.cli.output import (
    check_outputs,
)
from component_lasso.cli.studies import pointing_to_check
from component_lasso.runtime.messages import warn_without_effect

if TYPE_CHECKING:
    from component_lasso.models.fitted import FittedModel
    from component_lasso.studies.predictions import Predictions


@dataclass(frozen=True)
class Matching:
    """The flags that say how new samples' columns are matched to a model's."""

    min_overlap: Annotated[
        float | None,
        Option(
            min=0,
            max=1,
            help="The share of the model's features that DATA must have: by default 0.8 of "
            "variants, and all of a table's columns.",
        ),
    ] = None
    without_covariates: Annotated[
        bool,
        Option("--without-covariates", help="Predict at the training average of the covariates."),
    ] = False
    target: Annotated[
        str | None, text("The column of known outcomes, if not named as in the fit.", "COL")
    ] = None


@dataclass(frozen=True, kw_only=True)
class NewSamples:
    """The files of new samples, and the flags that say how to read them."""

    data: list[Path]
    joining: Joining
    matching: Matching
    reading: Reading

    def read_model(self, path: Path, output: Path | None) -> "FittedModel":
        """Read the model, with the names that its columns have in these files.

        It is first checked that the command's `output` can be written, and is none of its inputs.
        """
        from component_lasso.formats.registry import files_behind
        from component_lasso.storage.model_file import read_record

        inputs = [path, self.joining.outcomes, *files_behind(self.data)]
        check_outputs([output], [*inputs, *self.reading.options().further_files])
        record = read_record(path, self.reading.max_input_size)
        if self.matching.without_covariates and not record.schema.covariates:
            warn_without_effect("without_covariates", "on a model that needs none")
        if self.matching.target is not None:
            record = _with_target(record, names(self.matching.target))
        if self.joining.offset is not None and record.has_offset:
            record = replace(record, study=record.study | {"offset": self.joining.offset})
        return record

    def predict(
        self, record: "FittedModel", *, is_scored: bool, with_strata: bool = False
    ) -> "Predictions":
        """Read and predict the samples. `is_scored` reads their known outcomes too."""
        from component_lasso.studies.predictions import PredictionRequest, predict_samples

        request = PredictionRequest(
            outcomes=self.joining.outcomes,
            id=self.joining.id,
            offset=self.joining.offset,
            min_overlap=self.matching.min_overlap,
            is_scored=is_scored,
            without_covariates=self.matching.without_covariates,
            with_strata=with_strata,
        )
        options = self.reading.options()
        with pointing_to_check():
            return predict_samples(record, self.data, request, options)


def _with_target(record: "FittedModel", columns: list[str]) -> "FittedModel":
    """Have the model look for its outcome, and for survival its event, in other columns."""
    most_columns = 2 if record.family == "cox" else 1
    if not 1 <= len(columns) <= most_columns or record.environments:
        raise ValueError("--target names one column, or TIME,EVENT; a joint model takes none.")
    study = record.study.copy()
    study["target"] = columns[0]
    if len(columns) == 2:
        study["event"] = columns[1]
    return replace(record, study=study)
