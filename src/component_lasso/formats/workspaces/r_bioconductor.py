"""The parts of Bioconductor's ExpressionSet and SummarizedExperiment are found here.

Each holds *assays*, which are matrices with a row for each feature and a column for each sample,
and a table that describes the samples. They are known by their slots, so that classes which extend
them, such as DESeqDataSet and SingleCellExperiment, are read too.
"""

from typing import NamedTuple

from component_lasso.formats.workspaces.r_objects import NULL, RObject, RType


class Experiment(NamedTuple):
    """The assays by name, and what is known of their rows and columns."""

    assays: dict[str, RObject]
    features: list[str] | None  # their names, unless only the assays have them
    samples: list[str] | None  # the same
    traits: RObject  # a data frame with a row for each sample
    traits_name: str  # as R's user knows it


def experiment_in(r_object: RObject) -> Experiment | None:
    """Give the parts of such an object, or None for any other."""
    slots = r_object.attributes
    if r_object.type != RType.S4:
        return None
    if "assayData" in slots and "phenoData" in slots:
        traits = _slot(r_object, "phenoData", "data")
        return Experiment(_members(slots["assayData"]), None, None, traits, "pData")
    if "assays" in slots and "colData" in slots:
        return _summarized_experiment(r_object)
    return None


def _summarized_experiment(r_object: RObject) -> Experiment:
    container = _slot(r_object, "assays")
    # Before 2019 the list of assays was a field of a reference class.
    fields = _members(_slot(container, ".xData"))
    assay_list = fields.get(".->data") or fields.get("data") or _slot(container, "data")

    ranges = _slot(r_object, "rowRanges")
    features = (
        _slot(r_object, "NAMES").as_names()
        or _slot(ranges, "ranges", "NAMES").as_names()  # of one range for each feature
        or _slot(ranges, "partitioning", "NAMES").as_names()  # of several, such as exons
    )
    samples = _slot(r_object, "colData", "rownames")
    columns = _slot(r_object, "colData", "listData")
    attributes = {"names": _slot(columns, "names"), "row.names": samples}
    return Experiment(
        assays=_members(_slot(assay_list, "listData")),
        features=features,
        samples=samples.as_names(),
        traits=RObject(RType.LIST, columns.value, attributes),
        traits_name="colData",
    )


def _slot(r_object: RObject, *path: str) -> RObject:
    """Follow slots within slots, and give NULL if one is absent."""
    for name in path:
        r_object = r_object.attributes.get(name, NULL)
    return r_object


def _members(container: RObject) -> dict[str, RObject]:
    """Give what an environment or a list holds. A member without a name is called by its number."""
    if container.type == RType.ENVIRONMENT:
        return dict(container.value)
    if container.type != RType.LIST:
        return {}
    names = container.texts_of("names") or [""] * len(container.value)
    return {
        name or f"assay{number}": member
        for number, (name, member) in enumerate(zip(names, container.value, strict=True), 1)
    }
