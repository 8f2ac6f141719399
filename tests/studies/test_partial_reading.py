"""`predict` passes over the variants that a model does not need."""

import subprocess

import numpy as np
import pytest
from helpers import genotypes, needs, write_bed
from numpy.testing import assert_allclose

import component_lasso as cl
from component_lasso.estimators.records import record_of
from component_lasso.features.named import NotReadError, Partial
from component_lasso.formats.options import ReadOptions
from component_lasso.studies import predictions

REQUEST = predictions.PredictionRequest(None, None, None, None, False)
EXPORTS = {
    "vcf": ["--export", "vcf", "id-paste=iid"],
    "pgen": ["--make-pgen"],
    "bgen": ["--export", "bgen-1.2", "ref-first"],
}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    counts, y = genotypes(40, 6000)
    path = write_bed(tmp_path_factory.mktemp("panel") / "g", counts)
    X = cl.read_features(path)
    model = cl.ComponentLasso(alpha=0.3, components=np.zeros(6000, int)).fit(X, y)
    return path, record_of(model), model.predict(X)


def exported(path, suffix):
    stem = path.with_suffix("")
    command = ["plink2", "--bfile", stem, *EXPORTS[suffix], "--out", stem.with_name(suffix)]
    subprocess.run(command, check=True, capture_output=True)
    return path.with_name(f"{suffix}.{suffix}")


@needs("plink2")
@pytest.mark.parametrize("suffix", EXPORTS)
@pytest.mark.slow
def test_a_part_of_the_file_gives_the_same_predictions(fitted, suffix):
    path, record, expected = fitted
    result = predictions.predict_samples(record, exported(path, suffix), REQUEST, ReadOptions())
    assert_allclose(result.predictor[:, 0], expected)
    ((values, _),) = result.features.blocks
    assert isinstance(values, Partial)
    assert np.mean(values.places >= 0) < 0.5
    with pytest.raises(NotReadError):
        result.features.to_numpy()


@needs("plink2")
@pytest.mark.slow
def test_the_file_is_read_whole_if_a_needed_variant_was_passed_over(fitted, monkeypatch):
    path, record, expected = fitted
    monkeypatch.setattr(predictions, "_needed_variants", lambda _: lambda _: False)
    result = predictions.predict_samples(record, exported(path, "vcf"), REQUEST, ReadOptions())
    assert_allclose(result.predictor[:, 0], expected)
