"""Bioconductor containers, as R writes them, give their assay and their samples' traits."""

import subprocess

import numpy as np
import pytest
from helpers import needs
from numpy.testing import assert_array_equal

import component_lasso as cl

pytestmark = needs("Rscript")
SCRIPT = r"""
for (package in c("Biobase", "SummarizedExperiment"))
  if (!suppressMessages(require(package, character.only = TRUE))) quit(status = 77)
samples <- paste0("s", 1:6)
genes <- paste0("g", 1:6)
M <- matrix(1:36 / 4, 6, dimnames = list(genes, samples))
traits <- data.frame(age = c(31, 45, NA, 52, 60, 28), sex = factor(rep(c("M", "F"), 3)),
                     row.names = samples)
saveRDS(ExpressionSet(M, AnnotatedDataFrame(traits)), "eset.rds")
listed <- ExpressionSet(M, AnnotatedDataFrame(traits))
storageMode(listed) <- "list"
saveRDS(list(series = listed), "listed.rds")
se <- SummarizedExperiment(list(counts = M), colData = traits)
save(se, file = "se.RData")
ranges <- setNames(GRanges("chr1", IRanges(1:6 * 100, width = 10)), genes)
saveRDS(SummarizedExperiment(unname(M), rowRanges = ranges, colData = traits), "ranged.rds")
exons <- split(unname(ranges), genes)
sparse <- Matrix::Matrix(unname(M), sparse = TRUE)
saveRDS(SummarizedExperiment(list(sparse), rowRanges = exons, colData = traits), "exons.rds")
renamed <- SummarizedExperiment(list(counts = M[, 6:1]), colData = traits[6:1, ])
assay(renamed, withDimnames = FALSE) <- `colnames<-`(M, NULL)
colData(renamed) <- DataFrame(traits)
saveRDS(renamed, "renamed.rds")
saveRDS(SummarizedExperiment(list(counts = M, tpm = 2 * M), colData = traits), "two.rds")
saveRDS(SummarizedExperiment(list(counts = M)), "bare.rds")
"""
VALUES = np.arange(1, 37).reshape(6, 6) / 4  # square, so that its shape cannot show the samples
IS_AGED = np.arange(6) != 2


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bioconductor")
    (folder / "write.R").write_text(SCRIPT)
    run = subprocess.run(["Rscript", "write.R"], cwd=folder, capture_output=True, check=False)
    if run.returncode == 77:
        pytest.skip("needs R's Biobase and SummarizedExperiment")
    assert run.returncode == 0, run.stderr
    return folder


@pytest.mark.parametrize(
    "name", ["eset.rds", "listed.rds", "se.RData", "ranged.rds", "exons.rds", "renamed.rds"]
)
@pytest.mark.parametrize("is_outcome_file", [False, True])
def test_the_assay_and_its_traits(folder, name, is_outcome_file):
    outcomes = folder / name if is_outcome_file else None
    study = cl.read_study(folder / name, outcomes=outcomes, target="age", covariates="sex")
    assert study.X.ids == ["s1", "s2", "s4", "s5", "s6"]
    assert study.X.names[:6] == [f"g{number}" for number in range(1, 7)]
    is_male = np.arange(6) % 2 == 0
    assert_array_equal(study.X.to_numpy(), np.c_[VALUES, is_male][IS_AGED])
    assert_array_equal(study.y, [31, 45, 52, 60, 28])


def test_of_several_assays_the_user_chooses(folder):
    with pytest.raises(ValueError, match=r"counts \(6 by 6\), tpm .*sheet"):
        cl.read_features(folder / "two.rds")
    assert_array_equal(cl.read_features(folder / "two.rds", sheet="tpm").to_numpy(), 2 * VALUES)


def test_an_object_without_traits(folder):
    assert_array_equal(cl.read_features(folder / "bare.rds").to_numpy(), VALUES)
