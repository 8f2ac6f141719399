"""Tests of genotypes that are too large for memory, and are streamed to disk."""

import gzip
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from genotype_files import write_vcf
from helpers import write_bed
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso import ComponentLasso, read_features
from component_lasso.features import dosages

LIMIT = "250kB"


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Give a VCF and its values: a batch of calls, then dosages, which 401 samples misalign."""
    random = np.random.default_rng(0)
    values = np.r_[random.integers(0, 3, (512, 401)), np.round(2 * random.random((400, 401)), 3)]
    values[random.random(values.shape) < 0.02] = np.nan
    rows = (
        f"v{k} A G " + " ".join(map(str, row)).replace("nan", ".") for k, row in enumerate(values)
    )
    path = write_vcf(tmp_path_factory.mktemp("large") / "g.vcf", *rows, field="DS")
    return path, values.T.astype(np.float32)


@pytest.mark.slow
def test_a_file_past_the_limit_is_streamed_and_leaves_nothing(large, tmp_path, monkeypatch):
    path, values = large
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    features = read_features(path, max_input_size=LIMIT)
    assert path.stat().st_size > 1e6
    # Windows lists the file for as long as it is mapped; see tests/cli/test_systems.py.
    assert sys.platform == "win32" or not any(tmp_path.iterdir())
    assert_array_equal(features.to_numpy(), values)
    assert_array_equal(pickle.loads(pickle.dumps(features))[::-3].to_numpy(), values[::-3])
    complete = read_features(path, max_input_size=LIMIT, max_missing=0.02)
    assert_array_equal(complete.to_numpy(), values[:, np.isnan(values).mean(axis=0) <= 0.02])
    y = np.nansum(values[:, 508:516], axis=1)  # from both sides of the first batch's end
    model = ComponentLasso(impute="mean", n_components=1)
    assert_allclose(model.fit(features, y).coef_, model.fit(values, y).coef_, atol=1e-6)


@pytest.mark.slow
def test_a_full_disk_is_a_clear_error(large, tmp_path):
    pytest.importorskip("resource")
    code = f"""
import resource, tempfile, component_lasso as cl
tempfile.tempdir = {str(tmp_path)!r}
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
cl.read_features({str(large[0])!r}, max_input_size={LIMIT!r})"""
    result = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)
    assert result.stderr.endswith("name another folder in TMPDIR.\n")
    assert not any(tmp_path.iterdir())


def test_what_is_held_in_memory_is_still_limited(large, tmp_path):
    long_line = tmp_path / "long.vcf.gz"
    long_line.write_bytes(gzip.compress(b"##fileformat=VCFv4.2\n##" + b"a" * 10**6 + b"\n"))
    many_variants, _ = large
    for path, limit in (long_line, LIMIT), (many_variants, "50kB"):
        with pytest.raises(ValueError, match="max_input_size"):
            read_features(path, max_input_size=limit)


@given(st.sampled_from([1000, 10_000, 3, 255, 16_384, 99_991]), st.integers(0, 99))
def test_dosages_keep_their_sources_steps(steps, seed):
    values = (np.random.default_rng(seed).integers(0, 2 * steps + 1, (3, 50)) / steps).astype("f")
    values[0, seed % 50] = np.nan
    codes, stored_steps = dosages.encode(values)
    assert codes.itemsize == 2
    restored = dosages.Dosages(codes, stored_steps)[np.arange(3)]
    assert_allclose(restored, values, rtol=0, atol=2e-5 if steps == 99_991 else 0)


def test_a_few_samples_are_read_without_unpacking_them_all(tmp_path):
    counts = np.random.default_rng(0).integers(3, size=(2000, 5000)).astype(float)
    features = read_features(write_bed(tmp_path / "g", counts))
    rows = [0, 7, 1999]
    tracemalloc.start()
    values = features[rows].to_numpy()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(values, counts[rows])
    assert peak < counts.size / 2  # unpacked, each call takes a byte
