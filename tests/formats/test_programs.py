"""Tests of files as particular programs write them, of which `program_files.py` has most."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from genotype_files import plink2, write_vcf
from helpers import genotypes, needs, write_bed
from numpy.testing import assert_allclose, assert_array_equal
from program_files import FILES, written

from component_lasso import read_features, read_study

NAN = np.nan
VALUES = [[0, 2, 1], [1, NAN, 0], [2, 0, 0]]  # samples a, b and c


@pytest.mark.parametrize("kind", FILES)
def test_each_program_gives_the_same_values(tmp_path, kind):
    features = read_features(written(tmp_path, kind))
    assert features.ids == ["a", "b", "c"]
    assert_array_equal(features.to_numpy(), VALUES)


@pytest.mark.parametrize("kind", ["cross", "gct 1.3", "geo"])
def test_traits_in_the_same_file_can_be_the_target(tmp_path, kind):
    study = read_study(written(tmp_path, kind), target="y")
    assert_array_equal(study.y, [1.5, 2])
    assert_array_equal(study.X.to_numpy(), VALUES[::2])


def test_names_and_maps(tmp_path):
    assert read_features(written(tmp_path, "cbioportal")).names == ["MAX|0", "1", "MAX|2"]
    assert read_features(written(tmp_path, "cross")).variants[1] == ("m1", "1", 2_500_000, "B", "A")


@pytest.mark.parametrize("kind", ["gct 1.2", "gct 1.3", "geo", "ped", "tped"])
def test_formats_that_state_their_size_notice_a_cut(tmp_path, kind):
    path = written(tmp_path, kind)
    path.write_text(path.read_text()[:-8])
    with pytest.raises(ValueError, match=r"again|cells"):
        read_features(path)


@needs("plink2")
@pytest.mark.parametrize("calls", ["0/1 1/1 ./.", "0|1 1|0 1|1"])
@pytest.mark.parametrize("version", ["1.1", "1.2", "1.3"])
def test_bgen_from_plink2(tmp_path, version, calls):
    vcf = write_vcf(tmp_path / "g.vcf", f"a A G {calls}")
    plink2(tmp_path, f"--vcf g.vcf --export bgen-{version} ref-first --out o")
    features = read_features(tmp_path / "o.bgen")
    assert (features.ids, features.variants) == (["s0", "s1", "s2"], read_features(vcf).variants)
    assert_allclose(features.to_numpy(), read_features(vcf).to_numpy(), atol=1e-4)
    (tmp_path / "o.sample").unlink()
    if version == "1.1":
        with pytest.raises(ValueError, match=r"o\.sample"):
            read_features(tmp_path / "o.bgen")
    else:
        assert read_features(tmp_path / "o.bgen").shape == (3, 1)


def test_bgen_with_three_alleles_and_cut_short(tmp_path):
    from bgen import BgenWriter

    with BgenWriter(tmp_path / "g.bgen", 6, samples=list("abcdef")) as file:
        file.add_variant("v", "rs1", "1", 5, ["A", "C", "G"], np.eye(6))
    values = read_features(tmp_path / "g.bgen").to_numpy().T
    assert_array_equal(values, [[0, 1, 2, 0, 1, 0], [0, 0, 0, 1, 1, 2]])
    whole = (tmp_path / "g.bgen").read_bytes()
    for size in range(0, len(whole), 9):
        (tmp_path / "cut.bgen").write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"cut\.bgen"):
            read_features(tmp_path / "cut.bgen")


@needs("plink2")
@pytest.mark.parametrize("has_cm", [False, True])
def test_a_pvar_and_psam_without_headers(tmp_path, has_cm):
    bed = read_features(write_bed(tmp_path / "g", genotypes()[0]))
    plink2(tmp_path, "--bfile g --make-pgen --out o")
    (tmp_path / "g.fam").replace(tmp_path / "o.psam")
    bim = pd.read_csv(tmp_path / "g.bim", sep="\t", header=None).drop(columns=[] if has_cm else 2)
    bim.to_csv(tmp_path / "o.pvar", sep="\t", header=False, index=False)
    pgen = read_features(tmp_path / "o.pgen")
    assert (pgen.ids, pgen.variants) == (bed.ids, bed.variants)


@needs("plink1.9")
def test_compound_genotypes_from_plink(tmp_path):
    counts = genotypes()[0]
    write_bed(tmp_path / "g", counts)
    command = ["plink1.9", "--bfile", "g", "--recode", "compound-genotypes", "--out", "o"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert_array_equal(read_features(tmp_path / "o.map").to_numpy(), 2 - counts)
