"""From a model file and new data to a table of predictions."""

from component_lasso.families import FAMILIES
from component_lasso.families.binomial import class_probabilities
from component_lasso.features.names import loose_name, r_name
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.registry import Paths
from component_lasso.models.fitted import FittedModel
from component_lasso.models.matching import multiply, preprocessed
from component_lasso.models.schema import covariate_columns
from component_lasso.runtime.files import PathLike
from component_lasso.studies.columns import complete_numbers
from component_lasso.studies.samples import Samples
from component_lasso.studies.sources import Columns


def prediction_rows(
    record: FittedModel,
    data: Paths,
    outcomes: PathLike | None,
    id_name: str | None,
    offset: str | None,
    min_overlap: float | None,
    options: ReadOptions,
) -> list[list[object]]:
    """A header, then each sample's ID and prediction, and any class probabilities."""
    schema, offset = record.schema, offset or record.study.get("offset")
    family = FAMILIES[record.family]()
    if record.has_offset and offset is None:
        raise ValueError("The model was fitted with an offset. Name its column with --offset.")
    if offset is not None and not family.is_count:
        raise ValueError("--offset is for models of counts. Leave it out.")
    if not record.has_names:
        raise ValueError(
            "The model was fitted on an array, so its features have no names to match. Predict "
            "from Python, or fit it on a data frame."
        )
    names = {*schema.names, *(v.site for v in schema.variants if v)}
    names -= {*covariate_columns(schema.covariates)}
    wanted = {*map(loose_name, names), *map(r_name, names)}
    needed = [*schema.covariates, *filter(None, [offset])]
    others = [*needed, *filter(None, [record.study.get("target")])]

    def is_wanted(name: str) -> bool:
        return name in wanted or loose_name(name) in wanted or r_name(name) in names

    columns = Columns(id_name or record.study.get("id"), others, is_wanted)
    samples = Samples(data, outcomes, columns, options)
    samples.check([id_name] if id_name else [])
    if absent := [name for name in needed if not samples.has(name)]:
        raise ValueError(
            f"The model needs {', '.join(absent)} for each sample. Add it to the data, or give a "
            "table with it as --outcomes."
        )
    features = preprocessed(schema, samples.with_covariates(schema.covariates), min_overlap)
    predictor = multiply(schema, record.coef, features, min_overlap, checks=True) + record.intercept
    if (shift := complete_numbers(samples, offset)) is not None:
        predictor += shift[:, None]
    predicted = family.prediction(predictor)
    table = {"id": samples.features.ids, "prediction": predicted.tolist()}
    if record.classes is not None:
        table["prediction"] = record.classes[predicted].tolist()
        for label, chances in zip(record.classes, class_probabilities(predictor).T, strict=True):
            table[f"probability_{label}"] = chances.tolist()
    return [list(table), *map(list, zip(*table.values(), strict=True))]
