"""Tests of genotype formats against their libraries and PLINK, and of the matching of alleles."""

import gzip
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from genotype_files import plink2, write_hapmap, write_vcf
from helpers import genotypes, needs, write_bed
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso import ComponentLasso, read_features, save
from component_lasso.runtime.extras import require

NAN = np.nan


@given(
    arrays(
        float,
        st.tuples(st.integers(1, 13), st.integers(1, 5)),
        elements=st.sampled_from([0, 1, 2, NAN]),
    )
)
@pytest.mark.slow
def test_bed_files_from_bed_reader(tmp_path, counts):
    features = read_features(write_bed(tmp_path / "g", counts))
    assert_array_equal(features.to_numpy(), counts)
    assert_array_equal(features[::-2].to_numpy(), counts[::-2])


@given(
    st.lists(st.tuples(st.sampled_from("ACGTN"), st.sampled_from("ACGTN")), min_size=1, max_size=9)
)
def test_hapmap_counts_each_allele(tmp_path, calls):
    features = read_features(
        write_hapmap(tmp_path / "g.txt", "v A/C " + " ".join(map("".join, calls)))
    )
    named = {allele for v in features.variants for allele in (v.counted, v.other)}
    seen = {allele for call in calls if call != ("N", "A") for allele in call}  # NA is missing
    assert named - {""} == seen - {"N"}
    for variant, values in zip(features.variants, features.to_numpy().T, strict=True):
        assert_array_equal(values, [NAN if "N" in c else c.count(variant.counted) for c in calls])


def test_hapmap_single_letters_and_faults(tmp_path):
    path = tmp_path / "g.hmp.txt"
    features = read_features(write_hapmap(path, "v A/G A R G N -", "w +/- + 0 - N +"))
    assert_array_equal(features.to_numpy().T, [[0, 1, 2, NAN, NAN], [0, 1, 2, NAN, 0]])
    with pytest.raises(ValueError, match="line 2, sample 's1': 'ZZ'"):
        read_features(write_hapmap(path, "v A/G AA ZZ"))
    with pytest.raises(ValueError, match="line 3"):
        read_features(write_hapmap(path, "v A/G AA GG", "w A/G AA"))


def test_vcf_calls_of_every_kind(tmp_path):
    path = write_vcf(tmp_path / "g.vcf", "a A G 0|1 1 0/1/1/1 ./1 .", ". C T,G 1/2 2|2 0 0/0 ./.")
    (tmp_path / "g.vcf.gz").write_bytes(gzip.compress(path.read_bytes() + b"\n"))
    for features in read_features(path), read_features(tmp_path / "g.vcf.gz"):
        assert features.names == ["a", "1:2:C:T", "1:2:C:G"]
        expected = [[1, 2, 1.5, NAN, NAN], [1, 0, 0, 0, NAN], [1, 2, 0, 0, NAN]]
        assert_array_equal(features.to_numpy().T, expected)


def test_vcf_dosages(tmp_path):
    path = write_vcf(tmp_path / "g.vcf", "a A G 0/0:0.25 1/1:1.5 ./.:.", field="GT:DS")
    assert_array_equal(read_features(path).to_numpy().T, [[0, 2, NAN]])
    assert_array_equal(read_features(path, dosage=True).to_numpy().T, [[0.25, 1.5, NAN]])


@pytest.mark.parametrize("second", ["b A G 0/0", "b A G 0/0 0/x", "b A G 0/0 0/2"])
def test_a_broken_vcf_record_is_an_error(tmp_path, second):
    with pytest.raises(ValueError, match=r"1:2|line 7"):
        read_features(write_vcf(tmp_path / "g.vcf", "a A G 0/0 0/1", second))


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"pip install .*\[dask\]"):
        require("distributed", "dask", "Running on a cluster")


def test_a_format_whose_package_is_left_out_here_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    monkeypatch.setattr(sys, "platform", "win32")
    (tmp_path / "g.pgen").write_bytes(b"\x6c\x1b\x10")
    with pytest.raises(ImportError, match=r"for this system .* `plink2 --make-bed`"):
        read_features(tmp_path / "g.pgen")


def test_an_incomplete_bed_set_is_refused(tmp_path):
    path = write_bed(tmp_path / "g", genotypes()[0])
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(ValueError, match="bytes"):
        read_features(tmp_path / "g")
    path.with_suffix(".bim").unlink()
    with pytest.raises(FileNotFoundError, match=r"g\.bim"):
        read_features(path)


def test_a_bed_set_with_capital_suffixes(tmp_path):
    counts = genotypes()[0]
    write_bed(tmp_path / "g", counts)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_suffix(path.suffix.upper()))
    assert_array_equal(read_features(tmp_path / "g.FAM").to_numpy(), counts)


def test_chromosomes_are_joined_by_sample(tmp_path):
    first = write_vcf(tmp_path / "1.vcf", "a A G 0/0 0/1 1/1")
    second = write_vcf(tmp_path / "2.vcf", "b A G 0/0 1/1")
    second.write_text(second.read_text().replace("s0", "s2"))
    features = read_features([first, second])
    assert features.ids == ["s1", "s2"]
    assert_array_equal(features.to_numpy(), [[1, 2], [2, 0]])


@pytest.fixture
def fitted(tmp_path):
    """Give a model of the PLINK set g, that set's counts, and the model's predictions for it."""
    counts, y = genotypes()
    X = read_features(write_bed(tmp_path / "g", counts))
    model = ComponentLasso(alpha=0.01, l1_ratio=0.1, recombine="none").fit(X, y)
    return model, counts, model.predict(X)


@needs("plink2")
@pytest.mark.parametrize(
    ("flags", "name"),
    [("--make-pgen", "o.pgen"), ("--export A", "o.raw"), ("--export bcf id-paste=iid", "o.bcf")],
)
def test_plinks_conversions_predict_the_same(tmp_path, fitted, flags, name):
    model, _, expected = fitted
    plink2(tmp_path, f"--bfile g {flags} --out o")
    assert_allclose(model.predict(read_features(tmp_path / name)), expected, atol=1e-12)


@needs("plink2")
def test_pgen_with_several_alleles_and_dosages(tmp_path):
    for field, record in ("GT", "a C T,G 1/2 2|2 ./."), ("DS", "a C T 0.25 1.5 ."):
        path = write_vcf(tmp_path / "g.vcf", record, field=field)
        modifier = "dosage=DS" if field == "DS" else ""
        plink2(tmp_path, f"--vcf g.vcf {modifier} --make-pgen --out o")
        assert_array_equal(
            read_features(tmp_path / "o.pgen").to_numpy(), read_features(path).to_numpy()
        )


@needs("plink2")
def test_plink2_score_reproduces_the_predictions(tmp_path, cli, fitted):
    model, counts, expected = fitted
    save(model, tmp_path / "m.json")
    cli("export", "m.json", "--format", "plink2", "-o", "m.score")
    cli("export", "m.json", "--format", "afreq", "-o", "m.afreq")
    write_bed(tmp_path / "few", counts[:20])
    plink2(tmp_path, "--bfile few --read-freq m.afreq --score m.score 1 2 3 header cols=+scoresums")
    sums = pd.read_csv(tmp_path / "plink2.sscore", sep="\t")["SCORE1_SUM"]
    assert_allclose(sums + model.intercept_, expected[:20], atol=1e-4)


@needs("plink2")
@needs("bcftools")
def test_plink2_scores_sites_that_share_an_id(tmp_path, cli):
    lines = "m A G,T 1/2 2/2 ./. 0/1", "s A AT 0/1 1/1 0/0 0/0", "s AT A 0/1 0/0 1/1 ./."
    X = read_features(write_vcf(tmp_path / "g.vcf", *lines, positions=[5, 9, 9]))
    model = ComponentLasso(l1_ratio=0, recombine="none").fit(X, [1.0, 5, 2, 9])
    save(model, tmp_path / "m.json")
    assert "'@:#:$r:$a'" in cli("export", "m.json", "--format", "plink2", "-o", "m.score").stderr
    cli("export", "m.json", "--format", "afreq", "-o", "m.afreq")
    subprocess.run(["bcftools", "norm", "-m-", "-o", "s.vcf", "g.vcf"], cwd=tmp_path, check=True)
    scoring = "--read-freq m.afreq --score m.score 1 2 3 header cols=+scoresums"
    plink2(tmp_path, f"--vcf s.vcf --set-all-var-ids @:#:$r:$a {scoring}")
    sums = pd.read_csv(tmp_path / "plink2.sscore", sep="\t")["SCORE1_SUM"]
    assert_allclose(sums + model.intercept_, model.predict(X), atol=1e-4)


@needs("plink2")
@pytest.mark.parametrize(
    ("chromosomes", "species"),
    [("chr1 Chr02 chrX", ""), ("1 23 25", ""), ("23 chr29 X", "--cow"), ("1A chr1B 3", "")],
)
def test_plink2_finds_variants_that_are_named_by_position(tmp_path, cli, chromosomes, species):
    lines = ". A G 0/1 1/1 0/0 0/1", ". C T 0/0 0/1 1/1 1/1", ". A C 1/1 0/0 0/0 0/1"
    text = write_vcf(tmp_path / "g.vcf", *lines).read_text()
    for name in chromosomes.split():
        text = text.replace("\n1\t", f"\n{name} ", 1)
    (tmp_path / "g.vcf").write_text(text.replace(" ", "\t"))
    X = read_features(tmp_path / "g.vcf")
    model = ComponentLasso(l1_ratio=0, recombine="none").fit(X, [1.0, 5, 2, 9])
    save(model, tmp_path / "m.json")
    cli("export", "m.json", "--format", "plink2", "-o", "m.score")
    cli("export", "m.json", "--format", "afreq", "-o", "m.afreq")
    scoring = "--read-freq m.afreq --score m.score 1 2 3 header cols=+scoresums"
    naming = f"--allow-extra-chr {species} --set-missing-var-ids @:#"
    plink2(tmp_path, f"--vcf g.vcf {naming} {scoring}")
    sums = pd.read_csv(tmp_path / "plink2.sscore", sep="\t")["SCORE1_SUM"]
    assert_allclose(sums + model.intercept_, model.predict(X), atol=1e-4)


def test_export_names_the_haploid_chromosomes_that_a_model_uses(tmp_path, cli):
    path = write_vcf(tmp_path / "g.vcf", "a A G 0 1 1")
    path.write_text(path.read_text().replace("\n1\t", "\nchrY\t"))
    save(ComponentLasso().fit(read_features(path), [1.0, 5, 6]), tmp_path / "m.json")
    assert "chromosome chrY" in cli("export", "m.json", "--format", "plink2").stderr


@pytest.mark.parametrize(("alleles", "is_swapped"), [("GA", True), ("TC", False), ("CT", True)])
def test_swapped_alleles_and_the_other_strand(tmp_path, fitted, alleles, is_swapped):
    model, counts, expected = fitted
    path = write_bed(tmp_path / "new", 2 - counts if is_swapped else counts, [alleles] * 40)
    assert_allclose(model.predict(read_features(path)), expected, atol=1e-12)


def test_a_prediction_never_depends_on_its_batch(tmp_path, fitted):
    model, counts, expected = fitted
    for row in range(5):
        alone = read_features(write_bed(tmp_path / f"row{row}", counts[[row]]))
        assert model.predict(alone)[0] == expected[row]


def test_absent_variants_are_counted_and_too_many_refused(tmp_path, fitted, caplog):
    model, counts, _ = fitted
    gaps = counts.copy()
    gaps[:, [0, 39]] = NAN
    fewer = read_features(write_bed(tmp_path / "fewer", counts[:, :39], ["AC"] + ["AG"] * 38))
    assert_allclose(
        model.predict(fewer), model.predict(read_features(write_bed(tmp_path / "gaps", gaps)))
    )
    assert "2 of the" in caplog.text
    with pytest.raises(ValueError, match="absent"):
        model.predict(read_features(write_bed(tmp_path / "few", counts[:, :10])))


def test_sites_with_another_reference_or_one_allele(tmp_path):
    train = read_features(
        write_hapmap(tmp_path / "t.txt", "a A/C AA AC CG GG CC", "b A/T AA TT AT AA TT")
    )
    model = ComponentLasso(l1_ratio=0, recombine="none").fit(train, [1.0, 2, 4, 3, 7])
    new = write_vcf(tmp_path / "n.vcf", "a C G,A 2/2 0/2 0/1", "b T . 0/0 0/0 0/0")
    expected = np.array([[0, 0, 2], [1, 0, 2], [1, 1, 2]]) @ model.coef_ + model.intercept_
    assert_allclose(model.predict(read_features(new)), expected)


@pytest.mark.parametrize("stem", ["plink_arabidopsis/chr1", "plink_dummy/example"])
def test_public_bed_files_equal_their_raw_files(public_data, stem):
    bed, raw = (read_features(public_data / f"formats/{stem}.{kind}") for kind in ("bed", "raw"))
    assert (bed.ids, bed.names) == (raw.ids, raw.names)
    assert_array_equal(bed.to_numpy(), raw.to_numpy())


def test_public_vcf_files_are_read(public_data):
    features = {p.name: read_features(p) for p in (public_data / "formats/vcf").iterdir()}
    assert np.isnan(features["pyvcf_1kg.vcf.gz"].to_numpy()).sum() == 106_257
    assert features["allel_sample.vcf"].shape == (3, 13)


def test_maize_predicts_the_same_from_hapmap_and_vcf(public_data):
    names = "mdp_genotype.hmp.txt", "mdp_genotype.vcf", "gapit/mdp_genotype_test.hmp.txt.gz"
    files = [read_features(public_data / "formats/mdp" / name) for name in names]
    for train in files[:2]:
        model = ComponentLasso(l1_ratio=0, n_components=1).fit(train, np.sin(np.arange(281)))
        for other in files:
            assert_allclose(model.predict(other), model.predict(train), atol=1e-10)


def test_a_last_sample_called_max_is_kept(tmp_path):
    counts = genotypes()[0]
    fam = write_bed(tmp_path / "g", counts).with_suffix(".fam")
    fam.write_text(fam.read_text().replace("0 s79", "Max Max"))
    assert_array_equal(read_features(fam).to_numpy(), counts)


@pytest.mark.parametrize(("first", "call"), [("Altona", "AA"), ("Centennial", "R"), ("a", "NN")])
def test_hapmap_without_its_unused_columns_loses_no_sample(tmp_path, first, call):
    ids = [first, *"bcdefghi"]
    lines = "rs# alleles chrom pos strand " + " ".join(ids), f"v A/G 1 5 + {call}" + " AA GG" * 4
    (tmp_path / "g.txt").write_text("\n".join(lines))
    features = read_features(tmp_path / "g.txt")
    assert features.ids == ids
    assert_array_equal(features.to_numpy()[1:].T, [[0, 2] * 4])
